import { assert, it } from "@effect/vitest"
import { Effect, Exit, Fiber, Schema } from "effect"
import { Agent, Call, Method } from "effect-agents"
import {
  A,
  advance,
  fate,
  handlers,
  load,
  makeJobs,
  makeTrail,
  outcome,
  peek,
  settle,
  start,
  timers,
  totals
} from "../support/scripted.ts"

class Doubler extends Agent.Service<Doubler>()("Doubler", {
  double: Method.make({ payload: Schema.Int, success: Schema.Int, error: Schema.Literal("odd") })
}) {}
const pausedDoubler = Effect.tap(Doubler.make({ double: (n) => Effect.succeed(n * 2) }), Agent.pause)

it("state and completion are schemas", () => {
  assert.deepStrictEqual(Call.State.literals, ["Starting", "Pending", "Accepted", "Executing", "Finished"])
  assert.deepStrictEqual(Call.Completion.literals, [
    "Handled",
    "Forced",
    "Cancelled",
    "CallerInterrupted",
    "CapacityExceeded",
    "Expired",
    "TimedOut",
    "Deadlock",
    "Closed",
    "Failed"
  ])
})

it.effect("a call moves forward, and is Pending only when the mailbox is full", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers, { capacity: { accepted: 1, pending: 1 } })
    const trails = [makeTrail(), makeTrail(), makeTrail()]
    for (const { listener } of trails) yield* start(a.run(jobs.hold("job"), { listener }))
    yield* jobs.release("job")
    assert.deepStrictEqual(
      trails.map(({ states }) => states),
      [
        ["Starting", "Accepted", "Executing", "Finished"],
        ["Starting", "Pending", "Accepted", "Executing", "Finished"],
        ["Starting", "Finished"]
      ]
    )
  })
)

it.effect("a call shows its identity, its payload, its data and its times", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers, { capacity: { accepted: 2 } })
    yield* advance(1)
    const first = yield* a.run.fork(Effect.sleep(10))
    yield* a.run.fork(Effect.sleep(100))
    const script = Effect.as(Effect.sleep(1000), "done")
    const caller = yield* start(a.single.fork(script))
    yield* advance(10)
    const call = yield* Fiber.join(caller)
    call.data = "mine"
    assert.deepStrictEqual(
      [call.method, call.payload === script, call.isReentry, call.id > first.id, fate(call)],
      ["single", true, false, true, [undefined, "waiting"]]
    )
    assert.deepStrictEqual(call.times, { created: 1, accepted: 11, started: undefined, finished: undefined })
    yield* advance(2000)
    assert.deepStrictEqual(
      [call.times, call.data, fate(call)],
      [{ created: 1, accepted: 11, started: 111, finished: 1111 }, "mine", ["Handled", "done"]]
    )
  })
)

it.effect("Call.current is the running call, and a defect outside a handler", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers)
    const call = yield* a.run.fork(Call.current)
    assert.strictEqual(yield* Call.join(call), call)
    assert.deepStrictEqual(yield* outcome(Call.current), "defect: Call.current is only available inside a handler")
  })
)

it.effect(
  "join gives the outcome and await the exit, to every waiter, and interrupting one leaves the call alive",
  () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const a = yield* A.make(handlers)
      const call = yield* a.run.fork(Effect.flip(jobs.hold("no")))
      yield* Fiber.interruptAll([yield* start(Call.join(call)), yield* start(Call.await(call))])
      assert.deepStrictEqual(call.state, "Executing")
      const waiters = [yield* start(Call.join(call)), yield* start(Call.await(call))]
      yield* jobs.release("no")
      assert.deepStrictEqual(waiters.map(peek), [{ error: "no" }, Exit.fail("no")])
      assert.deepStrictEqual(yield* Call.await(call), Exit.fail("no"))
    })
)

it.effect("awaitState is true once the state is reached or passed, false on timeout, and 0 only looks", () =>
  Effect.gen(function* () {
    const a = yield* Effect.tap(A.make(handlers), Agent.pause)
    const call = yield* a.run.fork(Effect.never)
    assert.deepStrictEqual(
      yield* Effect.forEach(Call.State.literals, (state) => Call.awaitState(call, state, { timeout: 0 })),
      [true, true, true, false, false]
    )
    const waiters = yield* Effect.forEach([10, 11, undefined], (timeout) =>
      start(Call.awaitState(call, "Executing", { timeout }))
    )
    yield* advance(10)
    assert.deepStrictEqual(waiters.map(peek), [false, "waiting", "waiting"])
    yield* Call.cancel(call)
    assert.deepStrictEqual([yield* timers, waiters.map(peek)], [[], [false, true, true]])
  })
)

