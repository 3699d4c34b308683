import { assert, it } from "@effect/vitest"
import { Effect } from "effect"
import { Agent, Call, Tasks } from "effect-agents"
import {
  A,
  advance,
  B,
  fate,
  handlers,
  load,
  makeJobs,
  makeTrail,
  peek,
  settle,
  start,
  totals
} from "../support/scripted.ts"

it.effect("a mark is given at once, and finishes behind all earlier calls, Pending ones included", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers, { capacity: { accepted: 1 } })
    yield* a.run.send(jobs.hold("running"))
    yield* start(a.run(jobs.hold("pending")))
    const mark = yield* Agent.mark(a)
    yield* start(a.run(Effect.never))
    yield* jobs.release("running")
    assert.deepStrictEqual(mark.completion, undefined)
    yield* jobs.release("pending")
    assert.deepStrictEqual(fate(mark), ["Handled", undefined])
  })
)

it.effect("a mark needs no task, and passes while the agent is paused", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* Effect.tap(A.make(Tasks.dynamic(Effect.as(jobs.note("built"), handlers))), Agent.pause)
    assert.deepStrictEqual([peek(yield* start(Effect.flatMap(Agent.mark(a), Call.join))), jobs.log], [undefined, []])
  })
)

it.effect("a mark never expires", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers, { expiration: 10, capacity: { accepted: 1, timeout: 10 } })
    yield* a.run.fork(Effect.never)
    const mark = yield* Agent.mark(a)
    yield* advance("1 day")
    assert.deepStrictEqual(mark.completion, undefined)
  })
)

it.effect("only its own listener sees a mark: not capacity, stats or the agent's listeners", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const [agents, own] = [makeTrail(), makeTrail()]
    const a = yield* A.make(handlers, { capacity: { accepted: 2, pending: 0 } })
    yield* a.run.fork(jobs.hold("running"))
    yield* Agent.listen(a, agents.listener, { state: "Finished" })
    yield* Agent.mark(a, { listener: own.listener })
    yield* a.run.fork(Effect.void)
    yield* Agent.mark(a)
    assert.deepStrictEqual([yield* load(a), (yield* Agent.calls(a)).length], [[0, 1, 1, 0], 2])
    yield* jobs.release("running")
    assert.deepStrictEqual(
      [yield* totals(a), agents.states, own.states],
      [{ Handled: 2 }, ["Finished", "Finished"], ["Starting", "Accepted", "Executing", "Finished"]]
    )
  })
)

it.effect("a leading mark finishes when all earlier calls have started, and no priority overtakes it", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    yield* a.run.send(jobs.hold("first"))
    yield* a.run.send(jobs.hold("second"))
    const mark = yield* Agent.mark(a, { barrier: "leading" })
    yield* a.urgent.send(jobs.note("after"))
    yield* settle
    assert.deepStrictEqual(mark.completion, undefined)
    yield* jobs.release("first")
    assert.deepStrictEqual([mark.completion, jobs.log], ["Handled", ["first", "second"]])
  })
)

it.effect("an isolated mark holds later calls until the earlier ones have finished", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers, { concurrency: 9 })
    yield* a.run.send(jobs.hold("before"))
    yield* Agent.mark(a, { barrier: "isolated" })
    yield* a.run.send(jobs.note("after"))
    yield* settle
    assert.deepStrictEqual(jobs.log, ["before"])
    yield* jobs.release("before")
    assert.deepStrictEqual(jobs.log, ["before", "after"])
  })
)

it.effect("await takes agents in turn, which drains a pipeline, while awaitAll marks them all first", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const [a, b] = yield* Effect.all([A.make(handlers), B.make(handlers)])
    yield* a.run.send(Effect.andThen(jobs.hold("upstream"), b.run.send(jobs.hold("downstream"))))
    const waiters = [yield* start(Agent.await([a, b])), yield* start(Agent.awaitAll([a, b]))]
    assert.deepStrictEqual(waiters.map(peek), ["waiting", "waiting"])
    yield* jobs.release("upstream")
    assert.deepStrictEqual(waiters.map(peek), ["waiting", true])
    yield* jobs.release("downstream")
    assert.deepStrictEqual(waiters.map(peek), [true, true])
  })
)

for (const [name, wait] of Object.entries({ await: Agent.await, awaitAll: Agent.awaitAll })) {
  it.effect(`${name} gives false when one timeout for all the agents has passed`, () =>
    Effect.gen(function* () {
      const [a, b] = yield* Effect.all([A.make(handlers), B.make(handlers)])
      assert.deepStrictEqual([yield* wait([a, b], { timeout: 0 }), yield* wait([])], [true, true])
      yield* a.run.send(Effect.sleep(6))
      yield* b.run.send(Effect.sleep(12))
      assert.deepStrictEqual(yield* wait([a, b], { timeout: 0 }), false)
      const waiter = yield* start(wait([a, b], { timeout: 10 }))
      yield* advance(10)
      assert.deepStrictEqual([peek(waiter), yield* load(b)], [false, [0, 0, 1, 0]])
    })
  )
}

it.effect("awaitIdle also waits for later calls, which await does not", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    yield* Agent.awaitIdle(a)
    yield* a.run.send(jobs.hold("earlier"))
    const waiters = [yield* start(Agent.await(a)), yield* start(Agent.awaitIdle(a))]
    yield* a.run.send(jobs.hold("later"))
    yield* jobs.release("earlier")
    assert.deepStrictEqual(waiters.map(peek), [true, "waiting"])
    yield* jobs.release("later")
    assert.deepStrictEqual(waiters.map(peek), [true, undefined])
  })
)
