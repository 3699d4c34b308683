/** A runner that holds as many keys as `maxResidentEntities` allows. */
import { assert, it } from "@effect/vitest"
import { Effect, Fiber, Layer } from "effect"
import { AgentCluster } from "effect-agents/cluster"
import { MessageStorage, RunnerHealth, Runners, RunnerStorage, Sharding, ShardingConfig } from "effect/cluster"
import { TestClock } from "effect/testing"
import { build, freePort, loggingTo, Nodes, reasonOf, socketCluster, World } from "./fixture.ts"

const places = ["a", "b", "c"]

const pass = (seconds: number) => Effect.replicateEffect(TestClock.adjust(250), seconds * 4, { discard: true })

const fullRunner = Effect.fnUntraced(function* (options?: AgentCluster.Options) {
  const world = new World()
  const warnings: Array<string> = []
  const nodes = yield* build(
    AgentCluster.layer(Nodes, world.sourceOn("here"), options).pipe(
      Layer.provide(Sharding.layer),
      Layer.provide(Runners.layerNoop),
      Layer.provide([MessageStorage.layerMemory, RunnerStorage.layerMemory, RunnerHealth.layerNoop]),
      Layer.provide(ShardingConfig.layer({ shardsPerGroup: 1, maxResidentEntities: places.length })),
      Layer.provide(loggingTo(warnings))
    )
  )
  yield* pass(1)
  for (const key of places) yield* nodes.get(key).add(1)
  const closed = () => world.log.filter((line) => line.endsWith("closes"))
  return { closed, nodes, warnings, world }
})

const evicting: Array<AgentCluster.Options> = [{ maxLive: places.length }, { idleTimeout: "1 hour" }]

it.effect.each(evicting)("with %o the longest idle instance makes room", (options) =>
  Effect.gen(function* () {
    const { closed, nodes, warnings, world } = yield* fullRunner(options)
    yield* nodes.get("sent").save.send({ id: "x", amount: 2 })
    yield* pass(5)
    assert.include(world.log, "sent adds 2")
    assert.equal(closed()[0], "a closes")
    const calls = Effect.all([nodes.get("plain").add(3), nodes.get("waited").save({ id: "x", amount: 4 })], {
      concurrency: 2
    })
    const called = yield* Effect.forkChild(calls)
    yield* pass(15)
    assert.deepEqual(yield* Fiber.join(called), [3, 4])
    assert.isEmpty(warnings)
  })
)

it.effect("a busy instance is not closed, and the call runs once one is idle", () =>
  Effect.gen(function* () {
    const { closed, nodes, warnings, world } = yield* fullRunner({ maxLive: places.length })
    for (const key of places) yield* nodes.get(key).block.send()
    yield* nodes.get("sent").save.send({ id: "x", amount: 2 })
    yield* pass(12)
    assert.isEmpty(closed())
    assert.lengthOf(warnings, 1)
    yield* world.open
    yield* pass(7)
    assert.include(world.log, "sent adds 2")
  })
)

it.effect("with neither option nothing is closed, the remedy is logged, and callers are told", () =>
  Effect.gen(function* () {
    const { closed, nodes, warnings, world } = yield* fullRunner({ reachTimeout: "5 seconds" })
    assert.equal((yield* reasonOf(nodes.get("plain").add(1)))._tag, "TaskUnavailable")
    const waiting = yield* Effect.forkChild(reasonOf(nodes.get("waited").save({ id: "x", amount: 4 })))
    yield* pass(4.75)
    assert.isUndefined(waiting.pollUnsafe())
    yield* pass(0.25)
    assert.match(
      (yield* Fiber.join(waiting)).message,
      /unreachable: the call stays in storage, because .* maxResidentEntities allows\. .*idleTimeout or a maxLive/
    )
    assert.lengthOf(warnings, 1)
    assert.match(warnings[0]!, /holds 3 keys.*idleTimeout or a maxLive, or raise maxResidentEntities/)
    assert.equal(yield* nodes.get("a").save({ id: "x", amount: 1 }), 2)
    yield* pass(60)
    assert.lengthOf(warnings, 2)
    assert.isEmpty(closed())
    assert.notInclude(world.log, "waited opens")
  })
)

it.live("a client's calls to a full runner fail alone, and the stored one runs when there is room", () =>
  Effect.gen(function* () {
    const port = yield* freePort
    const world = new World()
    const storage = yield* Layer.build(Layer.provide(MessageStorage.layerMemory, ShardingConfig.layerDefaults))
    const cluster = (own: number | undefined, maxResidentEntities: number) =>
      socketCluster(own, [port], Layer.succeedContext(storage), 100, { maxResidentEntities })
    const runner = (limit: number) =>
      build(
        AgentCluster.layer(Nodes, world.sourceOn("there")).pipe(
          Layer.provide(cluster(port, limit)),
          Layer.provide(loggingTo([]))
        )
      )
    yield* Effect.gen(function* () {
      yield* (yield* runner(1)).get("held").add(1)
      const client = AgentCluster.layerClient(Nodes, { reachTimeout: 2500 })
      const nodes = yield* build(Layer.provide(client, cluster(undefined, 1)))
      // Some share a shard with the key that is held, and so the search for its runner.
      const refused = Array.from({ length: 60 }, (_, n) => reasonOf(nodes.get(`k${n}`).add(1)))
      const [plain, stored, held] = yield* Effect.all(
        [
          Effect.all(refused, { concurrency: "unbounded" }),
          reasonOf(nodes.get("waited").save({ id: "x", amount: 4 })),
          Effect.andThen(Effect.yieldNow, nodes.get("held").add(1))
        ],
        { concurrency: "unbounded" }
      )
      assert.deepEqual([...new Set(plain.map(({ _tag }) => _tag))], ["TaskUnavailable"])
      assert.include(stored.message, "the call stays in storage")
      assert.equal(held, 2)
    }).pipe(Effect.scoped)
    yield* runner(2)
    yield* world.until("waited adds 4")
  })
)
