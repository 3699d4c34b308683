import { assert, describe, it } from "@effect/vitest"
import { Cause, Context, Effect, Exit, Fiber, Layer, Schema, Stream } from "effect"
import { Agent, Call, Method } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { Sharding } from "effect/cluster"
import { TestClock } from "effect/testing"
import { build, eventually, freePort, Node, Nodes, reasonOf, Refused, socketCluster, User, World } from "./fixture.ts"

const inMemory = (world: World, options?: AgentCluster.Options) =>
  build(AgentCluster.layer(Nodes, world.sourceOn("one"), options).pipe(Layer.provide(AgentCluster.layerMemory)))

const overSocket = Effect.fnUntraced(function* (world: World, options?: AgentCluster.Options) {
  const port = yield* freePort
  yield* build(
    AgentCluster.layer(Nodes, world.sourceOn("one"), options).pipe(Layer.provide(socketCluster(port, [port])))
  )
  return yield* build(AgentCluster.layerClient(Nodes).pipe(Layer.provide(socketCluster(undefined, [port]))))
})

describe.each([
  ["in memory, on TestClock", it.effect, inMemory],
  ["over a socket", it.live, overSocket]
] as const)("%s", (_, test, start) => {
  const check = (
    name: string,
    body: (nodes: Effect.Success<typeof Nodes>, world: World) => Generator<any, void>,
    options?: AgentCluster.Options
  ) =>
    test(name, () => {
      const world = new World()
      return Effect.flatMap(start(world, options), (nodes) =>
        Effect.gen(() => body(nodes, world))
      ) as Effect.Effect<void>
    })

  check("keeps a state for each key, and calls in order", function* (nodes) {
    const amounts = Array.from({ length: 50 }, () => 1)
    const totals = yield* Effect.forEach(amounts, (n) => nodes.get("a").add(n), { concurrency: "unbounded" })
    assert.deepEqual(
      totals,
      amounts.map((_, i) => i + 1)
    )
    assert.equal(yield* nodes.get("b").add(2), 2)
  })

  check("an error and a defect reach their caller, and nothing runs twice", function* (nodes, world) {
    const a = nodes.get("a")
    assert.deepEqual(yield* Effect.flip(a.refuse()), new Refused({ why: "no" }))
    const [, exit, total] = yield* Effect.all([a.add(1), Effect.exit(a.crash()), a.add(2)], { concurrency: 3 })
    assert.isTrue(Exit.hasDies(exit))
    assert.include(Cause.pretty(exit.cause), "boom")
    assert.equal(total, 3)
    assert.deepEqual(world.log, ["a opens", "a adds 1", "a crashes", "a adds 2"])
  })

  check("what can't be encoded fails its own call", function* (nodes) {
    const a = nodes.get("a")
    assert.equal((yield* reasonOf(a.add(0.5)))._tag, "InvalidPayload")
    assert.equal((yield* reasonOf(a.echo(1n)))._tag, "InvalidPayload")
    assert.equal((yield* reasonOf(a.echo("big")))._tag, "InvalidResponse")
    assert.include((yield* reasonOf(nodes.get(1 as never).add(1))).message, "the key does not fit")
    assert.deepEqual(yield* a.echo({ text: "\0é" }), { text: "\0é" })
  })

  check("call values and the trace cross", function* (nodes) {
    const a = nodes.get("a")
    const seen = Effect.all([a.seen(), Effect.currentSpan]).pipe(
      Effect.withSpan("outer"),
      Effect.provideService(User, 7n)
    )
    const [inside, span] = yield* seen
    assert.deepEqual(inside, [span.traceId, "7"])
    assert.deepEqual(yield* a.seen(), ["", ""])
  })

  check("an interrupted caller ends after the handler's finalizers", function* (nodes, world) {
    const caller = yield* Effect.forkChild(nodes.get("a").block())
    yield* world.until("a blocks")
    yield* Fiber.interrupt(caller)
    assert.equal(world.log.at(-1), "a interrupted")
  })

  check(
    "callers wait for room in order, up to the limit",
    function* (nodes, world) {
      const a = nodes.get("a")
      yield* a.block.send()
      const states: Array<string> = []
      const listener = ({ state }: Call.Call) => Effect.sync(() => states.push(state))
      const first = yield* Effect.forkChild(a.add(1, { listener }))
      yield* eventually(Effect.sync(() => states.includes("Pending")))
      const second = yield* Effect.forkChild(a.add.send(2), { startImmediately: true })
      assert.equal((yield* reasonOf(a.add.fork(3)))._tag, "CapacityExceeded")
      assert.isUndefined(second.pollUnsafe())
      yield* world.open
      assert.equal(yield* Fiber.join(first), 1)
      yield* Fiber.join(second)
      assert.equal(yield* a.add(0), 3)
      assert.deepEqual(states, ["Starting", "Pending", "Accepted", "Executing", "Finished"])
    },
    { capacity: { accepted: 1, pending: 2 } }
  )

  check("a fork can be watched, cancelled and joined", function* (nodes, world) {
    const a = nodes.get("a")
    const running = yield* a.block.fork()
    const [low, high] = [yield* a.add.fork(1), yield* a.add.fork(10, { priority: 1 })]
    assert.isTrue(yield* Call.awaitState(running, "Executing"))
    assert.equal(low.state, "Accepted")
    assert.isFalse(yield* Call.cancel(running, { interrupt: false }))
    assert.isTrue(yield* Call.cancel(running))
    assert.include(world.log, "a interrupted")
    assert.equal(running.completion, "Cancelled")
    assert.deepEqual([yield* Call.join(high), yield* Call.join(low)], [10, 11])
    assert.equal(low.completion, "Handled")
  })

  check("a stream goes at its consumer's pace, and ends with it", function* (nodes, world) {
    const a = nodes.get("a")
    assert.deepEqual(yield* Stream.runCollect(Stream.take(a.count(100), 2)), [1, 2])
    assert.deepEqual(world.log, ["a opens", "a makes 1", "a makes 2", "a stream ends"])
    assert.deepEqual(yield* Stream.runCollect(a.count(3)), [1, 2, 3])
    const failing = Stream.catchTag(a.count(-1), "Refused", ({ why }) => Stream.make(why))
    assert.deepEqual(yield* Stream.runCollect(failing), [1, "end"])
  })

  check("a consumer who waits for the stream's own agent is a deadlock", function* (nodes) {
    const a = nodes.get("a")
    assert.deepEqual((yield* reasonOf(Stream.runForEach(a.count(3), (n) => a.add(n)))).cycle, [
      "Node.add",
      "Node.count"
    ])
  })

  check("a cycle is a deadlock, or a re-entry", function* (nodes) {
    const a = nodes.get("a")
    assert.equal(yield* a.pass(["b", "c"]), "c")
    assert.lengthOf((yield* reasonOf(a.pass(["b", "c", "a"]))).cycle, 4)
    yield* a.add(4)
    assert.equal(yield* a.passAndPeek(["b", "c", "a"]), 4)
  })

  check(
    "a free task is no deadlock",
    function* (nodes) {
      assert.equal(yield* nodes.get("a").pass(["b", "a"]), "a")
    },
    { concurrency: 2 }
  )

  check("nor is a child fiber's wait", function* (nodes, world) {
    yield* nodes.get("a").passAside.send(["b", "a"])
    yield* world.until("b opens")
    yield* world.open
    yield* world.until("a heard from a")
  })
})

