import { assert, it } from "@effect/vitest"
import { Context, Effect, Fiber, Option, References, Schema } from "effect"
import { Agent, Call, Method } from "effect-agents"
import {
  A,
  type Client,
  fate,
  handlers,
  load,
  makeJobs,
  makeUnhandled,
  outcome,
  settle,
  start,
  totals
} from "../support/scripted.ts"

class Echo extends Agent.Service<Echo>()("Echo", {
  echo: Method.make({ payload: { n: Schema.FiniteFromString }, success: Schema.Unknown })
}) {}
const echoing = Echo.handlers({ echo: Effect.succeed })

class Region extends Context.Service<Region, string>()("Region") {}

const ambient = Effect.all([
  // A handler runs in its call's span, which is a child of its caller's.
  Effect.map(
    Effect.option(Effect.currentSpan),
    (span) => Option.getOrUndefined(Option.flatMap(span, ({ parent }) => parent))?.name
  ),
  References.CurrentLogAnnotations,
  References.CurrentLogLevel,
  References.MinimumLogLevel
])

const as =
  (name: string, level: "Debug" | "Error") =>
  <X, Err, R>(effect: Effect.Effect<X, Err, R>) =>
    effect.pipe(
      Effect.withSpan(name),
      Effect.annotateLogs(name, true),
      Effect.provideService(References.CurrentLogLevel, level),
      Effect.provideService(References.MinimumLogLevel, level)
    )

it.effect("a waiting call gives the handler's value, error or defect, and the agent goes on", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers)
    assert.deepStrictEqual(yield* outcome(a.run(Effect.fail("no"))), { error: "no" })
    assert.deepStrictEqual(yield* outcome(a.run(Effect.die("bug"))), "defect: bug")
    assert.deepStrictEqual(yield* outcome(a.run(Effect.interrupt)), "interrupted")
    assert.deepStrictEqual(yield* a.run(Effect.succeed(1)), 1)
    assert.deepStrictEqual(yield* totals(a), { Handled: 4 })
  })
)

it.effect("a handler that throws, or returns no Effect, is a defect of that call", () =>
  Effect.gen(function* () {
    const echo = yield* Echo.make({
      echo: ({ n }) => {
        if (n === 0) throw new Error("thrown")
        return n as never
      }
    })
    assert.deepStrictEqual(yield* outcome(echo.echo({ n: 0 })), "defect: thrown")
    assert.deepStrictEqual(
      yield* outcome(echo.echo({ n: 1 })),
      "defect: The handler of Echo.echo must return an Effect"
    )
  })
)

it.effect("a call is made each time its Effect runs, and not before", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    const call = a.run(jobs.note("ran"))
    yield* settle
    assert.deepStrictEqual(jobs.log, [])
    yield* Effect.all([call, call])
    assert.deepStrictEqual(jobs.log, ["ran", "ran"])
  })
)

it.effect("fork and send return once accepted, and the call outlives its caller", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    const caller = yield* start(
      Effect.all([a.run.fork(jobs.hold("forked")), a.run.send(jobs.note("sent")), Effect.never])
    )
    yield* Fiber.interrupt(caller)
    assert.deepStrictEqual(yield* load(a), [0, 1, 1, 0])
    yield* jobs.release("forked")
    assert.deepStrictEqual([jobs.log, yield* totals(a)], [["forked", "sent"], { Handled: 2 }])
  })
)

it.effect("fork and send succeed even if the handler has failed before they return", () =>
  Effect.gen(function* () {
    const { unhandled, onUnhandled } = makeUnhandled()
    const a = yield* A.make(handlers, { onUnhandled })
    assert.deepStrictEqual(yield* outcome(Call.join(yield* a.run.fork(Effect.fail("forked")))), { error: "forked" })
    assert.deepStrictEqual(yield* a.run.send(Effect.fail("sent")), undefined)
    assert.deepStrictEqual(unhandled, [["run", { error: "sent" }]])
  })
)

it.effect("state needs no lock: by default one call runs at a time", () =>
  Effect.gen(function* () {
    let total = 0
    const a = yield* A.make(handlers)
    const add = Effect.gen(function* () {
      const read = total
      yield* Effect.yieldNow
      total = read + 1
    })
    yield* Effect.forEach(Array.from({ length: 50 }), () => a.run(add), { concurrency: "unbounded" })
    assert.deepStrictEqual(total, 50)
  })
)

