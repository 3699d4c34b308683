import { NodeCrypto } from "@effect/platform-node"
import { PgliteClient } from "@effect/sql-pglite"
import { assert, describe, it } from "@effect/vitest"
import { Context, Effect, Fiber, Layer, Logger } from "effect"
import { Agent, Call } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { SingleRunner } from "effect/cluster"
import { SqlClient } from "effect/sql"
import { TestClock } from "effect/testing"
import { build, eventually, Nodes, reasonOf, World } from "./fixture.ts"

const inMemory = (source: ReturnType<World["sourceOn"]>, options?: AgentCluster.Options) =>
  build(AgentCluster.layer(Nodes, source, options).pipe(Layer.provide(AgentCluster.layerMemory)))

const logTo = (lines: Array<string>) => Logger.layer([Logger.make(({ message }) => lines.push(String(message)))])

it.effect("a repeat does not run, and gets the first call's outcome", () =>
  Effect.gen(function* () {
    const world = new World()
    const nodes = yield* inMemory(world.sourceOn("one"))
    const a = nodes.get("a")
    assert.equal(yield* a.save({ id: "x", amount: 5 }), 5)
    yield* a.save.send({ id: "y", amount: 1 })
    yield* a.save.send({ id: "y", amount: 1 })
    assert.equal(yield* a.add(0), 6)
    assert.equal(yield* a.save({ id: "x", amount: 9 }), 5)
    assert.equal(yield* nodes.get("b").save({ id: "x", amount: 2 }), 2)
    yield* Effect.andThen(a.saveLater("z"), a.saveLater("z"))
    yield* Agent.await(a)
    assert.equal(yield* a.add(0), 7)
    assert.equal(new Set(world.deliveries).size, 4)
    assert.include((yield* reasonOf(nodes.get("k".repeat(300)).saveSlowly())).message, "may be 255")
  })
)

it.effect("acknowledged calls wait in order for a full mailbox, and do not expire", () =>
  Effect.gen(function* () {
    const world = new World()
    const options = { capacity: { accepted: 1, pending: 1, timeout: 1000 }, expiration: 1000 }
    const a = (yield* inMemory(world.sourceOn("one"), options)).get("a")
    yield* a.block.send()
    for (const amount of [1, 2, 3]) yield* a.save.send({ id: `${amount}`, amount })
    assert.equal((yield* Agent.stats(a)).pending, 3)
    yield* TestClock.adjust("1 minute")
    yield* Effect.andThen(world.open, Agent.awaitIdle(a))
    assert.deepEqual(world.log.slice(2), ["a adds 1", "a adds 2", "a adds 3"])
  })
)

it.effect("a call whose instance can't be built is tried again", () => {
  const lines: Array<string> = []
  return Effect.gen(function* () {
    const world = new World()
    let isDown = true
    const a = (yield* inMemory((key) => (isDown ? Effect.die("down") : world.sourceOn("one")(key)))).get("a")
    for (const amount of [1, 2, 3]) yield* a.save.send({ id: `${amount}`, amount })
    assert.equal((yield* reasonOf(a.add(1)))._tag, "TaskUnavailable")
    yield* TestClock.adjust("3 seconds")
    isDown = false
    yield* TestClock.adjust("1 second")
    yield* world.until("a adds 3")
    assert.deepEqual(world.log, ["a opens", "a adds 1", "a adds 2", "a adds 3"])
    assert.include(lines[0], "will be tried again")
  }).pipe(Effect.provide(logTo(lines)))
})

it.effect("a caller who waits while its runner closes is not told that the call was dropped", () =>
  Effect.gen(function* () {
    const world = new World()
    const waiting = Effect.flatMap(inMemory(world.sourceOn("one")), (nodes) =>
      Effect.tap(Effect.forkDetach(reasonOf(nodes.get("a").saveSlowly())), world.until("a blocks"))
    )
    assert.equal((yield* Fiber.join(yield* Effect.scoped(waiting)))._tag, "Unreachable")
  })
)

