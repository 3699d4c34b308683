import { describe, expect, it } from "@effect/vitest"
import { Deferred, Effect, Exit, Fiber, Metric, Option, Schema, Stream, Supervisor, Tracer } from "effect"
import { Agent, Call, Method } from "effect-agents"
import { TestClock } from "effect/testing"

class A extends Agent.Service<A>()("A", {
  run: Method.make({ payload: Schema.Any, success: Schema.Any, error: Schema.Any }),
  count: Method.make({ success: Schema.Int, stream: true })
}) {}

const handlers = { run: (effect) => effect, count: () => Stream.make(1, 2) }

describe("metrics", () => {
  const withRegistry = (effect) => Effect.provideService(effect, Metric.MetricRegistry, new Map())

  const series = (id, label) =>
    Effect.map(Metric.snapshot, (all) =>
      Object.fromEntries(
        all
          .filter((metric) => metric.id === id)
          .map(({ attributes, state }) => [attributes[label], state.value ?? state.count])
      )
    )

  it.effect("are not kept unless asked for", () =>
    Effect.gen(function* () {
      yield* (yield* A.make(handlers)).run(Effect.void)
      expect(yield* Metric.snapshot).toEqual([])
    }).pipe(withRegistry)
  )

  it.effect("count the calls in each state, and by completion, but no mark", () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers, { metrics: true, capacity: { accepted: 3, pending: 1 } })
      const first = yield* a.run.fork(Effect.never)
      yield* Effect.replicateEffect(a.run.send(Effect.void), 2)
      yield* Effect.forkChild(a.run(Effect.void), { startImmediately: true })
      yield* Effect.flip(a.run(Effect.void))
      yield* Agent.mark(a)
      expect(yield* series("agent_calls", "state")).toEqual({ Pending: 1, Accepted: 2, Executing: 1 })

      yield* Call.cancel(first)
      yield* Agent.await(a)
      expect(yield* series("agent_calls", "state")).toEqual({ Pending: 0, Accepted: 0, Executing: 0 })
      expect(yield* series("agent_calls_finished_total", "completion")).toEqual({
        Handled: 3,
        Cancelled: 1,
        CapacityExceeded: 1
      })
    }).pipe(withRegistry)
  )

  it.effect("count the released calls, which stay among those that are Executing", () =>
    Effect.gen(function* () {
      const subscribe = () => Stream.unwrap(Effect.as(Call.release, Stream.never))
      const counts = Effect.all([series("agent_calls_released", "method"), series("agent_calls", "method")])
      yield* Effect.gen(function* () {
        const a = yield* A.make({ ...handlers, count: subscribe }, { metrics: true, capacity: { released: 4 } })
        const twice = Effect.andThen(Call.release, Call.release)
        const poll = yield* a.run.fork(Effect.andThen(twice, Effect.never))
        const stuck = yield* a.run.fork(Effect.andThen(Call.release, Effect.uninterruptible(Effect.sleep(20))))
        yield* a.run.fork(Effect.andThen(Call.release, Effect.sleep(10)))
        yield* Effect.forkChild(Stream.runDrain(a.count()), { startImmediately: true })
        yield* Effect.flip(a.run(Call.release))
        expect(yield* counts).toEqual([
          { run: 3, count: 1 },
          { run: 3, count: 1 }
        ])

        yield* Call.cancel(poll)
        yield* Call.cancel(stuck, { abandon: true })
        expect(yield* counts).toEqual([
          { run: 1, count: 1 },
          { run: 1, count: 1 }
        ])
        yield* TestClock.adjust(20)
      }).pipe(Effect.scoped)
      expect(yield* counts).toEqual([
        { run: 0, count: 0 },
        { run: 0, count: 0 }
      ])
    }).pipe(withRegistry)
  )

  it.effect("time the wait and the run, in seconds", () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers, { metrics: true })
      yield* a.run.send(Effect.sleep("2 seconds"))
      yield* a.run.send(Effect.sleep("500 millis"))
      yield* TestClock.adjust("3 seconds")
      const stateOf = (id) => Effect.map(Metric.snapshot, (all) => all.find((metric) => metric.id === id).state)
      expect(yield* stateOf("agent_call_wait_seconds")).toMatchObject({ count: 2, min: 0, max: 2 })
      expect(yield* stateOf("agent_call_run_seconds")).toMatchObject({ count: 2, min: 0.5, max: 2 })
    }).pipe(withRegistry)
  )

  it.effect("add up over the instances of an agent, by method, and fall to zero on closing", () =>
    Effect.gen(function* () {
      yield* Effect.gen(function* () {
        for (let i = 0; i < 2; i++) {
          const a = yield* A.make(handlers, { metrics: true })
          yield* Stream.runDrain(a.count())
          yield* a.run.fork(Effect.never)
        }
        expect(yield* series("agent_calls", "method")).toEqual({ count: 0, run: 2 })
      }).pipe(Effect.scoped)
      expect(yield* series("agent_calls", "method")).toEqual({ count: 0, run: 0 })
      expect(yield* series("agent_calls_finished_total", "completion")).toEqual({ Handled: 2, Closed: 2 })
    }).pipe(withRegistry)
  )
})

