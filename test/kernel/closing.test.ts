import { assert, it } from "@effect/vitest"
import { Effect, Exit, Scope } from "effect"
import { Agent, Call, Tasks } from "effect-agents"
import {
  A,
  advance,
  B,
  closable,
  fate,
  handlers,
  load,
  makeJobs,
  outcome,
  peek,
  settle,
  start,
  timers,
  totals
} from "../support/scripted.ts"

it.effect("closing ends Pending, queued and running calls with Closed, and refuses new ones", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const [a, close] = yield* closable(A.make(handlers, { capacity: { accepted: 2 } }))
    const callers = yield* Effect.forEach([a.run, a.run, a.run.fork, a.run.send], (form) =>
      start(form(jobs.hold("ran")))
    )
    yield* Effect.andThen(close, settle)
    assert.deepStrictEqual([callers.map(peek), jobs.log], [Array(4).fill("Closed"), ["ran"]])
    assert.deepStrictEqual(
      yield* Effect.forEach([a.run, a.run.fork, a.run.send], (form) => outcome(form(Effect.void))),
      Array(3).fill("Closed")
    )
    assert.deepStrictEqual([yield* totals(a), yield* load(a)], [{ Closed: 7 }, [0, 0, 0, 0]])
  })
)

it.effect("closing returns after all finalizers, an abandoned handler's too, and the tasks' come last", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const [a, close] = yield* closable(
      A.make(
        Effect.as(
          Effect.addFinalizer(() => jobs.hold("task")),
          handlers
        ),
        { concurrency: 2 }
      )
    )
    yield* Call.cancel(yield* a.run.fork(jobs.slowToStop("abandoned")), { interrupt: false, abandon: true })
    yield* a.run.fork(
      Effect.andThen(
        Effect.addFinalizer(() => jobs.hold("scope")),
        jobs.slowToStop("running")
      )
    )
    const closer = yield* start(close)
    yield* jobs.release("running", "scope")
    assert.deepStrictEqual(jobs.log, ["abandoned", "running", "scope"])
    yield* jobs.release("abandoned")
    assert.deepStrictEqual([jobs.log.slice(3), peek(closer)], [["task"], "waiting"])
    yield* jobs.release("task")
    assert.deepStrictEqual(peek(closer), undefined)
  })
)

it.effect("closing ends the waits for the agent, its background listeners and its builds", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const [a, close] = yield* closable(
      A.make(Tasks.dynamic(Effect.as(Effect.ensuring(Effect.never, jobs.note("build")), handlers)))
    )
    yield* Agent.listen(a, () => Effect.ensuring(Effect.never, jobs.note("listener")), { state: "Starting" })
    yield* a.run.fork(Effect.void)
    const waiters = [yield* start(Agent.await(a)), yield* start(Agent.awaitIdle(a))]
    yield* close
    assert.deepStrictEqual(jobs.log, ["build", "listener"])
    yield* settle
    assert.deepStrictEqual(waiters.map(peek), ["Closed", undefined])
  })
)

it.effect("drain lets the calls already made finish, Pending ones too, and refuses new ones", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const [a, close] = yield* closable(A.make(handlers, { drain: "1 hour", capacity: { accepted: 2 } }))
    const callers = yield* Effect.forEach(
      [Effect.andThen(jobs.hold("running"), a.reenter(Effect.succeed(1))), Effect.succeed(2), Effect.succeed(3)],
      (script) => start(a.run(script))
    )
    const closer = yield* start(close)
    assert.deepStrictEqual([peek(closer), yield* outcome(a.run(Effect.void))], ["waiting", "Closed"])
    yield* jobs.release("running")
    assert.deepStrictEqual([callers.map(peek), peek(closer), yield* timers], [[1, 2, 3], undefined, []])
  })
)

it.effect("what is left when the drain's time is up is Closed", () =>
  Effect.gen(function* () {
    const [a, close] = yield* closable(A.make(handlers, { drain: 15 }))
    const calls = yield* Effect.replicateEffect(a.run.fork(Effect.sleep(10)), 3)
    const closer = yield* start(close)
    yield* advance(15)
    assert.deepStrictEqual(
      [calls.map((call) => [call.completion, call.times.finished]), peek(closer)],
      [
        [
          ["Handled", 10],
          ["Closed", 15],
          ["Closed", 15]
        ],
        undefined
      ]
    )
  })
)

it.effect("draining resumes a paused agent", () =>
  Effect.gen(function* () {
    const [a, close] = yield* closable(Effect.tap(A.make(handlers, { drain: "1 hour" }), Agent.pause))
    const call = yield* a.run.fork(Effect.succeed(1))
    assert.deepStrictEqual([peek(yield* start(close)), fate(call)], [undefined, ["Handled", 1]])
  })
)

for (const [drain, completion] of [
  [undefined, "Closed"],
  [1000, "Handled"]
] as const) {
  it.effect(`a handler may close its own agent (drain: ${drain})`, () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const [a, close] = yield* closable(
        A.make(
          Effect.as(
            Effect.addFinalizer(() => jobs.note("task")),
            handlers
          ),
          { drain }
        )
      )
      const call = yield* a.run.fork(Effect.andThen(close, Effect.yieldNow))
      yield* settle
      assert.deepStrictEqual(
        [call.completion, jobs.log, yield* outcome(a.run(Effect.void))],
        [completion, ["task"], "Closed"]
      )
    })
  )
}

it.effect("a listener may close its agent", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const [a, close] = yield* closable(
      A.make(
        Effect.as(
          Effect.addFinalizer(() => jobs.note("task")),
          handlers
        )
      )
    )
    yield* Agent.listen(a, () => close, { state: "Finished" })
    yield* Effect.andThen(a.run(Effect.void), settle)
    assert.deepStrictEqual([jobs.log, yield* outcome(a.run(Effect.void))], [["task"], "Closed"])
  })
)

it.effect("a handler may close an agent whose running call waits for it", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    // Not the test's own scope, whose closing would hang too if this one did.
    const scope = yield* Scope.make()
    const a = yield* Scope.provide(A.make(handlers), scope)
    const [b, close] = yield* Scope.provide(
      closable(
        B.make(
          Effect.as(
            Effect.addFinalizer(() => jobs.note("task")),
            handlers
          )
        )
      ),
      scope
    )
    const call = yield* b.run.fork(a.run(close))
    yield* settle
    assert.deepStrictEqual([call.completion, jobs.log, yield* load(a)], ["Closed", ["task"], [0, 0, 0, 0]])
    yield* Scope.close(scope, Exit.void)
  })
)

it.effect("a task's finalizer that calls its own agent gets Closed", () =>
  Effect.gen(function* () {
    let seen: unknown
    const finalizer = A.use((self) => Effect.map(outcome(self.run(Effect.void)), (shown) => (seen = shown)))
    yield* Effect.scoped(
      A.make(
        Effect.as(
          Effect.addFinalizer(() => finalizer),
          handlers
        )
      )
    )
    assert.deepStrictEqual(seen, "Closed")
  })
)

it.effect("an agent made in a scope that is already closed is closed", () =>
  Effect.gen(function* () {
    const [scope, close] = yield* closable(Effect.scope)
    yield* close
    const a = yield* Scope.provide(A.make(handlers), scope)
    assert.deepStrictEqual(yield* outcome(a.run(Effect.void)), "Closed")
  })
)