it.effect("a cancelled call that was queued never runs, and a second cancel is false", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* Effect.tap(A.make(handlers), Agent.pause)
    const call = yield* a.run.fork(jobs.note("ran"))
    assert.deepStrictEqual(
      [yield* Call.cancel(call, { interrupt: false }), yield* Call.cancel(call), yield* Call.finish(call, Exit.void)],
      [true, false, false]
    )
    yield* Agent.resume(a)
    yield* settle
    assert.deepStrictEqual([fate(call), jobs.log, yield* totals(a)], [["Cancelled", "Cancelled"], [], { Cancelled: 1 }])
  })
)

it.effect("finish gives waiters its exit, which must fit the method's schemas", () =>
  Effect.gen(function* () {
    const doubler = yield* pausedDoubler
    const [first, second] = yield* Effect.all([doubler.double.fork(1), doubler.double.fork(2)])
    assert.deepStrictEqual(yield* outcome(Call.finish(first, Exit.succeed(0.5))), "InvalidPayload")
    assert.deepStrictEqual(yield* outcome(Call.finish(first, Exit.fail("even" as never))), "InvalidPayload")
    assert.deepStrictEqual(
      [yield* Call.finish(first, Exit.succeed(7)), yield* Call.finish(second, Exit.fail("odd" as const))],
      [true, true]
    )
    assert.deepStrictEqual(
      [fate(first), fate(second)],
      [
        ["Forced", 7],
        ["Forced", { error: "odd" }]
      ]
    )
  })
)

it.effect("setPayload steers a call that has not started, with a checked payload", () =>
  Effect.gen(function* () {
    const doubler = yield* pausedDoubler
    const call = yield* doubler.double.fork(1)
    assert.deepStrictEqual(
      [yield* Call.setPayload(call, 4), yield* outcome(Call.setPayload(call, 0.5))],
      [true, "InvalidPayload"]
    )
    yield* Agent.resume(doubler)
    assert.deepStrictEqual([yield* Call.join(call), yield* Call.setPayload(call, 5), call.payload], [8, false, 4])
  })
)

it.effect("Call.listen hears future changes only, and gives the state at that moment", () =>
  Effect.gen(function* () {
    const a = yield* Effect.tap(A.make(handlers), Agent.pause)
    const call = yield* a.run.fork(Effect.void)
    const [all, last, late] = [makeTrail(), makeTrail(), makeTrail()]
    assert.deepStrictEqual(yield* Call.listen(call, all.listener), "Accepted")
    yield* Call.listen(call, last.listener, { state: "Finished" })
    yield* Effect.andThen(Agent.resume(a), Call.join(call))
    assert.deepStrictEqual(yield* Call.listen(call, late.listener), "Finished")
    assert.deepStrictEqual([all.states, last.states, late.states], [["Executing", "Finished"], ["Finished"], []])
  })
)

it.effect("nothing else changes inside Call.atomically until it first suspends", () =>
  Effect.gen(function* () {
    const doubler = yield* pausedDoubler
    const call = yield* doubler.double.fork(1)
    const seen = yield* Call.atomically(
      call,
      Effect.gen(function* () {
        yield* Agent.resume(doubler)
        // Enough steps to make an ordinary fiber yield.
        for (let i = 0; i < 10_000; i++) yield* Effect.sync(() => i)
        const before = call.state
        yield* Call.setPayload(call, 2)
        return [before, yield* Call.join(call)]
      })
    )
    assert.deepStrictEqual(seen, ["Accepted", 4])
    assert.deepStrictEqual(yield* outcome(Call.atomically(call, Effect.fail("no"))), { error: "no" })
  })
)