it.effect("time limits hold, and an instance with sends is neither closed nor reaped", () =>
  Effect.gen(function* () {
    const world = new World()
    const a = (yield* inMemory(world, { idleTimeout: "10 seconds" })).get("a")
    const slow = yield* a.block.fork(undefined, { runTimeout: "5 minutes" })
    const late = yield* a.add.fork(1, { expiration: "1 second" })
    yield* a.block.send()
    yield* a.add.send(2)
    yield* TestClock.adjust("10 minutes")
    assert.deepEqual([slow.completion, late.completion], ["TimedOut", "Expired"])
    yield* world.open
    yield* Agent.awaitIdle(a)
    yield* TestClock.adjust("9 seconds")
    assert.equal(world.log.at(-1), "a adds 2")
    yield* TestClock.adjust("1 second")
    yield* world.until("a closes")
    assert.equal(yield* a.add(1), 1)
  })
)

it.effect("on the key's own runner a fork can be steered", () =>
  Effect.gen(function* () {
    const a = (yield* inMemory(new World())).get("a")
    const [running, queued] = [yield* a.block.fork(), yield* a.add.fork(1)]
    assert.isTrue(yield* Call.setPayload(queued, 2))
    assert.isTrue(yield* Call.finish(running, Exit.succeed("forced")))
    assert.deepEqual([running.completion, yield* Call.join(running), yield* Call.join(queued)], ["Forced", "forced", 2])
  })
)

