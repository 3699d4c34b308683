import { assert, it } from "@effect/vitest"
import { Effect, Schedule } from "effect"
import { Agent, Call, Tasks } from "effect-agents"
import {
  A,
  advance,
  closable,
  failure,
  fate,
  handlers,
  handlersWith,
  makeJobs,
  outcome,
  peek,
  settle,
  show,
  start,
  timers
} from "../support/scripted.ts"

/** A builder whose tasks answer with their number. The builds in `failing` fail. */
const generations = (...failing: Array<number>) => {
  const log: Array<string> = []
  let count = 0
  const build = Effect.gen(function* () {
    const n = ++count
    if (failing.includes(n)) return yield* Effect.fail(`build ${n} failed`)
    yield* Effect.acquireRelease(
      Effect.sync(() => log.push(`build ${n}`)),
      () => Effect.sync(() => log.push(`close ${n}`))
    )
    return handlersWith(Effect.as(n))
  })
  return { log, build }
}
const bug = Effect.die("bug")

it.effect("without restart, a defect leaves the task as it is", () =>
  Effect.gen(function* () {
    const a = yield* A.make(generations().build)
    assert.deepStrictEqual([yield* outcome(a.run(bug)), yield* a.run(Effect.void)], ["defect: bug", 1])
  })
)

it.effect("after a defect the task is closed and built anew, queued calls are kept, and none runs twice", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const { log, build } = generations()
    const a = yield* A.make(build, { restart: Schedule.spaced(10) })
    const calls = yield* Effect.forEach([Effect.andThen(jobs.hold("faulty"), bug), jobs.note("queued")], (script) =>
      a.run.fork(script)
    )
    yield* jobs.release("faulty")
    yield* advance(9)
    assert.deepStrictEqual(
      [log, calls.map((call) => show(call.exit))],
      [
        ["build 1", "close 1"],
        ["defect: bug", "waiting"]
      ]
    )
    yield* advance(1)
    assert.deepStrictEqual([show(calls[1]!.exit), jobs.log], [2, ["faulty", "queued"]])
  })
)

it.effect("a declared error, a cancel and a run timeout restart nothing", () =>
  Effect.gen(function* () {
    const a = yield* A.make(generations().build, { restart: Schedule.forever })
    yield* Effect.exit(a.run(Effect.fail("no")))
    yield* Call.cancel(yield* a.run.fork(Effect.never))
    yield* a.run.fork(Effect.never, { runTimeout: 10 })
    yield* advance(10)
    assert.deepStrictEqual(yield* a.run(Effect.void), 1)
  })
)

it.effect("a shared task is closed only when the calls that still use it have ended", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const { log, build } = generations()
    const a = yield* A.make(build, { concurrency: 3, restart: Schedule.forever })
    const healthy = yield* a.run.fork(jobs.hold("healthy"))
    yield* Effect.exit(a.run(bug))
    const next = yield* a.run.fork(Effect.void)
    yield* settle
    assert.deepStrictEqual([log, next.state], [["build 1"], "Accepted"])
    yield* jobs.release("healthy")
    assert.deepStrictEqual([log, show(healthy.exit), show(next.exit)], [["build 1", "close 1", "build 2"], 1, 2])
  })
)

it.effect("of several tasks, only the one with the defect is restarted", () =>
  Effect.gen(function* () {
    for (const source of [
      (build: ReturnType<typeof generations>["build"]) => Tasks.fixed([build, build]),
      (build: ReturnType<typeof generations>["build"]) => Tasks.dynamic(build, { max: 2 })
    ]) {
      const { log, build } = generations()
      const a = yield* A.make(source(build), { restart: Schedule.forever })
      yield* a.run.fork(Effect.never)
      yield* Effect.exit(a.run(bug))
      assert.deepStrictEqual([yield* a.run(Effect.void), log], [3, ["build 1", "build 2", "close 2", "build 3"]])
    }
  })
)

it.effect("the schedule goes on through defects, and starts over after a successful call", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers, { restart: Schedule.exponential(10) })
    const calls = yield* Effect.forEach([bug, bug, bug, Effect.void, bug, Effect.void], (script) => a.run.fork(script))
    yield* advance(1000)
    assert.deepStrictEqual(
      calls.map((call) => call.times.started),
      [0, 10, 30, 70, 70, 80]
    )
  })
)

it.effect("when the schedule ends, queued and later calls fail with TaskUnavailable", () =>
  Effect.gen(function* () {
    const a = yield* Effect.tap(A.make(handlers, { restart: Schedule.recurs(1) }), Agent.pause)
    const calls = yield* Effect.forEach([bug, bug, Effect.void], (script) => a.run.fork(script))
    yield* Effect.andThen(Agent.resume(a), settle)
    assert.deepStrictEqual(calls.map(fate), [
      ["Handled", "defect: bug"],
      ["Handled", "defect: bug"],
      ["Failed", "TaskUnavailable"]
    ])
    assert.deepStrictEqual((yield* failure(a.run(Effect.void))).message, 'A.run: no task is available: "bug"')
  })
)

it.effect("a failed rebuild fails the call that needed it, and is tried again for the next", () =>
  Effect.gen(function* () {
    const a = yield* A.make(generations(2).build, { restart: Schedule.spaced(10) })
    const calls = yield* Effect.forEach([bug, Effect.void, Effect.void], (script) => a.run.fork(script))
    yield* advance(20)
    assert.deepStrictEqual(
      calls.map((call) => show(call.exit)),
      ["defect: bug", "TaskUnavailable", 3]
    )
  })
)

it.effect("a defect in a re-entry restarts the task, after the outer call", () =>
  Effect.gen(function* () {
    const a = yield* A.make(generations().build, { restart: Schedule.forever })
    assert.deepStrictEqual([yield* a.run(Effect.exit(a.reenter(bug))), yield* a.run(Effect.void)], [1, 2])
  })
)

it.effect("closing does not wait for the schedule, and builds nothing more", () =>
  Effect.gen(function* () {
    const { log, build } = generations()
    const [a, close] = yield* closable(A.make(build, { restart: Schedule.spaced("1 hour") }))
    yield* Effect.exit(a.run(bug))
    const queued = yield* a.run.fork(Effect.void)
    assert.deepStrictEqual(
      [peek(yield* start(close)), queued.completion, log, yield* timers],
      [undefined, "Closed", ["build 1", "close 1"], []]
    )
  })
)