it.effect("payloads are checked on the type side, in every form of call", () =>
  Effect.gen(function* () {
    const echo = yield* Echo.make(echoing)
    for (const form of [echo.echo, echo.echo.fork, echo.echo.send]) {
      assert.deepStrictEqual(yield* outcome<unknown, unknown, never>(form({ n: "1" as never })), "InvalidPayload")
    }
    assert.deepStrictEqual(yield* echo.echo({ n: 1 }), { n: 1 })
    assert.deepStrictEqual(yield* totals(echo), { Handled: 1, Failed: 3 })
  })
)

it.effect("with validate off, any payload reaches the handler", () =>
  Effect.gen(function* () {
    const echo = yield* Echo.make(echoing, { validate: false })
    assert.deepStrictEqual(yield* echo.echo("anything" as never), "anything")
  })
)

it.effect("nothing is encoded or copied", () =>
  Effect.gen(function* () {
    const payload = { n: 1, extra: true }
    assert.strictEqual(yield* (yield* Echo.make(echoing)).echo(payload), payload)
  })
)

it.effect("in a handler and in its builder, the agent's class gives its own client", () =>
  Effect.gen(function* () {
    const seen: Array<unknown> = []
    const echo = yield* Echo.make(
      Effect.gen(function* () {
        seen.push(yield* Echo)
        return Echo.handlers({ echo: () => Echo.useSync((self) => seen.push(self)) })
      })
    )
    yield* echo.echo({ n: 1 })
    assert.deepStrictEqual(
      seen.map((self) => self === echo),
      [true, true]
    )
  })
)

it.effect("a handler sees its agent's services, and none of its caller's", () =>
  Effect.gen(function* () {
    const served = yield* Effect.provideService(A.make(handlers), Region, "agent")
    const bare = yield* A.make(handlers)
    const read = (agent: Client) => Effect.provideService(agent.run(Effect.serviceOption(Region)), Region, "caller")
    assert.deepStrictEqual([yield* read(served), yield* read(bare)], [Option.some("agent"), Option.none()])
  })
)

it.effect("a handler's scope closes with its call, with its exit, before the next call starts", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    const call = yield* a.run.fork(
      Effect.andThen(
        Effect.addFinalizer((exit) => jobs.hold(exit._tag)),
        Effect.fail("no")
      )
    )
    yield* a.run.send(jobs.note("next"))
    yield* settle
    assert.deepStrictEqual([call.state, jobs.log], ["Executing", ["Failure"]])
    yield* jobs.release("Failure")
    assert.deepStrictEqual(
      [fate(call), jobs.log],
      [
        ["Handled", { error: "no" }],
        ["Failure", "next"]
      ]
    )
  })
)

it.effect("a defect in a finalizer of the handler's scope reaches the caller", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers)
    assert.deepStrictEqual(
      yield* outcome(a.run(Effect.addFinalizer(() => Effect.die("finalizer")))),
      "defect: finalizer"
    )
  })
)

it.effect("a handler's child fibers end with its call", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    yield* a.run(start(Effect.ensuring(Effect.never, jobs.note("child ended"))))
    assert.deepStrictEqual(jobs.log, ["child ended"])
  })
)

it.effect("a queued handler sees the span, log annotations and log levels of its own caller", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers)
    yield* Agent.pause(a)
    const calls = yield* Effect.all([
      as("first", "Debug")(a.run.fork(ambient)),
      as("second", "Error")(a.run.fork(ambient)),
      a.run.fork(ambient)
    ])
    yield* as("resumer", "Error")(Agent.resume(a))
    assert.deepStrictEqual(yield* Effect.forEach(calls, Call.join), [
      ["first", { first: true }, "Debug", "Debug"],
      ["second", { second: true }, "Error", "Error"],
      yield* ambient
    ])
  })
)

it.effect("the maker's span, log annotations and log levels never reach a handler", () =>
  Effect.gen(function* () {
    const a = yield* as("maker", "Error")(A.make(handlers))
    assert.deepStrictEqual(yield* a.run(ambient), yield* ambient)
  })
)

it.effect("a handler is interruptible even if its caller is not", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers)
    const call = yield* Effect.uninterruptible(a.run.fork(Effect.never))
    assert.deepStrictEqual(yield* Call.cancel(call), true)
  })
)
