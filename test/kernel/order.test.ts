import { assert, it } from "@effect/vitest"
import { Effect } from "effect"
import { Agent, Call, Tasks } from "effect-agents"
import { A, advance, handlers, makeJobs, peek, settle, start } from "../support/scripted.ts"

const wide = A.make(handlers, { concurrency: 9 })

it.effect("a higher priority starts first, and equal ones stay in order of arrival", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* Effect.tap(A.make(handlers), Agent.pause)
    yield* a.run.send(jobs.note("low"), { priority: -1 })
    yield* a.run.send(jobs.note("plain 1"))
    yield* a.urgent.send(jobs.note("urgent 1"))
    yield* a.single.send(jobs.note("plain 2"))
    yield* a.urgent.send(jobs.note("plain 3"), { priority: 0 })
    yield* a.run.send(jobs.note("urgent 2"), { priority: 5 })
    yield* a.run.send(jobs.note("top"), { priority: 5.5 })
    yield* Effect.andThen(Agent.resume(a), Agent.await(a))
    assert.deepStrictEqual(jobs.log, ["top", "urgent 1", "urgent 2", "plain 1", "plain 2", "plain 3", "low"])
  })
)

it.effect("a method's concurrency caps that method without holding up the others", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* wide
    yield* a.single.send(jobs.hold("single 1"))
    yield* a.single.send(jobs.hold("single 2"))
    yield* a.run.send(jobs.hold("other"))
    yield* settle
    assert.deepStrictEqual(jobs.log, ["single 1", "other"])
    yield* jobs.release("single 1")
    assert.deepStrictEqual(jobs.log, ["single 1", "other", "single 2"])
  })
)

it.effect("an abandoned handler still counts against its method's concurrency", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* wide
    yield* Call.cancel(yield* a.single.fork(jobs.hold("abandoned")), { interrupt: false, abandon: true })
    const next = yield* a.single.fork(Effect.void)
    yield* settle
    assert.deepStrictEqual(next.state, "Accepted")
    yield* jobs.release("abandoned")
    assert.deepStrictEqual(next.state, "Finished")
  })
)

const barriers = [
  [
    "trailing",
    "waits for earlier calls, and later ones overtake it",
    ["before", "after"],
    ["before", "after", "barrier"],
    ["before", "after", "barrier"]
  ],
  [
    "leading",
    "starts beside earlier calls, and later ones wait for its end",
    ["before", "barrier"],
    ["before", "barrier"],
    ["before", "barrier", "after"]
  ],
  [
    "isolated",
    "waits for earlier calls, and later ones wait from the moment it is queued",
    ["before"],
    ["before", "barrier"],
    ["before", "barrier", "after"]
  ]
] as const
for (const [barrier, rule, atFirst, afterEarlier, afterBarrier] of barriers) {
  it.effect(`a call that is ${barrier} ${rule}`, () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const a = yield* wide
      yield* a.run.send(jobs.hold("before"))
      yield* a[barrier].send(jobs.hold("barrier"))
      yield* a.run.send(jobs.hold("after"))
      yield* settle
      assert.deepStrictEqual(jobs.log, [...atFirst])
      yield* jobs.release("before")
      assert.deepStrictEqual(jobs.log, [...afterEarlier])
      yield* jobs.release("barrier")
      assert.deepStrictEqual(jobs.log, [...afterBarrier])
    })
  )
}

const overtaking = [
  ["trailing", ["after", "before", "barrier"]],
  ["leading", ["barrier", "after", "before"]],
  ["isolated", ["before", "barrier", "after"]]
] as const
for (const [barrier, order] of overtaking) {
  it.effect(`priority overtakes only where a barrier that is ${barrier} allows it`, () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const a = yield* Effect.tap(A.make(handlers), Agent.pause)
      yield* a.run.send(jobs.note("before"))
      yield* a[barrier].send(jobs.note("barrier"), { priority: 1 })
      yield* a.run.send(jobs.note("after"), { priority: 2 })
      yield* Effect.andThen(Agent.resume(a), Agent.await(a))
      assert.deepStrictEqual(jobs.log, [...order])
    })
  )

  it.effect(`cancelling a barrier that is ${barrier} does not weaken the next one`, () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const a = yield* wide
      yield* a.run.send(jobs.hold("before"))
      const first = yield* a[barrier].fork(Effect.never)
      yield* a.isolated.send(jobs.hold("second"))
      yield* a.run.send(jobs.note("after"))
      yield* Call.cancel(first)
      yield* settle
      assert.deepStrictEqual(jobs.log, ["before"])
      yield* jobs.release("before")
      assert.deepStrictEqual(jobs.log, ["before", "second"])
    })
  )
}

it.effect("a barrier that expires lets the calls behind it go", () =>
  Effect.gen(function* () {
    const a = yield* wide
    yield* a.run.fork(Effect.never)
    yield* a.isolated.fork(Effect.void, { expiration: 10 })
    const after = yield* a.run.fork(Effect.void)
    yield* advance(10)
    assert.deepStrictEqual(after.times.finished, 10)
  })
)

it.effect("an isolated call waits for an abandoned handler", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* wide
    const abandoned = yield* a.run.fork(jobs.hold("abandoned"))
    yield* a.isolated.send(jobs.note("isolated"))
    yield* Call.cancel(abandoned, { interrupt: false, abandon: true })
    yield* a.run.send(jobs.note("after"))
    yield* settle
    assert.deepStrictEqual(jobs.log, ["abandoned"])
    yield* jobs.release("abandoned")
    assert.deepStrictEqual(jobs.log, ["abandoned", "isolated", "after"])
  })
)

it.effect("no call starts beside the abandoned handler of an isolated call", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* wide
    yield* Call.cancel(yield* a.isolated.fork(jobs.slowToStop("finalizer")), { abandon: true })
    yield* a.run.send(jobs.note("after"))
    yield* settle
    assert.deepStrictEqual(jobs.log, ["finalizer"])
    yield* jobs.release("finalizer")
    assert.deepStrictEqual(jobs.log, ["finalizer", "after"])
  })
)

it.effect("a trailing call does not wait for an abandoned handler, whose call is Finished", () =>
  Effect.gen(function* () {
    const a = yield* wide
    yield* Call.cancel(yield* a.run.fork(Effect.never), { interrupt: false, abandon: true })
    assert.deepStrictEqual(peek(yield* start(a.trailing(Effect.succeed("ran")))), "ran")
  })
)

it.effect("a barrier that waits holds no task", () =>
  Effect.gen(function* () {
    const a = yield* A.make(Tasks.fixed([handlers, handlers]))
    yield* a.run.fork(Effect.never)
    const barrier = yield* a.trailing.fork(Effect.void)
    assert.deepStrictEqual([peek(yield* start(a.run(Effect.succeed("ran")))), barrier.state], ["ran", "Accepted"])
  })
)

it.effect("pause stops the starting of calls, while running ones go on and new ones are accepted", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* wide
    const running = yield* a.run.fork(jobs.hold("running"))
    yield* Effect.andThen(Agent.pause(a), Agent.pause(a))
    const queued = yield* a.run.fork(Effect.void)
    yield* jobs.release("running")
    assert.deepStrictEqual(
      [running.state, queued.state, (yield* Agent.stats(a)).paused],
      ["Finished", "Accepted", true]
    )
    yield* Effect.andThen(Agent.resume(a), settle)
    assert.deepStrictEqual(queued.state, "Finished")
  })
)