const stops = [
  {
    name: "cancel",
    stop: (call: Call.Call, options?: Call.StopOptions) => Call.cancel(call, options),
    ending: ["Cancelled", "Cancelled"]
  },
  {
    name: "finish",
    stop: (call: Call.Call, options?: Call.StopOptions) => Call.finish(call, Exit.succeed(1), options),
    ending: ["Forced", 1]
  }
]
for (const { name, stop, ending } of stops) {
  it.effect(`${name} interrupts a running call, and returns when its finalizers have run`, () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const a = yield* A.make(handlers)
      const call = yield* a.run.fork(jobs.slowToStop("finalizer"))
      const stopper = yield* start(stop(call))
      assert.deepStrictEqual([call.state, peek(stopper), jobs.log], ["Executing", "waiting", ["finalizer"]])
      yield* jobs.release("finalizer")
      assert.deepStrictEqual([fate(call), peek(stopper)], [ending, true])
    })
  )

  for (const interrupt of [true, false]) {
    it.effect(
      `${name} with abandon (interrupt: ${interrupt}) frees the slot at once, and the task when the fiber ends`,
      () =>
        Effect.gen(function* () {
          const jobs = makeJobs()
          const a = yield* A.make(handlers, { capacity: { accepted: 1, pending: 0 } })
          const call = yield* a.run.fork(Effect.onInterrupt(jobs.hold("body"), () => jobs.hold("finalizer")))
          assert.deepStrictEqual([yield* stop(call, { interrupt, abandon: true }), fate(call)], [true, ending])
          const next = yield* a.run.fork(Effect.void)
          yield* settle
          assert.deepStrictEqual(
            [yield* load(a), jobs.log],
            [[0, 1, 0, 1], interrupt ? ["body", "finalizer"] : ["body"]]
          )
          yield* jobs.release("body", "finalizer")
          assert.deepStrictEqual([yield* load(a), next.completion, fate(call)], [[0, 0, 0, 0], "Handled", ending])
        })
    )
  }

  it.effect(`${name} with neither interrupt nor abandon leaves a running call alone`, () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const a = yield* A.make(handlers)
      const call = yield* a.run.fork(jobs.hold("done"))
      assert.deepStrictEqual(yield* stop(call, { interrupt: false }), false)
      yield* jobs.release("done")
      assert.deepStrictEqual(fate(call), ["Handled", "done"])
    })
  )

  it.effect(`a handler may ${name} its own call`, () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers)
      const call = yield* a.run.fork(
        Effect.andThen(
          Effect.flatMap(Call.current, (self) => stop(self)),
          Effect.never
        )
      )
      yield* settle
      assert.deepStrictEqual([fate(call), yield* load(a)], [ending, [0, 0, 0, 0]])
    })
  )
}

it.effect("the loser of two racing cancels gets false, and the call finishes once", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const { states, listener } = makeTrail()
    const a = yield* A.make(handlers, { runTimeout: 10 })
    const call = yield* a.run.fork(jobs.slowToStop("finalizer"), { listener })
    const racers = [yield* start(Call.cancel(call)), yield* start(Call.cancel(call))]
    yield* advance(10)
    yield* jobs.release("finalizer")
    assert.deepStrictEqual(
      [racers.map(peek), states, yield* totals(a)],
      [[true, false], ["Starting", "Accepted", "Executing", "Finished"], { Cancelled: 1 }]
    )
  })
)

it.effect("interrupting a caller cancels its call if that is queued, or still Pending in fork or send", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* Effect.tap(A.make(handlers, { capacity: { accepted: 1 } }), Agent.pause)
    const callers = yield* Effect.forEach([a.run, a.run, a.run.fork, a.run.send], (form) =>
      start(form(jobs.note("ran")))
    )
    assert.deepStrictEqual(yield* load(a), [3, 1, 0, 0])
    yield* Effect.forEach(callers.toReversed(), Fiber.interrupt)
    yield* Agent.resume(a)
    yield* settle
    assert.deepStrictEqual([jobs.log, yield* load(a), yield* totals(a)], [[], [0, 0, 0, 0], { CallerInterrupted: 4 }])
  })
)

it.effect("an interrupted caller ends after the finalizers of its running call", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    const caller = yield* start(a.run(jobs.slowToStop("finalizer")))
    yield* start(Fiber.interrupt(caller))
    assert.deepStrictEqual([peek(caller), jobs.log], ["waiting", ["finalizer"]])
    yield* jobs.release("finalizer")
    assert.deepStrictEqual([peek(caller), yield* totals(a)], ["interrupted", { CallerInterrupted: 1 }])
  })
)
