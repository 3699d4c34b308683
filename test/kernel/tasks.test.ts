import { assert, it } from "@effect/vitest"
import { Effect, Fiber, Queue } from "effect"
import { Agent, Call, Tasks } from "effect-agents"
import {
  A,
  advance,
  closable,
  failure,
  handlers,
  handlersWith,
  load,
  makeJobs,
  makeUnhandled,
  outcome,
  settle,
  show,
  start,
  timers,
  totals
} from "../support/scripted.ts"

/** A builder of numbered tasks, each of which answers with its number. */
const numbered = () => {
  const log: Array<string> = []
  let count = 0
  const build = Effect.map(
    Effect.acquireRelease(
      Effect.sync(() => (log.push(`build ${++count}`), count)),
      (n) => Effect.sync(() => log.push(`close ${n}`))
    ),
    (n) => handlersWith(Effect.as(n))
  )
  return { log, build }
}
const badRelease = Effect.as(
  Effect.addFinalizer(() => Effect.die("release")),
  handlers
)

it.effect("a builder runs once, at make, and its task is lent to as many calls as concurrency allows", () =>
  Effect.gen(function* () {
    const { log, build } = numbered()
    const [a, close] = yield* closable(A.make(build, { concurrency: 2 }))
    assert.deepStrictEqual(log, ["build 1"])
    yield* Effect.replicateEffect(a.run.fork(Effect.never), 3)
    assert.deepStrictEqual(yield* load(a), [0, 1, 2, 0])
    yield* close
    assert.deepStrictEqual(log, ["build 1", "close 1"])
  })
)

it.effect("a builder's failure fails make, and releases what was acquired, other fixed tasks included", () =>
  Effect.gen(function* () {
    const shared = numbered()
    assert.deepStrictEqual(
      [yield* outcome(A.make(Effect.andThen(shared.build, Effect.fail("no")))), shared.log],
      [{ error: "no" }, ["build 1", "close 1"]]
    )
    const { log, build } = numbered()
    assert.deepStrictEqual(
      [yield* outcome(A.make(Tasks.fixed([build, Effect.fail("no")]))), log],
      [{ error: "no" }, ["build 1", "close 1"]]
    )
  })
)

it.effect("interrupting make interrupts its builder and releases what it acquired", () =>
  Effect.gen(function* () {
    const { log, build } = numbered()
    yield* Fiber.interrupt(yield* start(A.make(Effect.tap(build, Effect.never))))
    assert.deepStrictEqual(log, ["build 1", "close 1"])
  })
)

it.effect("a builder may send to its own agent, and the call runs once it is built", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    yield* A.make(
      A.use((self) => Effect.as(Effect.all([self.run.send(jobs.note("sent")), settle, jobs.note("built")]), handlers))
    )
    yield* settle
    assert.deepStrictEqual(jobs.log, ["built", "sent"])
  })
)

it.effect("fixed tasks take one call each, and a waiting call gets the one that comes free", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const { build } = numbered()
    const a = yield* A.make(Tasks.fixed([build, build]), { concurrency: 9 })
    const calls = yield* Effect.forEach(["x", "y", "z"], (name) => a.run.fork(jobs.hold(name)))
    assert.deepStrictEqual(yield* load(a), [0, 1, 2, 0])
    yield* jobs.release("y", "z", "x")
    assert.deepStrictEqual(
      calls.map((call) => show(call.exit)),
      [1, 2, 2]
    )
  })
)

it.effect("dynamic tasks are built on demand up to max, each in its own scope, and at most idle are kept", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const { log, build } = numbered()
    const [a, close] = yield* closable(A.make(Tasks.dynamic(build, { max: 3, idle: 1 })))
    assert.deepStrictEqual(log, [])
    assert.deepStrictEqual([yield* a.run(Effect.void), yield* a.run(Effect.void)], [1, 1])
    yield* Effect.forEach(["1", "2", "3", "4"], (name) => a.run.send(jobs.hold(name)))
    yield* settle
    assert.deepStrictEqual(
      [log, yield* load(a)],
      [
        ["build 1", "build 2", "build 3"],
        [0, 1, 3, 0]
      ]
    )
    yield* jobs.release("1", "2", "3", "4")
    assert.deepStrictEqual(log.slice(3), ["close 2", "close 3"])
    yield* close
    assert.deepStrictEqual(log.slice(5), ["close 1"])
  })
)

