/** Rules that the kernel's short cuts could give up: a start at once, a reused clock reading, a spent budget. */
import { assert, it } from "@effect/vitest"
import { Clock, Effect, Fiber, References, Stream, Tracer } from "effect"
import { TestClock } from "effect/testing"
import { Agent, Call } from "effect-agents"
import {
  A,
  B,
  handlers,
  load,
  makeJobs,
  makeUnhandled,
  outcome,
  peek,
  settle,
  start,
  totals
} from "../support/scripted.ts"

/** A clock that synchronous code can move, as slow code moves the real one. */
const makeWorkClock = Effect.map(Clock.Clock, (base) => {
  let millis = 0
  const clock: Clock.Clock = Object.create(base, {
    currentTimeMillisUnsafe: { value: () => millis },
    monotonicTimeNanosUnsafe: { value: () => BigInt(Math.round(millis * 1e6)) }
  })
  return {
    onClock: Effect.provideService(Clock.Clock, clock),
    work: (took: number) => Effect.sync(() => (millis += took))
  }
})

for (const state of ["Starting", "Accepted"] as const) {
  it.effect(`the time that a listener takes at ${state} is waiting time, also on an idle agent`, () =>
    Effect.gen(function* () {
      const { onClock, work } = yield* makeWorkClock
      const a = yield* onClock(A.make(handlers))
      yield* Agent.listen(a, () => work(5), { state })
      const call = yield* a.run.fork(Effect.void)
      assert.deepStrictEqual(call.times, {
        created: 0,
        accepted: state === "Starting" ? 5 : 0,
        started: 5,
        finished: 5
      })
      assert.strictEqual(yield* outcome(a.run(Effect.succeed("ran"), { expiration: 3 })), "Expired")
    })
  )

  it.effect(`an expiration that is set to the past at ${state} ends the call, also on an idle agent`, () =>
    Effect.gen(function* () {
      const { onClock, work } = yield* makeWorkClock
      const a = yield* onClock(A.make(handlers, { runTimeout: "1 hour" }))
      yield* Agent.listen(a, (call) => Call.setExpiration(call, 0), { state })
      for (let i = 0; i < 2; i++) {
        assert.strictEqual(yield* outcome(a.run(Effect.succeed("ran"))), "Expired")
        yield* work(0.5)
      }
    })
  )
}

it.effect("a new call stays behind a backlog that has a free task, and waits only for the scheduler's turn", () =>
  Effect.gen(function* () {
    const { onClock, work } = yield* makeWorkClock
    const a = yield* Effect.tap(onClock(A.make(handlers)), Agent.pause)
    const started: Array<string> = []
    const note = (name: string) => Effect.sync(() => started.push(name))
    yield* a.run.send(work(100))
    yield* a.run.send(note("queued"))
    yield* Agent.resume(a)
    assert.deepStrictEqual(started, [])
    yield* a.run(note("new"))
    assert.deepStrictEqual(started, ["queued", "new"])
  })
)

it.effect("the time at which the last call ended is not reused by one that comes later", () =>
  Effect.gen(function* () {
    const { onClock, work } = yield* makeWorkClock
    const a = yield* onClock(A.make(handlers))
    yield* a.run.fork(Effect.void)
    yield* work(5)
    const mark = yield* Agent.mark(a)
    assert.deepStrictEqual(mark.times, { created: 5, accepted: 5, started: 5, finished: 5 })
  })
)

it.effect("a wait for an agent that only looks sees it idle, though its budget is spent or a listener runs", () =>
  Effect.gen(function* () {
    const { onClock, work } = yield* makeWorkClock
    const a = yield* Effect.tap(onClock(A.make(handlers)), Agent.pause)
    const call = yield* a.run.fork(work(100))
    assert.isFalse(yield* Agent.await(a, { timeout: 0 }))
    yield* Agent.resume(a)
    assert.isTrue(yield* Agent.await(a, { timeout: 0 }))
    assert.isTrue(yield* Call.atomically(call, Agent.awaitAll([a, a], { timeout: 0 })))
  })
)

it.effect("a stream's call is made at its first pull, however long before that it was opened", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers, { expiration: "1 second" })
    const times = Stream.fromEffect(Effect.map(Call.current, (call) => call.times))
    const pull = yield* Stream.toPull(a.stream(times))
    yield* TestClock.adjust("5 seconds")
    yield* a.run.fork(jobs.hold("first"))
    const pulled = yield* start(pull)
    yield* jobs.release("first")
    assert.deepStrictEqual(peek(pulled), [{ created: 5000, accepted: 5000, started: 5000, finished: undefined }])
  })
)

it.effect("one move of the test clock takes a backlog through a pipeline at the exact times", () =>
  Effect.gen(function* () {
    const [a, b] = [yield* A.make(handlers, { capacity: { accepted: 2 } }), yield* B.make(handlers)]
    const second = Effect.andThen(Effect.sleep("1 second"), Clock.currentTimeMillis)
    const job = a.run(Effect.andThen(second, b.run(second)))
    const all = yield* Effect.forkChild(Effect.replicateEffect(job, 5, { concurrency: "unbounded" }))
    yield* TestClock.adjust("10 seconds")
    assert.deepStrictEqual(yield* Fiber.join(all), [2000, 4000, 6000, 8000, 10_000])
  })
)

it.effect("a span that throws is reported, and its call finishes as it would have", () =>
  Effect.gen(function* () {
    const { unhandled, onUnhandled } = makeUnhandled()
    const a = yield* A.make(handlers, { onUnhandled })
    const tracer = Tracer.make({
      span: (options) => {
        const span = new Tracer.NativeSpan(options)
        if (options.name === "A.run") {
          span.end = () => {
            throw new Error("exporter")
          }
        }
        return span
      }
    })
    const caller = yield* start(
      a.run(Effect.as(Effect.yieldNow, "ran")).pipe(Effect.withSpan("outer"), Effect.withTracer(tracer))
    )
    assert.deepStrictEqual(
      [peek(caller), unhandled, yield* load(a), yield* totals(a)],
      ["ran", [["run", "defect: exporter"]], [0, 0, 0, 0], { Handled: 1 }]
    )
  })
)

for (const abandon of [false, true]) {
  it.effect(
    `the failure of a stopped handler is reported with its caller's log annotations (abandon: ${abandon})`,
    () =>
      Effect.gen(function* () {
        const seen: Array<unknown> = []
        const a = yield* A.make(handlers, {
          onUnhandled: () => References.CurrentLogAnnotations.useSync((all) => seen.push(all))
        })
        const work = Effect.ensuring(Effect.never, Effect.die("broken"))
        yield* Call.cancel(yield* Effect.annotateLogs(a.run.fork(work), "request", 7), { abandon })
        yield* settle
        assert.deepStrictEqual(seen, [{ request: 7 }])
      })
  )
}
