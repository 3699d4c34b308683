import { assert, describe, expect, it } from "@effect/vitest"
import { Duration, Effect, Fiber } from "effect"
import { Agent, Call } from "effect-agents"
import {
  A,
  advance,
  closable,
  fate,
  handlers,
  load,
  makeJobs,
  peek,
  settle,
  start,
  timers,
  totals
} from "../support/scripted.ts"

const paused = (options?: Agent.Options) => Effect.tap(A.make(handlers, options), Agent.pause)
const remaining = (call: Call.Call) => Effect.map(Call.remaining(call), Duration.toMillis)

it.effect("expiration is counted from the call, the wait for room included", () =>
  Effect.gen(function* () {
    const a = yield* paused({ capacity: { accepted: 1 } })
    yield* a.run.fork(Effect.void, { expiration: 4 })
    const caller = yield* start(a.run(Effect.void, { expiration: 10 }))
    yield* advance(9)
    assert.deepStrictEqual([peek(caller), yield* load(a)], ["waiting", [0, 1, 0, 0]])
    yield* advance(1)
    assert.deepStrictEqual([peek(caller), yield* totals(a)], ["Expired", { Expired: 2 }])
  })
)

it.effect("a running call is immune to expiration", () =>
  Effect.gen(function* () {
    const a = yield* paused({ expiration: 10 })
    const call = yield* a.run.fork(Effect.as(Effect.sleep(100), "done"))
    yield* Agent.resume(a)
    yield* advance(100)
    assert.deepStrictEqual(fate(call), ["Handled", "done"])
  })
)

it.effect("runTimeout is counted from the start, and interrupts the handler", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* paused({ runTimeout: 10 })
    const call = yield* a.run.fork(jobs.slowToStop("finalizer"))
    yield* advance(100)
    yield* Agent.resume(a)
    yield* advance(9)
    assert.deepStrictEqual(jobs.log, [])
    yield* advance(1)
    assert.deepStrictEqual([jobs.log, call.state], [["finalizer"], "Executing"])
    yield* jobs.release("finalizer")
    assert.deepStrictEqual(fate(call), ["TimedOut", "TimedOut"])
  })
)

for (const [limit, completion] of [
  ["expiration", "Expired"],
  ["runTimeout", "TimedOut"]
] as const) {
  it.effect(`for ${limit}, a call beats its method, which beats the agent, and infinity opts out`, () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers, { concurrency: 9, [limit]: 1000 })
      if (limit === "expiration") yield* Agent.pause(a)
      const calls = yield* Effect.all([
        a.run.fork(Effect.never),
        a.limited.fork(Effect.never),
        a.limited.fork(Effect.never, { [limit]: 3000 }),
        a.limited.fork(Effect.never, { [limit]: Duration.infinity })
      ])
      yield* advance("1 day")
      assert.deepStrictEqual(
        calls.map((call) => [call.completion, call.times.finished]),
        [
          [completion, 1000],
          [completion, 2000],
          [completion, 3000],
          [undefined, undefined]
        ]
      )
    })
  )
}

it.effect("equal deadlines fire in call order, whatever the priority and however they were set", () =>
  Effect.gen(function* () {
    const a = yield* paused()
    const order: Array<number> = []
    const calls = yield* Effect.forEach([0, 1, 2, 3, 4, 5, 6], (n) =>
      a.run.fork(Effect.void, {
        expiration: n === 0 ? 99 : 10,
        priority: n % 3,
        listener: (call) => Effect.sync(() => call.state === "Finished" && order.push(n))
      })
    )
    yield* Call.setExpiration(calls[0]!, 10)
    yield* advance(10)
    assert.deepStrictEqual(order, [0, 1, 2, 3, 4, 5, 6])
  })
)

it.effect("a call whose deadline has come does not start, even if a task comes free at that moment", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    yield* a.run.fork(Effect.sleep(10))
    const call = yield* a.run.fork(jobs.note("ran"), { expiration: 10 })
    yield* advance(10)
    assert.deepStrictEqual([call.completion, jobs.log], ["Expired", []])
  })
)

