import { assert, it } from "@effect/vitest"
import { Context, Effect, Fiber, Latch, Layer, Logger, Stream } from "effect"
import { Agent } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { MessageStorage, RunnerHealth, Runners, RunnerStorage, Sharding, ShardingConfig } from "effect/cluster"
import { TestClock } from "effect/testing"
import { build, eventually, Nodes, reasonOf, World } from "./fixture.ts"

/** A runner that takes over two acknowledged calls to "a", and can't read them until `reads` opens. */
const takeOver = Effect.gen(function* () {
  const config = ShardingConfig.layer({ shardsPerGroup: 1 })
  const built = yield* Layer.build(Layer.provide(MessageStorage.layerMemory, config))
  const memory = Context.get(built, MessageStorage.MessageStorage)
  const reads = Latch.makeUnsafe(true)
  const warnings: Array<string> = []
  let tries = 0
  const storage = Layer.succeed(MessageStorage.MessageStorage, {
    ...memory,
    unprocessedMessages: (...args) => (
      tries++,
      reads.whenOpen(Effect.suspend(() => memory.unprocessedMessages(...args)))
    )
  })
  const runner = (world: World) =>
    Effect.tap(
      AgentCluster.layer(Nodes, world.sourceOn("one")).pipe(
        Layer.provide(Sharding.layer.pipe(Layer.provideMerge(Runners.layerNoop))),
        Layer.provide([storage, RunnerStorage.layerMemory, RunnerHealth.layerNoop]),
        Layer.provide([config, Logger.layer([Logger.make(({ message }) => warnings.push(String(message)))])]),
        build
      ),
      TestClock.adjust(0)
    )
  yield* Effect.gen(function* () {
    const a = (yield* runner(new World())).get("a")
    yield* Agent.pause(a)
    for (const amount of [1, 2]) yield* a.save.send({ id: `${amount}`, amount })
  }).pipe(Effect.scoped)
  yield* reads.close
  tries = 0
  const world = new World()
  const a = (yield* runner(world)).get("a")
  yield* eventually(Effect.sync(() => tries > 0))
  return { a, reads, warnings, world }
})

const tickUntilDone = (fiber: Fiber.Fiber<unknown, unknown>) =>
  eventually(Effect.map(TestClock.adjust(250), () => fiber.pollUnsafe() !== undefined))

type Client = Effect.Success<typeof takeOver>["a"]

it.effect.each<{ what: string; call: (a: Client) => Effect.Effect<unknown, unknown> }>([
  { what: "a call", call: (a) => a.add(0) },
  { what: "a fork", call: (a) => a.add.fork(0) },
  { what: "a stream", call: (a) => Stream.runDrain(a.count(1)) },
  { what: "Agent.await", call: (a) => Agent.await(a) }
])("$what does not overtake the stored calls that a runner takes over", ({ call }) =>
  Effect.gen(function* () {
    const { a, reads, world } = yield* takeOver
    const calling = yield* Effect.forkChild(call(a))
    yield* TestClock.adjust("3 seconds")
    assert.isUndefined(calling.pollUnsafe())
    yield* Effect.andThen(reads.open, Fiber.join(calling))
    yield* world.until("a adds 2")
    assert.deepEqual(world.log.slice(0, 3), ["a opens", "a adds 1", "a adds 2"])
  })
)

it.effect("a call that waits for storage can expire, and in the end goes ahead with a warning", () =>
  Effect.gen(function* () {
    const { a, reads, warnings } = yield* takeOver
    const hurried = yield* Effect.forkChild(reasonOf(a.add(5, { expiration: "1 second" })))
    const patient = yield* Effect.forkChild(a.add(10))
    yield* Effect.addFinalizer(() => reads.open)
    yield* tickUntilDone(hurried)
    assert.isUndefined(patient.pollUnsafe())
    assert.equal((yield* Fiber.join(hurried))._tag, "Expired")
    yield* tickUntilDone(patient)
    assert.equal(yield* Fiber.join(patient), 10)
    assert.match(warnings.join(), /may overtake/)
    assert.equal(yield* a.add(0), 10)
  })
)