it.effect("a runner closes at once while a call waits to be tried again", () => {
  const lines: Array<string> = []
  return inMemory(() => Effect.die("down")).pipe(
    Effect.flatMap((nodes) => nodes.get("a").saveSlowly.send()),
    Effect.andThen(eventually(Effect.sync(() => lines.length > 0))),
    Effect.scoped,
    Effect.provide(logTo(lines)),
    Effect.map(() => assert.lengthOf(lines, 1))
  )
})

it.effect("a stored call outlives its caller, and a fork of one can be watched and cancelled", () =>
  Effect.gen(function* () {
    const world = new World()
    const a = (yield* inMemory(world.sourceOn("one"))).get("a")
    const forked = yield* a.saveSlowly.fork()
    yield* Call.awaitState(forked, "Executing")
    assert.equal(forked.state, "Executing")
    assert.isTrue(yield* Call.cancel(forked))
    assert.equal(forked.completion, "Cancelled")

    const caller = yield* Effect.forkChild(a.saveSlowly())
    yield* world.until("a blocks", 2)
    yield* Fiber.interrupt(caller)
    assert.equal((yield* Agent.stats(a)).executing, 1)
    assert.equal(yield* Effect.andThen(world.open, Effect.flatMap(a.saveSlowly.fork(), Call.join)), "one")
  })
)

describe("in SQL", { timeout: 120_000 }, () => {
  const database = Effect.map(Layer.build(PgliteClient.layer()), Context.get(SqlClient.SqlClient))
  const runner = (world: World, sql: SqlClient.SqlClient) =>
    AgentCluster.layer(Nodes, world.sourceOn("one")).pipe(
      Layer.provide(SingleRunner.layer({ shardingConfig: { shardsPerGroup: 4 } })),
      Layer.provide([Layer.succeed(SqlClient.SqlClient, sql), NodeCrypto.layer]),
      build
    )

  it.live("calls that a shutdown cuts short are delivered again, under the same id", () =>
    Effect.gen(function* () {
      const sql = yield* database
      const before = new World()
      yield* Effect.scoped(
        Effect.gen(function* () {
          const a = (yield* runner(before, sql)).get("a")
          yield* a.save({ id: "done", amount: 100 })
          yield* a.saveSlowly.send()
          yield* a.save.send({ id: "queued", amount: 1 })
          yield* before.until("a blocks")
        })
      )
      const after = new World()
      yield* after.open
      const a = (yield* runner(after, sql)).get("a")
      assert.equal(yield* a.save({ id: "queued", amount: 1 }), 1)
      assert.equal(yield* a.save({ id: "done", amount: 100 }), 100)
      assert.deepEqual(after.log, ["a opens", "a blocks", "a adds 1"])
      assert.equal(after.deliveries[0], before.deliveries[1])
    })
  )

  it.live("a call of a newer version is refused, and stays for a runner that can read it", () =>
    Effect.gen(function* () {
      const sql = yield* database
      const setVersion = (from: number, to: number) =>
        sql`UPDATE cluster_messages SET payload = replace(payload, ${`"version":${from}`}, ${`"version":${to}`})`
      const caller = Effect.flatMap(runner(new World(), sql), (nodes) => nodes.get("a").saveSlowly.send())
      yield* Effect.scoped(caller)
      yield* setVersion(1, 2)
      const lines: Array<string> = []
      const world = new World()
      const refused = Effect.andThen(runner(world, sql), eventually(Effect.sync(() => lines.length > 0)))
      yield* Effect.provide(Effect.scoped(refused), logTo(lines))
      assert.match(lines[0], /stays in storage.*has version 2, and this release of effect-agents reads up to version 1/)
      assert.isEmpty(world.log)
      yield* setVersion(2, 1)
      yield* Effect.andThen(runner(world, sql), world.until("a blocks"))
    })
  )
})