it.effect("limits of 30 days hold to the millisecond", () =>
  Effect.gen(function* () {
    const month = "30 days"
    const a = yield* A.make(handlers, { capacity: { accepted: 2, timeout: month } })
    const callers = yield* Effect.forEach(
      [{ runTimeout: "31 days" }, { expiration: "32 days" }, {}] as const,
      (options) => start(a.run(Effect.never, options))
    )
    const b = yield* paused({ expiration: month })
    callers.push(yield* start(b.run(Effect.void)))
    yield* advance(Duration.toMillis(Duration.days(30)) - 1)
    assert.deepStrictEqual(callers.map(peek), ["waiting", "waiting", "waiting", "waiting"])
    yield* advance(1)
    assert.deepStrictEqual(callers.map(peek), ["waiting", "waiting", "CapacityExceeded", "Expired"])
    yield* advance("1 day")
    assert.deepStrictEqual(callers.map(peek), ["TimedOut", "waiting", "CapacityExceeded", "Expired"])
  })
)

// A timer of the platform's overflows beyond 24.8 days, and then fires at once.
it.live("a limit of 30 days does not fire early on the real clock", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers, { expiration: "30 days", runTimeout: "30 days" })
    const calls = yield* Effect.replicateEffect(a.run.fork(Effect.never), 2)
    yield* Effect.sleep(20)
    assert.deepStrictEqual(
      calls.map((call) => call.state),
      ["Executing", "Accepted"]
    )
  })
)

it.effect("a finished call leaves no timer behind, however it ends", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const [a, close] = yield* closable(
      A.make(handlers, { expiration: "30 days", runTimeout: "30 days", capacity: { accepted: 2, timeout: "1 day" } })
    )
    yield* a.run(Effect.yieldNow)
    assert.deepStrictEqual(yield* timers, [])
    const running = yield* a.run.fork(jobs.hold("running"))
    const queued = yield* a.run.fork(Effect.void)
    yield* Fiber.interrupt(yield* start(a.run(Effect.void)))
    yield* Call.cancel(queued)
    yield* Call.cancel(running, { interrupt: false, abandon: true })
    assert.deepStrictEqual(yield* timers, [])
    yield* a.run.fork(Effect.void)
    assert.deepStrictEqual(yield* timers, [Duration.toMillis(Duration.days(30))])
    yield* close
    assert.deepStrictEqual(yield* timers, [])
  })
)

it.effect("setExpiration moves, ends or lifts the deadline of a call that has not started", () =>
  Effect.gen(function* () {
    const a = yield* paused({ expiration: 10 })
    const calls = yield* Effect.replicateEffect(a.run.fork(Effect.never), 3)
    yield* advance(5)
    for (const [i, expiration] of [20, 5, Infinity].entries())
      assert.deepStrictEqual(yield* Call.setExpiration(calls[i]!, expiration), true)
    assert.deepStrictEqual(yield* Effect.forEach(calls, remaining), [15, 0, Infinity])
    yield* advance(100)
    assert.deepStrictEqual(
      calls.map((call) => call.times.finished),
      [20, 5, undefined]
    )
    yield* Agent.resume(a)
    assert.deepStrictEqual([yield* Call.setExpiration(calls[2]!, 1), calls[2]!.state], [false, "Executing"])
  })
)

it.effect("remaining counts down to the expiration, and then to the run timeout", () =>
  Effect.gen(function* () {
    const a = yield* paused({ expiration: 10, runTimeout: 50 })
    const call = yield* a.run.fork(Effect.never)
    yield* advance(3)
    assert.deepStrictEqual(yield* remaining(call), 7)
    yield* Agent.resume(a)
    yield* advance(20)
    assert.deepStrictEqual(yield* remaining(call), 30)
  })
)

describe("a waiting call has the time that it finished", () => {
  const slow = Effect.sleep("1 second")

  it.effect.each(["Call.current", "Agent.calls", "waitsFor", "a listener"])("when it was seen through %s", (way) =>
    Effect.gen(function* () {
      const [a, b] = [yield* A.make(handlers), yield* A.make(handlers)]
      const seen: Array<Call.Call> = []
      const keep = (call: Call.Call) => Effect.sync(() => seen.push(call))
      const script = way === "Call.current" ? Effect.andThen(Effect.flatMap(Call.current, keep), slow) : slow
      const outer = yield* b.run.fork(a.run(script, way === "a listener" ? { listener: keep } : undefined))
      yield* settle
      if (way === "Agent.calls") seen.push(...(yield* Agent.calls(a)))
      if (way === "waitsFor") seen.push((outer.waitsFor as { call: Call.Call }).call)
      yield* advance("1 second")
      expect(seen[0]!.times).toEqual({ created: 0, accepted: 0, started: 0, finished: 1000 })
    })
  )
})