it.effect("a dynamic task is closed when it has been unused for timeToLive", () =>
  Effect.gen(function* () {
    const { log, build } = numbered()
    const a = yield* A.make(Tasks.dynamic(build, { timeToLive: 10 }))
    yield* a.run(Effect.void)
    yield* advance(9)
    yield* a.run.send(Effect.sleep(100))
    yield* advance(109)
    assert.deepStrictEqual(log, ["build 1"])
    yield* advance(1)
    assert.deepStrictEqual([log, yield* timers], [["build 1", "close 1"], []])
    assert.deepStrictEqual(yield* a.run(Effect.void), 2)
  })
)

it.effect("a slow build reorders no calls, and a call can expire while it waits for one", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(Tasks.dynamic(Effect.as(Effect.sleep(10), handlers), { max: 1 }))
    const expiring = yield* a.run.fork(jobs.note("expired"), { expiration: 5 })
    yield* Effect.forEach(["first", "second"], (name) => a.run.send(jobs.note(name)))
    yield* advance(10)
    assert.deepStrictEqual([expiring.completion, jobs.log], ["Expired", ["first", "second"]])
  })
)

it.effect("the user's own source is asked for each call, and gets its task back however the call ends", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(
      Tasks.make({
        acquire: Effect.as(jobs.note("acquire"), handlers),
        release: (task: typeof handlers) => jobs.note(`release ${task === handlers}`)
      })
    )
    yield* a.run(Effect.void)
    yield* Effect.exit(a.run(Effect.die("bug")))
    yield* Call.cancel(yield* Effect.tap(a.run.fork(Effect.never), settle))
    yield* settle
    assert.deepStrictEqual(jobs.log, Array(3).fill(["acquire", "release true"]).flat())
  })
)

it.effect("an acquire that no call wants any more is interrupted, and nothing is released", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(
      Tasks.make({
        acquire: Effect.as(
          Effect.onInterrupt(Effect.never, () => jobs.note("interrupted")),
          handlers
        ),
        release: () => jobs.note("released")
      })
    )
    yield* Call.cancel(yield* Effect.tap(a.run.fork(Effect.void), settle))
    yield* settle
    assert.deepStrictEqual(jobs.log, ["interrupted"])
  })
)

it.effect("the user's own source may make calls wait, and they start in order", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const shelf = yield* Queue.unbounded<typeof handlers>()
    const a = yield* A.make(Tasks.make({ acquire: Queue.take(shelf), release: (task) => Queue.offer(shelf, task) }))
    yield* Effect.forEach(["1", "2", "3"], (name) => a.run.send(jobs.note(name)))
    yield* Queue.offer(shelf, handlers)
    yield* Effect.andThen(Agent.await(a), settle)
    assert.deepStrictEqual([jobs.log, yield* Queue.size(shelf)], [["1", "2", "3"], 1])
  })
)

const onDemand = {
  "Tasks.dynamic": (build: Effect.Effect<typeof handlers, unknown>) => Tasks.dynamic(build),
  "Tasks.make": (acquire: Effect.Effect<typeof handlers, unknown>) =>
    Tasks.make({ acquire, release: () => Effect.void })
}
for (const [name, source] of Object.entries(onDemand)) {
  it.effect(`a task that ${name} can't build fails only the call that needed it, and the cause is kept`, () =>
    Effect.gen(function* () {
      const cause = new Error("no connection")
      const builds = [
        Effect.fail(cause),
        Effect.die(cause),
        Effect.succeed({} as typeof handlers),
        Effect.succeed(handlers)
      ]
      const a = yield* A.make(source(Effect.suspend((): Effect.Effect<typeof handlers, unknown> => builds.shift()!)))
      for (const { reason } of yield* Effect.replicateEffect(failure(a.run(Effect.void)), 2)) {
        assert(reason._tag === "TaskUnavailable")
        assert.strictEqual(reason.cause, cause)
      }
      assert.include(
        (yield* failure(a.run(Effect.void))).message,
        'A.run: no task is available: A: there is no handler for "run"'
      )
      assert.deepStrictEqual([yield* a.run(Effect.succeed(1)), yield* totals(a)], [1, { Handled: 1, Failed: 3 }])
    })
  )

  it.effect(`by default ${name} is unbounded`, () =>
    Effect.gen(function* () {
      const a = yield* A.make(source(Effect.succeed(handlers)))
      yield* Effect.andThen(Effect.replicateEffect(a.run.fork(Effect.never), 50), settle)
      assert.deepStrictEqual(yield* load(a), [0, 0, 50, 0])
    })
  )
}

