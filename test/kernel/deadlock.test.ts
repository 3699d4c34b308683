import { assert, describe, it } from "@effect/vitest"
import { Deferred, Effect, Fiber, Option, Schedule, Sink, Stream } from "effect"
import { Agent, Call, Tasks } from "effect-agents"
import {
  A,
  advance,
  B,
  C,
  failure,
  fate,
  handlers,
  load,
  makeJobs,
  outcome,
  peek,
  settle,
  show,
  start,
  timers,
  totals
} from "../support/scripted.ts"

const trio = (options?: Agent.Options) =>
  Effect.all([A.make(handlers, options), B.make(handlers, options), C.make(handlers, options)])

/** The calls of a cycle, sorted, since it may be listed from any of them. */
const members = (shown: unknown) =>
  shown instanceof Object && "deadlock" in shown ? (shown.deadlock as Array<string>).toSorted() : shown
const settled = (effect: Effect.Effect<unknown, unknown>) => Effect.map(start(effect), (fiber) => members(peek(fiber)))

describe("a cycle is broken at once", () => {
  it.effect("when a handler calls its own agent, whatever time limits the calls have", () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers, { expiration: "1 hour", runTimeout: "1 hour" })
      assert.deepStrictEqual(yield* settled(a.run(a.urgent(Effect.void))), ["A.run", "A.urgent"])
      assert.deepStrictEqual(
        [yield* totals(a), yield* load(a), yield* timers],
        [{ Handled: 1, Deadlock: 1 }, [0, 0, 0, 0], []]
      )
    })
  )

  it.effect("through any number of agents, and is listed in the order of its waits", () =>
    Effect.gen(function* () {
      const [a, b, c] = yield* trio()
      const { reason, agent, method } = yield* failure(a.run(b.run(c.run(a.urgent(Effect.void)))))
      assert.deepStrictEqual([agent, method], ["A", "urgent"])
      assert(reason._tag === "Deadlock")
      const from = reason.cycle.indexOf("A.run")
      assert.deepStrictEqual(
        [...reason.cycle.slice(from), ...reason.cycle.slice(0, from)],
        ["A.run", "B.run", "C.run", "A.urgent"]
      )
    })
  )

  it.effect("by failing the wait that closed it, and the rest go on", () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const [a, b] = yield* trio()
      const first = yield* a.run.fork(Effect.andThen(jobs.hold("a"), b.urgent(Effect.succeed("served"))))
      const second = yield* b.run.fork(Effect.andThen(jobs.hold("b"), a.urgent(jobs.note("never"))))
      yield* jobs.release("a", "b")
      assert.deepStrictEqual(
        [show(first.exit), members(show(second.exit)), jobs.log],
        ["served", ["A.run", "A.urgent", "B.run", "B.urgent"], ["a", "b"]]
      )
    })
  )

  it.effect("without failing a waiting call that already runs", () =>
    Effect.gen(function* () {
      const [a, b] = yield* trio()
      yield* settled(a.run(b.run(a.urgent(Effect.void))))
      assert.deepStrictEqual([yield* totals(a), yield* totals(b)], [{ Handled: 1, Deadlock: 1 }, { Handled: 1 }])
    })
  )

  const waits: Record<string, (call: Call.Call) => Effect.Effect<unknown, unknown>> = {
    join: Call.join,
    await: Call.await,
    awaitState: Call.awaitState("Executing")
  }
  for (const [name, wait] of Object.entries(waits)) {
    it.effect(`in Call.${name}, which leaves its call alive`, () =>
      Effect.gen(function* () {
        const jobs = makeJobs()
        const a = yield* A.make(handlers)
        assert.deepStrictEqual(yield* settled(a.run(Effect.flatMap(a.urgent.fork(jobs.note("ran")), wait))), [
          "A.run",
          "A.urgent"
        ])
        assert.deepStrictEqual([jobs.log, yield* totals(a)], [["ran"], { Handled: 2 }])
      })
    )
  }

  it.effect("when a handler joins its own call", () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers, { concurrency: 9 })
      assert.deepStrictEqual(yield* settled(a.run(Effect.flatMap(Call.current, Call.join))), ["A.run"])
    })
  )

  it.effect("when two running calls join each other", () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const [a, b] = yield* trio()
      const first: Call.Call = yield* a.run.fork(
        Effect.andThen(
          jobs.hold("a"),
          Effect.suspend(() => Call.join(second))
        )
      )
      const second: Call.Call = yield* b.run.fork(Effect.as(Effect.ignore(Call.join(first)), "went on"))
      yield* jobs.release("a")
      assert.deepStrictEqual([members(show(first.exit)), show(second.exit)], [["A.run", "B.run"], "went on"])
    })
  )

  it.effect("in Agent.await, awaitAll and awaitIdle, however many tasks are free", () =>
    Effect.gen(function* () {
      const [a, b] = yield* trio({ concurrency: 9 })
      assert.deepStrictEqual(yield* settled(a.run(Agent.await(a))), ["A.run"])
      assert.deepStrictEqual(yield* settled(a.run(b.run(Agent.awaitAll([a])))), ["A.run", "B.run"])
      assert.deepStrictEqual(yield* settled(a.run(Agent.awaitIdle(a))), ["A.run"])
      assert.deepStrictEqual(yield* settled(Agent.awaitIdle(a)), undefined)
    })
  )

  it.effect("when a new call keeps an agent from the idleness that a handler waits for", () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const [a, b] = yield* trio()
      yield* b.run.send(jobs.hold("busy"))
      const waiter = yield* a.run.fork(Agent.awaitIdle(b))
      const later = yield* b.run.fork(a.urgent(Effect.void))
      yield* jobs.release("busy")
      assert.deepStrictEqual(
        [members(show(later.exit)), fate(waiter)],
        [
          ["A.run", "A.urgent", "B.run"],
          ["Handled", undefined]
        ]
      )
    })
  )

  it.effect("in a wait for admission, even one with a timeout", () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers, { concurrency: 9, capacity: { accepted: 1, timeout: "1 hour" } })
      for (const form of [a.urgent, a.urgent.fork, a.urgent.send])
        assert.deepStrictEqual(yield* settled(a.run(form(Effect.void))), ["A.run", "A.urgent"])
    })
  )

  it.effect("in a wait for admission to a mailbox that is full of calls behind the waiter", () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers, { capacity: { accepted: 3 } })
      assert.deepStrictEqual(
        (yield* failure(a.run(Effect.forever(a.urgent.send(Effect.void))))).reason._tag,
        "Deadlock"
      )
      yield* settle
      assert.deepStrictEqual(yield* totals(a), { Handled: 3, Deadlock: 1 })
    })
  )

  it.effect("at a barrier, on either side of it", () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers, { concurrency: 9 })
      assert.deepStrictEqual(yield* settled(a.run(a.trailing(Effect.void))), ["A.run", "A.trailing"])
      assert.deepStrictEqual(yield* settled(a.run(a.isolated(Effect.void))), ["A.isolated", "A.run"])
      assert.deepStrictEqual(yield* settled(a.leading(a.run(Effect.void))), ["A.leading", "A.run"])
      assert.deepStrictEqual(yield* settled(a.isolated(a.run(Effect.void))), ["A.isolated", "A.run"])
      assert.deepStrictEqual(
        yield* settled(a.run(Effect.andThen(a.isolated.send(Effect.void), a.urgent(Effect.void)))),
        ["A.isolated", "A.run", "A.urgent"]
      )
    })
  )

  it.effect("at a method's own concurrency", () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers, { concurrency: 9 })
      assert.deepStrictEqual(yield* settled(a.single(a.single(Effect.void))), ["A.single", "A.single"])
    })
  )

  it.effect("when a stream waits for a consumer who calls its agent", () =>
    Effect.gen(function* () {
      const [a, b] = yield* trio()
      const consume = Stream.runForEach(a.stream(Stream.make(1, 2)), () => a.run(Effect.void))
      assert.deepStrictEqual(yield* settled(consume), ["A.run", "A.stream"])
      assert.deepStrictEqual(yield* settled(b.run(consume)), ["A.run", "A.stream", "B.run"])
    })
  )

  it.effect("when a handler consumes a stream of its own agent", () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers)
      assert.deepStrictEqual(yield* settled(a.run(Stream.runDrain(a.stream(Stream.make(1))))), ["A.run", "A.stream"])
    })
  )

  it.effect("when an abandoned handler calls the agent whose task it holds", () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const a = yield* A.make(handlers)
      const result = yield* Deferred.make<unknown, unknown>()
      yield* Call.cancel(
        yield* a.run.fork(Effect.andThen(jobs.hold("go"), Deferred.complete(result, a.urgent(Effect.void)))),
        { interrupt: false, abandon: true }
      )
      yield* jobs.release("go")
      assert.deepStrictEqual(yield* settled(Deferred.await(result)), ["A.run", "A.urgent"])
    })
  )

  it.effect("when a finalizer calls its own agent", () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers)
      let seen: unknown
      yield* settled(
        a.run(Effect.addFinalizer(() => Effect.map(outcome(a.urgent(Effect.void)), (shown) => (seen = shown))))
      )
      assert.deepStrictEqual(members(seen), ["A.run", "A.urgent"])
    })
  )

  it.effect("when a finalizer calls the agent of the handler that is cancelling it", () =>
    Effect.gen(function* () {
      const [a, b] = yield* trio()
      let seen: unknown
      const call = yield* b.run.fork(
        Effect.ensuring(
          Effect.never,
          Effect.map(outcome(a.urgent(Effect.void)), (shown) => (seen = shown))
        )
      )
      assert.deepStrictEqual(
        [yield* settled(a.run(Call.cancel(call))), members(seen)],
        [true, ["A.run", "A.urgent", "B.run"]]
      )
    })
  )

  it.effect("when a re-entry calls a method that is not reentrant", () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers)
      assert.deepStrictEqual(yield* settled(a.run(a.reenter(a.urgent(Effect.void)))), ["A.reenter", "A.urgent"])
    })
  )

  it.effect("when a builder waits on its own agent", () =>
    Effect.gen(function* () {
      const make = A.make(
        Effect.as(
          A.use((self) => self.run(Effect.void)),
          handlers
        )
      )
      assert.deepStrictEqual(yield* settled(Effect.scoped(make)), ["A.<build>", "A.run"])
    })
  )

  it.effect("when the last healthy task blocks, and not before", () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const a = yield* A.make(handlers, { concurrency: 2 })
      const [first, second] = yield* Effect.forEach(["first", "second"], (name) =>
        a.run.fork(Effect.andThen(jobs.hold(name), a.urgent(Effect.succeed("served"))))
      )
      yield* jobs.release("first")
      assert.deepStrictEqual(yield* load(a), [0, 1, 2, 0])
      yield* jobs.release("second")
      assert.deepStrictEqual([show(first!.exit), yield* totals(a)], ["served", { Handled: 3, Deadlock: 1 }])
      assert.deepStrictEqual((yield* failure(Call.join(second!))).reason._tag, "Deadlock")
    })
  )

  it.effect("when the last healthy task goes with a lowered limit", () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers, { concurrency: 2 })
      yield* a.run.fork(Effect.never)
      const caller = yield* start(a.run(a.urgent(Effect.void)))
      assert.deepStrictEqual(peek(caller), "waiting")
      yield* Effect.andThen(Agent.configure(a, { concurrency: 1 }), settle)
      assert.deepStrictEqual(members(peek(caller)), ["A.run", "A.urgent"])
    })
  )

  it.effect("when the last healthy task is lost to its restart schedule", () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const a = yield* A.make(Tasks.fixed([handlers, handlers]), { restart: Schedule.recurs(0) })
      yield* a.run.fork(Effect.andThen(jobs.hold("doomed"), Effect.die("bug")))
      const caller = yield* start(a.run(a.urgent(Effect.void)))
      assert.deepStrictEqual(peek(caller), "waiting")
      yield* jobs.release("doomed")
      assert.deepStrictEqual(members(peek(caller)), ["A.run", "A.urgent"])
    })
  )

  it.effect("when a dynamic source is at its max", () =>
    Effect.gen(function* () {
      const a = yield* A.make(Tasks.dynamic(Effect.succeed(handlers), { max: 2 }))
      assert.deepStrictEqual(yield* settled(a.run(a.run(Effect.succeed("served")))), "served")
      assert.deepStrictEqual((yield* failure(a.run(a.run(a.run(Effect.void))))).reason._tag, "Deadlock")
    })
  )
})

