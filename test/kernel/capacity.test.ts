import { assert, it } from "@effect/vitest"
import { Duration, Effect, Fiber } from "effect"
import { Agent, Call } from "effect-agents"
import { A, advance, handlers, load, makeJobs, outcome, peek, start, timers, totals } from "../support/scripted.ts"

it.effect("by default 1024 calls are accepted, and any number wait for as long as it takes", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers)
    yield* Effect.replicateEffect(a.run.fork(Effect.never), 1024)
    const caller = yield* start(a.run.fork(Effect.void))
    yield* advance("365 days")
    assert.deepStrictEqual([yield* load(a), peek(caller)], [[1, 1023, 1, 0], "waiting"])
    assert.deepStrictEqual((yield* Agent.config(a)).capacity, {
      accepted: 1024,
      pending: Infinity,
      timeout: Duration.infinity,
      released: 10_000
    })
  })
)

it.effect("accepted counts running calls too, and beyond pending every form of call fails at once", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers, { concurrency: 5, capacity: { accepted: 2, pending: 1 } })
    yield* Effect.replicateEffect(start(a.run(Effect.never)), 3)
    assert.deepStrictEqual(
      yield* Effect.forEach([a.run, a.run.fork, a.run.send], (form) => outcome(form(Effect.void))),
      Array(3).fill("CapacityExceeded")
    )
    assert.deepStrictEqual([yield* load(a), yield* totals(a)], [[1, 0, 2, 0], { CapacityExceeded: 3 }])
  })
)

it.effect("admission is first come first served, whatever the priority", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers, { capacity: { accepted: 1 } })
    yield* a.run.send(jobs.hold("first"))
    yield* start(a.run(jobs.note("second")))
    yield* start(a.urgent.send(jobs.note("third")))
    yield* start(a.run.fork(jobs.note("fourth"), { priority: 9 }))
    yield* jobs.release("first")
    assert.deepStrictEqual(jobs.log, ["first", "second", "third", "fourth"])
  })
)

it.effect("a caller who comes at the moment that room is made does not jump the line", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers, { capacity: { accepted: 1 } })
    const first = yield* a.run.fork(jobs.hold("first"))
    yield* Call.listen(first, () => a.run.send(jobs.note("newcomer")), { state: "Finished" })
    yield* start(a.run(jobs.note("waiter")))
    yield* jobs.release("first")
    assert.deepStrictEqual(jobs.log, ["first", "waiter", "newcomer"])
  })
)

it.effect("the timeout counts each caller's own wait for room, and ends on admission", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers, { capacity: { accepted: 2, timeout: 10 } })
    yield* a.run.fork(Effect.never)
    const queued = yield* a.run.fork(Effect.void)
    const early = yield* start(a.run(Effect.void))
    yield* advance(5)
    const late = yield* start(a.run(Effect.void))
    yield* advance(4)
    assert.deepStrictEqual(peek(early), "waiting")
    yield* advance(1)
    assert.deepStrictEqual([peek(early), peek(late)], ["CapacityExceeded", "waiting"])
    yield* Call.cancel(queued)
    assert.deepStrictEqual(yield* timers, [])
    yield* advance(100)
    assert.deepStrictEqual([peek(late), yield* load(a)], ["waiting", [0, 1, 1, 0]])
  })
)

it.effect("a waiter who leaves gives its place back", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers, { capacity: { accepted: 1, pending: 1 } })
    yield* a.run.fork(Effect.never)
    yield* Fiber.interrupt(yield* start(a.run(Effect.void)))
    assert.deepStrictEqual(peek(yield* start(a.run(Effect.void))), "waiting")
  })
)

it.effect("a Pending call fails by whichever comes first, its expiration or the timeout", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers, { capacity: { accepted: 1, timeout: 10 } })
    yield* a.run.fork(Effect.never)
    const callers = yield* Effect.forEach([9, 11], (expiration) => start(a.run.fork(Effect.void, { expiration })))
    yield* advance(20)
    assert.deepStrictEqual(callers.map(peek), ["Expired", "CapacityExceeded"])
  })
)