describe("spans", () => {
  const traced = (body) => {
    const spans = []
    const span = (options) => spans[spans.push(new Tracer.NativeSpan(options)) - 1]
    return Effect.withTracer(
      Effect.gen(() => body(spans)),
      Tracer.make({ span })
    )
  }
  const parentOf = (span) => Option.getOrUndefined(span.parent)
  const statesOf = (span) => span.events.map(([state, nanos]) => `${state} ${nanos / 1_000_000_000n}`)

  it.effect("last from the call to its finish, with the states as events, between caller and handler", () =>
    traced(function* (spans) {
      const a = yield* A.make(handlers, { capacity: { accepted: 1 } })
      yield* a.run.send(Effect.sleep("1 second"))
      const work = Effect.andThen(Effect.sleep("2 seconds"), Effect.fail("no")).pipe(Effect.withSpan("inner"))
      const caller = yield* Effect.forkChild(
        Effect.withSpan(a.run(work), "outer").pipe(Effect.annotateSpans("user", 7))
      )
      yield* TestClock.adjust("3 seconds")
      yield* Fiber.await(caller)

      expect(spans.map((span) => [span.name, parentOf(span)?.name])).toEqual([
        ["outer", undefined],
        ["A.run", "outer"],
        ["inner", "A.run"]
      ])
      const span = spans[1]
      expect(statesOf(span)).toEqual(["Starting 0", "Pending 0", "Accepted 1", "Executing 1", "Finished 3"])
      expect(Object.fromEntries(span.attributes)).toEqual({
        user: 7,
        "agent.name": "A",
        "agent.method": "run",
        "agent.completion": "Handled"
      })
      expect(Exit.findErrorOption(span.status.exit)).toEqual(Option.some("no"))
    })
  )

  it.effect("cover streams, and calls that never start", () =>
    traced(function* (spans) {
      const a = yield* A.make(handlers)
      yield* Effect.withSpan(Stream.runDrain(a.count()), "outer")
      yield* Agent.pause(a)
      yield* Call.cancel(yield* Effect.withSpan(a.run.fork(Effect.void), "outer"))
      const calls = spans.filter(({ name }) => name !== "outer")
      expect(calls.map((span) => [span.name, span.attributes.get("agent.completion"), span.status._tag])).toEqual([
        ["A.count", "Handled", "Ended"],
        ["A.run", "Cancelled", "Ended"]
      ])
    })
  )

  it.effect("are not made outside a span, nor where Effect would record none", () =>
    traced(function* (spans) {
      const call = (yield* A.make(handlers)).run(Effect.void)
      yield* call
      yield* Effect.withSpan(Effect.withTracerEnabled(call, false), "off")
      yield* Effect.withSpan(call, "unsampled", { sampled: false })
      yield* Effect.withSpan(Effect.provideService(call, Tracer.MinimumTraceLevel, "Error"), "below")
      expect(spans.map(({ name }) => name)).toEqual(["off", "unsampled", "below"])
    })
  )

  it.effect("of sends from a handler stay in the trace, without keeping the spans before them", () =>
    traced(function* (spans) {
      const a = yield* A.make(handlers)
      const done = yield* Deferred.make()
      yield* Effect.withSpan(a.run(a.run.send(Deferred.succeed(done, true))), "outer")
      yield* Deferred.await(done)
      const [outer, first, second] = spans
      expect(parentOf(second)).toMatchObject({ _tag: "ExternalSpan", spanId: first.spanId, traceId: outer.traceId })
    })
  )
})

it.effect("an idle agent has no fiber, even after calls with deadlines", () => {
  const alive = new Set()
  const ignore = () => {}
  const supervisor = {
    onStart: (fiber) => alive.add(fiber),
    onEnd: (fiber) => alive.delete(fiber),
    onBlock: ignore,
    onUnblock: ignore
  }
  return Effect.gen(function* () {
    const a = yield* A.make(Effect.succeed(handlers), { expiration: "1 hour", runTimeout: "1 hour" })
    yield* a.run.send(Effect.yieldNow)
    yield* a.run.send(Effect.yieldNow)
    expect(alive.size).toBeGreaterThan(0)
    yield* Agent.await(a)
    yield* TestClock.adjust(0)
    expect(alive.size).toBe(0)
  }).pipe(Effect.provideService(Supervisor.Supervisor, supervisor))
})