it.effect("an explicit concurrency caps every source", () =>
  Effect.gen(function* () {
    for (const source of [
      Tasks.fixed([handlers, handlers, handlers]),
      ...Object.values(onDemand).map((make) => make(Effect.succeed(handlers)))
    ]) {
      const a = yield* A.make(source, { concurrency: 2 })
      yield* Effect.andThen(Effect.replicateEffect(a.run.fork(Effect.never), 3), settle)
      assert.deepStrictEqual(yield* load(a), [0, 1, 2, 0])
    }
  })
)

it.effect("the failed build of a dynamic task closes its scope", () =>
  Effect.gen(function* () {
    const { log, build } = numbered()
    const a = yield* A.make(Tasks.dynamic(Effect.tap(build, Effect.fail("no"))))
    assert.deepStrictEqual(yield* Effect.tap(outcome(a.run(Effect.void)), settle), "TaskUnavailable")
    assert.deepStrictEqual(log, ["build 1", "close 1"])
  })
)

it.effect("a failed release after a call goes to onUnhandled, and costs no place", () =>
  Effect.gen(function* () {
    for (const source of [
      Tasks.dynamic(badRelease, { idle: 0 }),
      Tasks.make({ acquire: Effect.succeed(handlers), release: () => Effect.die("release") })
    ]) {
      const { unhandled, onUnhandled } = makeUnhandled()
      const a = yield* A.make(source, { concurrency: 1, onUnhandled })
      assert.deepStrictEqual(yield* Effect.tap(Effect.replicateEffect(a.run(Effect.succeed(1)), 2), settle), [1, 1])
      assert.deepStrictEqual(unhandled, Array(2).fill([undefined, "defect: release"]))
    }
  })
)

it.effect("a failed release at closing goes to onUnhandled, and the other tasks still close", () =>
  Effect.gen(function* () {
    const { unhandled, onUnhandled } = makeUnhandled()
    const { log, build } = numbered()
    yield* Effect.scoped(A.make(badRelease, { onUnhandled }))
    yield* Effect.scoped(A.make(Tasks.fixed([build, badRelease, build]), { onUnhandled }))
    assert.deepStrictEqual(
      [unhandled, log.slice(2)],
      [Array(2).fill([undefined, "defect: release"]), ["close 2", "close 1"]]
    )
  })
)

it.effect("the wrong bounds of a source are a defect that names them", () =>
  Effect.gen(function* () {
    const made = [
      Tasks.fixed<typeof handlers>([]),
      ...[{ max: 0 }, { idle: -1 }, { timeToLive: 0 }].map((options) =>
        Tasks.dynamic(Effect.succeed(handlers), options)
      ),
      Tasks.dynamic<typeof handlers, never, never>(handlers as never),
      Tasks.make<typeof handlers, never, never>({ release: () => Effect.void } as never),
      Tasks.make<typeof handlers, never, never>({ acquire: Effect.succeed(handlers) } as never)
    ]
    const shown = yield* Effect.forEach(made, (source) => outcome(A.make(source)))
    assert.deepStrictEqual(
      shown.map((text) => String(text).split(" must be ")[0]),
      ["Tasks.fixed", "max", "idle", "timeToLive", "Tasks.dynamic", "acquire", "release"].map(
        (name) => `defect: A: ${name}`
      )
    )
  })
)