describe("there is no false alarm", () => {
  it.effect("when another task can take the call, now or later", () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const a = yield* A.make(handlers, { concurrency: 2 })
      assert.deepStrictEqual(yield* settled(a.run(a.run(Effect.succeed("now")))), "now")
      yield* a.run.send(jobs.hold("busy"))
      const caller = yield* start(a.run(Effect.flatMap(a.run.fork(Effect.succeed("later")), Call.join)))
      yield* jobs.release("busy")
      assert.deepStrictEqual(peek(caller), "later")
    })
  )

  it.effect("when waits meet without making a cycle", () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const [a, b, c] = yield* trio()
      yield* c.run.send(jobs.hold("busy"))
      const callers = [
        yield* start(b.run(c.run(Effect.succeed(1)))),
        yield* start(a.run(b.run(c.run(Effect.succeed(2)))))
      ]
      yield* jobs.release("busy")
      assert.deepStrictEqual(callers.map(peek), [1, 2])
    })
  )

  it.effect("when a handler forks or sends to its own agent, and does not wait", () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers)
      yield* settled(
        a.run(
          Effect.all([
            a.run.send(Effect.void),
            Effect.flatMap(a.isolated.fork(Effect.void), Call.awaitState("Accepted")),
            Agent.mark(a)
          ])
        )
      )
      assert.deepStrictEqual(yield* totals(a), { Handled: 3 })
    })
  )

  it.effect("when a healthy call will make room", () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const a = yield* A.make(handlers, { concurrency: 2, capacity: { accepted: 2 } })
      yield* a.run.send(jobs.hold("busy"))
      const caller = yield* start(a.run(a.run(Effect.succeed("served"))))
      yield* jobs.release("busy")
      assert.deepStrictEqual(peek(caller), "served")
    })
  )

  it.effect("at a barrier that does not hold the call up", () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers, { concurrency: 9 })
      const served = Effect.succeed("served")
      for (const nested of [
        a.run(a.leading(served)),
        a.trailing(a.run(served)),
        a.single(a.run(served)),
        a.run(Effect.andThen(a.trailing.send(Effect.void), a.run(served)))
      ])
        assert.deepStrictEqual(yield* settled(nested), "served")
    })
  )

  it.effect("when Agent.await's mark is ahead of the call that waits for its caller", () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const [a, b] = yield* Effect.all([A.make(handlers), B.make(handlers, { concurrency: 2 })])
      yield* b.run.send(jobs.hold("earlier"))
      const waiter = yield* a.run.fork(Agent.await(b))
      const later = yield* b.run.fork(a.run(Effect.succeed("served")))
      yield* jobs.release("earlier")
      assert.deepStrictEqual([show(waiter.exit), show(later.exit)], [true, "served"])
    })
  )

  it.effect("when the agent is only paused", () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers, { concurrency: 2 })
      const caller = yield* start(a.run(Effect.andThen(Agent.pause(a), a.run(Effect.succeed("served")))))
      yield* Effect.andThen(Agent.resume(a), settle)
      assert.deepStrictEqual(peek(caller), "served")
    })
  )

  it.effect("when a stream's consumer gives the rest of it away, and calls on a child fiber", () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers)
      const [, rest] = yield* Stream.peel(a.stream(Stream.rechunk(Stream.make(1, 2, 3), 1)), Sink.head())
      const reader = yield* Effect.forkChild(Effect.delay(Stream.runCollect(rest), "1 second"))
      const caller = yield* Effect.forkChild(a.run(Effect.succeed("served")))
      yield* advance("1 second")
      assert.deepStrictEqual(yield* Effect.forEach([reader, caller], Fiber.join), [[2, 3], "served"])
    })
  )

  it.effect("when a stream's consumer calls an agent that has a task to spare, or calls after the stream", () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers, { concurrency: 2 })
      assert.deepStrictEqual(
        yield* settled(
          Stream.runCollect(Stream.mapEffect(a.stream(Stream.make(1, 2)), (n) => a.run(Effect.succeed(n))))
        ),
        [1, 2]
      )
      const b = yield* B.make(handlers)
      assert.deepStrictEqual(
        yield* settled(
          Effect.andThen(Stream.runHead(b.stream(Stream.forever(Stream.make(1)))), b.run(Effect.succeed("served")))
        ),
        "served"
      )
    })
  )

  it.effect("for awaitState or Agent.await with a timeout", () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers)
      const caller = yield* start(
        a.run(
          Effect.all([
            Effect.flatMap(a.run.fork(Effect.void), Call.awaitState("Finished", { timeout: 10 })),
            Agent.await(a, { timeout: 10 }),
            Agent.awaitAll(a, { timeout: 10 })
          ])
        )
      )
      yield* advance(30)
      assert.deepStrictEqual(peek(caller), [false, false, false])
    })
  )

  it.effect("when a wait with a timeout is part of the cycle that another wait closes", () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const [a, b] = yield* trio()
      const other = yield* b.run.fork(Effect.andThen(jobs.hold("b"), a.run(Effect.succeed("served"))))
      const timed = yield* a.run.fork(Call.awaitState(other, "Finished", { timeout: 10 }))
      yield* jobs.release("b")
      yield* advance(10)
      assert.deepStrictEqual([show(timed.exit), show(other.exit)], [false, "served"])
    })
  )

  it.effect("for a wait under a timeout, or in a race against a sleep", () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers)
      const inner = a.run(Effect.void)
      const caller = yield* start(
        a.run(
          Effect.all([
            Effect.timeoutOption(inner, 10),
            Effect.race(Effect.all([inner, inner], { concurrency: 2 }), Effect.as(Effect.sleep(10), "raced"))
          ])
        )
      )
      yield* advance(20)
      assert.deepStrictEqual(
        [peek(caller), yield* totals(a)],
        [[Option.none(), "raced"], { Handled: 1, CallerInterrupted: 3 }]
      )
    })
  )

  it.effect("for the wait of a listener", () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers)
      let heard: unknown
      const listener = (call: Call.Call) =>
        call.state === "Executing"
          ? Effect.map(outcome(a.run(Effect.succeed("served"))), (shown) => (heard = shown))
          : Effect.void
      yield* settled(a.run(a.reenter(Effect.yieldNow, { listener })))
      assert.deepStrictEqual(heard, "served")
    })
  )
})
