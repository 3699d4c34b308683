import { assert, it } from "@effect/vitest"
import { Effect, Exit, Fiber, Queue, Request, RequestResolver, Schedule, Schema, Stream } from "effect"
import { Agent, Call, Tasks } from "effect-agents"
import {
  A,
  advance,
  B,
  closable,
  failure,
  fate,
  handlers,
  makeJobs,
  outcome,
  peek,
  settle,
  start
} from "../support/scripted.ts"

const released = (script) => Effect.andThen(Call.release, script)
const subscription = Stream.unwrap(Effect.as(Call.release, Stream.concat(Stream.make(1), Stream.never)))
const counts = (agent) => Effect.map(Agent.stats(agent), (s) => [s.pending, s.queued, s.executing, s.released])

const counted = (log) => {
  let built = 0
  return Effect.gen(function* () {
    const n = ++built
    yield* Effect.addFinalizer(() => Effect.sync(() => log.push(`closed ${n}`)))
    return handlers
  })
}

it.effect("a released call stays Executing, and takes neither a task nor room", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers, { capacity: { accepted: 1, pending: 0 } })
    const first = yield* a.single.fork(released(released(jobs.hold("first"))))
    assert.deepStrictEqual([first.state, yield* counts(a)], ["Executing", [0, 0, 0, 1]])
    assert.strictEqual(yield* a.single(jobs.note("second")), "second")
    assert.deepStrictEqual(yield* Agent.calls(a), [first])
    yield* jobs.release("first")
    assert.deepStrictEqual(
      [fate(first), yield* counts(a)],
      [
        ["Handled", "first"],
        [0, 0, 0, 0]
      ]
    )
  })
)

it.effect("the next call starts when a handler releases after it has waited", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    yield* a.isolated.send(Effect.andThen(jobs.hold("set-up"), released(Effect.never)))
    yield* a.run.send(jobs.note("next"))
    assert.deepStrictEqual(jobs.log, ["set-up"])
    yield* jobs.release("set-up")
    assert.deepStrictEqual(jobs.log, ["set-up", "next"])
  })
)

it.effect("barriers, marks and awaits do not wait for a released call", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    yield* a.leading.send(Effect.andThen(jobs.hold("set-up"), released(Effect.never)))
    const waits = yield* start(
      Effect.all([a.trailing(Effect.void), a.isolated(Effect.void), Agent.await(a), Agent.awaitIdle(a)], {
        concurrency: "unbounded"
      })
    )
    assert.strictEqual(peek(waits), "waiting")
    yield* jobs.release("set-up")
    assert.deepStrictEqual(peek(waits), [undefined, undefined, true, undefined])
  })
)

it.effect("cancel, abandon and the caller's interruption reach a released call", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    const script = (name) => released(Effect.onInterrupt(Effect.never, () => jobs.note(name)))
    const cancelled = yield* a.run.fork(script("cancelled"))
    const abandoned = yield* a.run.fork(released(jobs.hold("goes on")))
    const caller = yield* start(a.run(script("left")))
    yield* Call.cancel(cancelled)
    yield* Call.cancel(abandoned, { abandon: true, interrupt: false })
    yield* Fiber.interrupt(caller)
    assert.deepStrictEqual(jobs.log, ["goes on", "cancelled", "left"])
    assert.include(yield* Agent.stats(a), { released: 0, abandoned: 1 })
    assert.strictEqual(yield* a.isolated(Effect.succeed("free")), "free")
    yield* jobs.release("goes on")
    assert.include(yield* Agent.stats(a), { released: 0, abandoned: 0 })
  })
)

it.effect("its own calls queue like anyone's, and a cycle through it is still a deadlock", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const [a, b] = [yield* A.make(handlers), yield* B.make(handlers)]
    assert.strictEqual(yield* a.run(released(a.run(Effect.succeed("own")))), "own")

    const own = yield* a.run.fork(released(Effect.andThen(jobs.hold("later"), a.reenter(jobs.note("re-entry")))))
    yield* a.run.send(jobs.hold("busy"))
    yield* jobs.release("later")
    assert.deepStrictEqual(
      [jobs.log, yield* counts(a)],
      [
        ["later", "busy"],
        [0, 1, 1, 1]
      ]
    )
    yield* jobs.release("busy")
    assert.deepStrictEqual(fate(own), ["Handled", "re-entry"])

    assert.deepStrictEqual(yield* outcome(b.run(a.run(released(b.run(Effect.void))))), {
      deadlock: ["A.run", "B.run", "B.run"]
    })
  })
)

it.effect("a re-entry that releases leaves the task with the call that it runs for", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    yield* a.run.send(a.reenter(released(Effect.andThen(jobs.hold("inner"), a.reenter(jobs.note("again"))))))
    yield* a.run.send(jobs.note("next"))
    assert.deepStrictEqual(yield* counts(a), [0, 1, 1, 1])
    yield* jobs.release("inner")
    assert.deepStrictEqual(jobs.log, ["inner", "again", "next"])
  })
)

it.effect("past capacity.released, the release fails and names the limit", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers, { capacity: { released: 1 } })
    const first = yield* a.run.fork(released(Effect.never))
    const error = yield* failure(a.run(released(Effect.void)))
    assert.deepStrictEqual(
      [error.reason._tag, error.message],
      ["CapacityExceeded", "A.run: no more calls may be released (capacity.released is 1)"]
    )
    yield* Call.cancel(first)
    assert.strictEqual(yield* a.run(released(Effect.succeed("room"))), "room")
    assert.strictEqual((yield* Agent.config(yield* B.make(handlers))).capacity.released, 10_000)
  })
)