it.effect("a handler's calls keep their order, though a child fiber makes the first", () =>
  Effect.gen(function* () {
    const world = new World()
    const nodes = yield* inMemory(world)
    class Driver extends Agent.Service<Driver>()("Driver", { drive: Method.make() }) {}
    const first = Effect.forkChild(nodes.get("a").add(1), { startImmediately: true })
    const driver = yield* Driver.make({ drive: () => Effect.all([first, nodes.get("a").add(2)], { discard: true }) })
    yield* driver.drive()
    assert.deepEqual(world.log, ["a opens", "a adds 1", "a adds 2"])
  })
)

it.effect("two chains that cross on one runner are a deadlock too", () =>
  Effect.gen(function* () {
    const world = new World()
    const nodes = yield* inMemory(world)
    const [a, b] = [nodes.get("a"), nodes.get("b")]
    yield* Effect.all([a.block.send(), b.block.send()])
    const calls = [yield* a.pass.fork(["b"]), yield* b.pass.fork(["a"])]
    yield* Effect.all([Agent.pause(a), Agent.pause(b), world.open])
    yield* Effect.andThen(Agent.resume(a), Agent.resume(b))
    assert.equal(yield* Call.join(calls[0]), "b")
    assert.equal((yield* reasonOf(Call.join(calls[1])))._tag, "Deadlock")
  })
)

it.effect("a stream that its consumer leaves is Cancelled, as in process", () =>
  Effect.gen(function* () {
    const a = (yield* inMemory(new World())).get("a")
    const completions: Array<unknown> = []
    yield* Agent.listen(a, (call) => Effect.sync(() => completions.push(call.completion)), { state: "Finished" })
    yield* Effect.all([Stream.runHead(a.count(5)), Stream.runDrain(a.count(2))])
    assert.deepEqual(completions, ["Cancelled", "Handled"])
  })
)

it.effect("maxLive closes instances, and their entities go after them", () =>
  Effect.gen(function* () {
    const world = new World()
    const layer = AgentCluster.layer(Nodes, world.sourceOn("one"), { maxLive: 2 })
    const context = yield* Layer.build(Layer.provideMerge(layer, AgentCluster.layerMemory))
    for (const key of "abcde") yield* Context.get(context, Nodes).get(key).add(1)
    yield* world.until("c closes")
    yield* TestClock.adjust("1 minute")
    assert.equal(yield* Context.get(context, Sharding.Sharding).activeEntityCount, 2)
    assert.equal(yield* Context.get(context, Nodes).get("e").add(1), 2)
  })
)

it.effect("closing fails what runs, or drains it, and refuses later calls", () =>
  Effect.gen(function* () {
    const world = new World()
    const [a, call] = yield* Effect.scoped(
      Effect.flatMap(inMemory(world), (nodes) =>
        Effect.map(nodes.get("a").block.fork(), (call) => [nodes.get("a"), call] as const)
      )
    )
    assert.equal((yield* reasonOf(Call.join(call)))._tag, "Closed")
    assert.equal((yield* reasonOf(a.add(1)))._tag, "Closed")
    yield* Effect.scoped(
      Effect.flatMap(inMemory(world, { drain: "1 hour" }), (nodes) => nodes.get("b").pass.send(["c", "d"]))
    )
    assert.includeMembers(world.log, ["a closes", "b closes", "d opens", "d closes"])
  })
)

it.effect("equal keys are one instance, whatever the order of their fields", () =>
  Effect.gen(function* () {
    class Cell extends Agent.Service<Cell>()("Cell", { next: Method.make({ success: Schema.String }) }) {}
    class Cells extends Agent.keyed(Cell, Schema.Record(Schema.String, Schema.BigInt)) {}
    const layer = AgentCluster.layer(Cells, (key) => {
      let count = 0n
      return { next: () => Effect.sync(() => `${key.x! + count++}`) }
    })
    const cells = Context.get(yield* Layer.build(Layer.provide(layer, AgentCluster.layerMemory)), Cells)
    assert.deepEqual([yield* cells.get({ x: 5n, y: 1n }).next(), yield* cells.get({ y: 1n, x: 5n }).next()], ["5", "6"])
  })
)

it.effect("a wrong definition or option is refused by name", () =>
  Effect.gen(function* () {
    assert.throws(() => AgentCluster.layerClient(Node as never), /must be made by Agent.keyed/)
    assert.throws(
      () => AgentCluster.persisted()(Method.make({ stream: true }) as never),
      /a stream cannot be persisted/
    )
    const exit = yield* Effect.exit(inMemory(new World(), { reachTimeout: 0 }))
    assert.include(Exit.isFailure(exit) ? Cause.pretty(exit.cause) : "", "reachTimeout must be a duration above zero")
  })
)
