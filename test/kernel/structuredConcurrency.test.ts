/** What a call frees goes to the next only when those who may cancel that one have gone on, as with a `Semaphore`. */
import { assert, describe, it } from "@effect/vitest"
import { Deferred, Effect, Exit, Fiber, Schema, type Scope, Semaphore, Stream } from "effect"
import { Agent, Call, Tasks } from "effect-agents"
import { AgentTest } from "effect-agents/testing"
import { A, advance, B, handlers, load, makeJobs, peek, type Script, settle, start } from "../support/scripted.ts"

type Through = (script: Script) => Script

const onAgent = (source: unknown, options?: Agent.Options) => Effect.map(A.make(source as never, options), (a) => a.run)

const locks: Record<string, Effect.Effect<Through, unknown, Scope.Scope>> = {
  "a Semaphore": Effect.map(Semaphore.make(1), (lock) => (script) => lock.withPermit(script)),
  "an agent": onAgent(handlers),
  "a full mailbox": onAgent(handlers, { capacity: { accepted: 1 } }),
  "a dynamic task": onAgent(Tasks.dynamic(Effect.succeed(handlers), { max: 1 })),
  "the user's own source": onAgent(Tasks.make({ acquire: Effect.succeed(handlers), release: () => Effect.void }), {
    concurrency: 1
  }),
  "a barrier": Effect.map(A.make(handlers, { concurrency: 8 }), (a) => a.isolated),
  "a method's limit": Effect.map(A.make(handlers, { concurrency: 8 }), (a) => a.single),
  "a key": Effect.map(
    Agent.keyed(A, Schema.String).make(() => handlers),
    ({ get }) => get("key").run
  ),
  "a stream": Effect.map(A.make(handlers), (a) => (script) => Stream.runDrain(a.stream(Stream.fromEffect(script)))),
  "one agent behind another": Effect.map(
    Effect.all([A.make(handlers, { concurrency: 8 }), B.make(handlers)]),
    ([a, b]) =>
      (script) =>
        a.run(b.run(script))
  )
}

const unbounded = { concurrency: "unbounded" } as const

describe.each(Object.entries(locks))("behind %s, a queued call never runs", (_, makeLock) => {
  const test = (name: string, program: (first: Through, rest: Array<Script>) => Script) =>
    it.effect(name, () =>
      Effect.gen(function* () {
        const jobs = makeJobs()
        const through = yield* makeLock
        const rest = ["1", "2", "3"].map((name) => through(jobs.note(name)))
        const caller = yield* start(program(through, rest))
        yield* advance(100)
        assert.deepStrictEqual([peek(caller) === "waiting", jobs.log], [false, []])
        assert.strictEqual(yield* through(jobs.note("later")).pipe(Effect.map(() => jobs.log.join())), "later")
      })
    )

  test("once its fan-out has timed out", (through, rest) =>
    Effect.timeout(Effect.all([through(Effect.never), ...rest], unbounded), 100))

  test("once it has lost a race", (through, rest) => Effect.raceAll([through(Effect.sleep(100)), ...rest]))

  test("once another call of its fan-out has failed", (through, rest) =>
    Effect.all([through(Effect.delay(Effect.fail("no"), 100)), ...rest], unbounded))

  test("once its callers are interrupted one by one", (through, rest) =>
    Effect.gen(function* () {
      const fibers = yield* Effect.forEach([through(Effect.never), ...rest], (each) => Effect.forkChild(each))
      yield* Effect.sleep(100)
      yield* Effect.forEach(fibers, Fiber.interrupt)
    }))

  test("once the interrupt that ends a running call is on its way to it", (through, rest) =>
    Effect.gen(function* () {
      const done = yield* Deferred.make<void>()
      const running = yield* Effect.forkChild(through(Deferred.await(done)), { startImmediately: true })
      const signal = Effect.onInterrupt(Effect.never, () => Deferred.succeed(done, undefined))
      yield* Effect.timeoutOption(Effect.all([signal, ...rest], unbounded), 100)
      yield* Fiber.join(running)
    }))
})

it.effect("the rest of a fan-out does not run after a call that failed at once in a backlog", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    yield* a.run.send(jobs.hold("busy"))
    const caller = yield* start(Effect.all([a.run(Exit.fail("no")), a.run(jobs.note("rest"))], unbounded))
    yield* jobs.release("busy")
    assert.deepStrictEqual([peek(caller), jobs.log], [{ error: "no" }, ["busy"]])
  })
)

it.effect("a send that waits for room is not accepted into the room that its own timeout frees", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers, { capacity: { accepted: 1 } })
    yield* start(Effect.timeout(Effect.all([a.run(Effect.never), a.run.send(jobs.note("sent"))], unbounded), 100))
    yield* advance(100)
    assert.deepStrictEqual([jobs.log, yield* load(a)], [[], [0, 0, 0, 0]])
  })
)

it.effect("calls that are cancelled one by one do not start in between", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    const calls = yield* Effect.forEach([Effect.never, jobs.note("queued")], (script) => a.run.fork(script))
    assert.deepStrictEqual([yield* Effect.forEach(calls, (call) => Call.cancel(call)), jobs.log], [[true, true], []])
  })
)

it.effect("a caller's next call is not refused for the room that its last has freed", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers, { capacity: { accepted: 1, pending: 1 } })
    const caller = yield* start(Effect.andThen(a.run(jobs.hold("first")), a.run(jobs.note("third"))))
    yield* start(a.run(jobs.note("second")))
    yield* Effect.andThen(jobs.release("first"), settle)
    assert.deepStrictEqual([peek(caller), jobs.log], ["third", ["first", "second", "third"]])
  })
)

it.effect("under any schedule, a batch that has timed out behind its first call has run nothing", () =>
  AgentTest.explore(
    Effect.gen(function* () {
      const jobs = makeJobs()
      const a = yield* A.make(handlers)
      const rest = ["1", "2", "3"].map((name) => Effect.delay(a.run(jobs.note(name)), 1))
      yield* Effect.timeoutOption(Effect.all([a.run(Effect.never), ...rest], unbounded), 100)
      assert.deepStrictEqual(jobs.log, [])
    }),
    { runs: 300, seed: 1 }
  )
)