it.effect("runTimeout limits a released call, but no released stream", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers, { runTimeout: "1 second" })
    const call = yield* a.run.fork(released(Effect.never))
    const stream = yield* start(Stream.runDrain(a.stream(subscription)))
    yield* advance("1 hour")
    assert.deepStrictEqual([fate(call), peek(stream)], [["TimedOut", "TimedOut"], "waiting"])
  })
)

it.effect("closing ends released calls with Closed, before their task's finalizers", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const [a, close] = yield* closable(A.make(counted(jobs.log)))
    const call = yield* a.run.fork(released(Effect.onInterrupt(Effect.never, () => jobs.note("interrupted"))))
    yield* close
    assert.deepStrictEqual(
      [fate(call), jobs.log],
      [
        ["Closed", "Closed"],
        ["interrupted", "closed 1"]
      ]
    )
  })
)

it.effect("drain waits for released calls, and ends released streams at once", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const [a, close] = yield* closable(A.make(handlers, { drain: "1 minute" }))
    const call = yield* a.run.fork(released(jobs.hold("poll")))
    const stream = yield* start(Stream.runDrain(a.stream(subscription)))
    yield* a.run.send(jobs.hold("busy"))
    const queued = yield* start(Stream.runDrain(a.stream(subscription)))
    const closing = yield* start(close)
    yield* jobs.release("busy")
    assert.deepStrictEqual([peek(stream), peek(queued), peek(closing)], ["Closed", "Closed", "waiting"])
    yield* jobs.release("poll")
    assert.deepStrictEqual([fate(call), peek(closing)], [["Handled", "poll"], undefined])
  })
)

it.effect("a restart ends the task's released calls, whose finalizers may call the agent", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(counted(jobs.log), { restart: Schedule.forever })
    const call = yield* a.run.fork(released(Effect.ensuring(Effect.never, Effect.orDie(a.run(jobs.note("left"))))))
    yield* Effect.exit(a.run(Effect.die("bug")))
    yield* settle
    assert.deepStrictEqual(
      [fate(call), jobs.log],
      [
        ["Closed", "Closed"],
        ["closed 1", "left"]
      ]
    )

    const other = yield* a.run.fork(released(Effect.never))
    yield* Effect.exit(a.run(released(Effect.andThen(Effect.yieldNow, Effect.die("bug")))))
    yield* settle
    assert.deepStrictEqual([other.completion, jobs.log.at(-1)], ["Closed", "closed 2"])
    assert.strictEqual(yield* a.run(Effect.succeed("again")), "again")
  })
)

for (const options of [{ idle: 0 }, { timeToLive: "1 second" }]) {
  it.effect(`a task with a released call is used by others, and is not idle: ${JSON.stringify(options)}`, () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const a = yield* A.make(Tasks.dynamic(counted(jobs.log), { max: 1, ...options }))
      yield* a.run.send(released(jobs.hold("poll")))
      yield* a.run(jobs.note("other"))
      yield* advance("1 minute")
      assert.deepStrictEqual(jobs.log, ["poll", "other"])
      yield* jobs.release("poll")
      yield* advance("1 second")
      assert.deepStrictEqual(jobs.log, ["poll", "other", "closed 1"])
    })
  )
}

it.effect("a task from the user's own source goes back to it when the released call ends", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const shelf = yield* Queue.unbounded()
    yield* Queue.offerAll(shelf, [handlers, handlers])
    const tasks = Tasks.make({ acquire: Queue.take(shelf), release: (task) => Queue.offer(shelf, task) })
    const a = yield* A.make(tasks, { concurrency: 1 })
    yield* a.run.send(released(jobs.hold("poll")))
    yield* a.run(Effect.void)
    yield* settle
    assert.strictEqual(yield* Queue.size(shelf), 1)
    yield* jobs.release("poll")
    assert.strictEqual(yield* Queue.size(shelf), 2)
  })
)

it.effect("a key's instance with a released call is not evicted", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const keyed = yield* Agent.keyed(A, Schema.String).make(() => counted(jobs.log), { idleTimeout: "1 second" })
    yield* keyed.get("k").run.send(released(jobs.hold("poll")))
    yield* advance("1 minute")
    assert.deepStrictEqual(jobs.log, ["poll"])
    yield* jobs.release("poll")
    yield* advance("1 second")
    assert.deepStrictEqual(jobs.log, ["poll", "closed 1"])
  })
)

it.effect("a backlog of released calls shares one batch, in order", () =>
  Effect.gen(function* () {
    const batches = []
    const ById = Request.tagged("ById")
    const resolver = RequestResolver.make((entries) =>
      Effect.sync(() => {
        batches.push(entries.map(({ request }) => request.id))
        for (const entry of entries) entry.completeUnsafe(Exit.succeed(entry.request.id))
      })
    )
    const a = yield* A.make(handlers)
    const ids = Array.from({ length: 100 }, (_, id) => id)
    yield* Agent.pause(a)
    const calls = yield* Effect.forEach(ids, (id) => a.run.fork(released(Effect.request(ById({ id }), resolver))))
    yield* Agent.resume(a)
    assert.deepStrictEqual([yield* Effect.forEach(calls, Call.join), batches], [ids, [ids]])
  })
)

it.effect("outside a handler it is a defect", () =>
  Effect.gen(function* () {
    assert.strictEqual(yield* outcome(Call.release), "defect: Call.release is only available inside a handler")
  })
)
