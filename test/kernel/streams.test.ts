import { assert, it } from "@effect/vitest"
import { Effect, Fiber, Schema, Stream } from "effect"
import { Agent, Call, Method } from "effect-agents"
import {
  A,
  advance,
  closable,
  handlers,
  load,
  makeJobs,
  outcome,
  peek,
  settle,
  start,
  totals
} from "../support/scripted.ts"

const endless = Stream.forever(Stream.make(1))

it.effect("each run of a stream is one call, made when it runs", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers)
    const stream = a.stream(Stream.concat(Stream.make(1, 2), Stream.make(3)))
    assert.deepStrictEqual(yield* totals(a), {})
    assert.deepStrictEqual(
      [
        yield* Stream.runCollect(stream),
        yield* Stream.runCollect(stream),
        yield* Stream.runCollect(a.stream(Stream.empty))
      ],
      [[1, 2, 3], [1, 2, 3], []]
    )
    assert.deepStrictEqual(yield* totals(a), { Handled: 3 })
  })
)

it.effect("a stream's error or defect comes after its elements", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers)
    const seen: Array<unknown> = []
    const consume = (end: Stream.Stream<never, string>) =>
      outcome(Stream.runForEach(a.stream(Stream.concat(Stream.make(1), end)), (n) => Effect.sync(() => seen.push(n))))
    assert.deepStrictEqual(
      [yield* consume(Stream.fail("no")), yield* consume(Stream.die("bug")), seen],
      [{ error: "no" }, "defect: bug", [1, 1]]
    )
  })
)

it.effect("the call is Executing until the stream ends, and is pulled strictly on demand", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    yield* start(
      Stream.runForEach(
        a.stream(Stream.concat(Stream.fromEffect(jobs.note("1")), Stream.fromEffect(jobs.note("2")))),
        (n) => jobs.hold(`got ${n}`)
      )
    )
    yield* a.run.send(jobs.note("next"))
    assert.deepStrictEqual(jobs.log, ["1", "got 1"])
    yield* jobs.release("got 1")
    assert.deepStrictEqual(
      [jobs.log, yield* load(a)],
      [
        ["1", "got 1", "2", "got 2"],
        [0, 1, 1, 0]
      ]
    )
    yield* jobs.release("got 2")
    assert.deepStrictEqual(jobs.log.slice(4), ["next"])
  })
)

it.effect("a consumer that stops cancels the call, and goes on after its finalizers", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    const consumer = yield* start(
      Stream.runCollect(Stream.take(a.stream(Stream.ensuring(endless, jobs.hold("finalizer"))), 2))
    )
    assert.deepStrictEqual([peek(consumer), jobs.log], ["waiting", ["finalizer"]])
    yield* jobs.release("finalizer")
    assert.deepStrictEqual([peek(consumer), yield* totals(a)], [[1, 1], { Cancelled: 1 }])
  })
)

it.effect("a consumer that fails or is interrupted ends the call, queued or running", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers)
    assert.deepStrictEqual(yield* outcome(Stream.runForEach(a.stream(endless), () => Effect.fail("no"))), {
      error: "no"
    })
    const consumers = yield* Effect.replicateEffect(start(Stream.runDrain(a.stream(Stream.never))), 2)
    yield* Effect.forEach(consumers.toReversed(), Fiber.interrupt)
    assert.deepStrictEqual([yield* totals(a), yield* load(a)], [{ Cancelled: 1, CallerInterrupted: 2 }, [0, 0, 0, 0]])
  })
)

it.effect("a stream is subject to validation, capacity, time limits and closing", () =>
  Effect.gen(function* () {
    const [a, close] = yield* closable(A.make(handlers, { capacity: { accepted: 3, pending: 0 } }))
    assert.deepStrictEqual(yield* outcome(Stream.runDrain(a.stream("bad" as never))), "InvalidPayload")
    const consumers = yield* Effect.forEach([{ runTimeout: 20 }, { expiration: 10 }, {}, {}], (options) =>
      start(Stream.runDrain(a.stream(Stream.never, options)))
    )
    yield* advance(20)
    yield* Effect.andThen(close, settle)
    assert.deepStrictEqual(consumers.map(peek), ["TimedOut", "Expired", "Closed", "CapacityExceeded"])
  })
)

it.effect("a stream that is cancelled while its consumer is busy frees its task, and fails at the next pull", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    const consumer = yield* start(Stream.runForEach(a.stream(endless), () => jobs.hold("busy")))
    yield* Call.cancel((yield* Agent.calls(a))[0]!)
    assert.deepStrictEqual(yield* a.run(Effect.succeed("next")), "next")
    yield* jobs.release("busy")
    assert.deepStrictEqual([peek(consumer), jobs.log], ["Cancelled", ["busy"]])
  })
)

it.effect("a stream that is abandoned while it waits for its consumer gives its task back", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    const consumer = yield* start(Stream.runForEach(a.stream(endless), () => jobs.hold("busy")))
    yield* Call.cancel((yield* Agent.calls(a))[0]!, { interrupt: false, abandon: true })
    yield* jobs.release("busy")
    assert.deepStrictEqual([peek(consumer), yield* load(a)], ["Cancelled", [0, 0, 0, 0]])
  })
)

it.effect("a stream's handler has its call's scope and Call.current, and may re-enter", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    const body = Effect.andThen(
      Effect.addFinalizer(() => jobs.note("closed")),
      Effect.all([Effect.map(Call.current, (call) => call.method), a.reenter(jobs.note("re-entry"))])
    )
    assert.deepStrictEqual(
      [yield* Stream.runCollect(a.stream(Stream.fromEffect(body))), jobs.log],
      [[["stream", "re-entry"]], ["re-entry", "closed"]]
    )
  })
)

it.effect("a reentrant stream re-enters", () =>
  Effect.gen(function* () {
    class Tree extends Agent.Service<Tree>()("Tree", {
      walk: Method.make({ payload: Schema.Int, success: Schema.Int, stream: true, reentrant: true })
    }) {}
    const tree = yield* Tree.make(
      Tree.useSync((self) =>
        Tree.handlers({ walk: (n) => (n === 0 ? Stream.empty : Stream.concat(self.walk(n - 1), Stream.make(n))) })
      )
    )
    assert.deepStrictEqual(yield* Stream.runCollect(tree.walk(3)), [1, 2, 3])
  })
)
