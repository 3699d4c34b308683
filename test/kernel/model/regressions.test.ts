/** The smallest case of each fault that the random runs and the sweep have found. */
import { assert, it } from "@effect/vitest"
import { Effect, Exit, Fiber } from "effect"
import { Agent, Call, Tasks } from "effect-agents"
import { A, advance, B, fate, handlers, makeJobs, outcome, peek, settle, start } from "../../support/scripted.ts"
import { World } from "./world.ts"

it.effect("a stop that is overruled gives false, even if the other has the same exit", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    const call = yield* a.run.fork(jobs.slowToStop("finalizer"))
    const first = yield* start(Call.finish(call, Exit.void))
    const second = yield* Call.finish(call, Exit.void, { abandon: true })
    yield* jobs.release("finalizer")
    assert.deepStrictEqual([peek(first), second], [false, true])
  })
)

it.effect("the room that a run timeout frees is not given to a call whose wait ends at the same instant", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers, { runTimeout: "1 second", capacity: { accepted: 1, timeout: "1 second" } })
    yield* a.run.fork(Effect.never)
    const pending = yield* start(a.run(Effect.succeed("ran")))
    yield* advance("1 second")
    assert.strictEqual(peek(pending), "CapacityExceeded")
  })
)

it.effect("a handler that cancels its caller as soon as it starts is no deadlock", () =>
  Effect.gen(function* () {
    const [a, b] = [yield* A.make(handlers), yield* B.make(handlers)]
    const seen: Array<unknown> = []
    const cancel = (outer: Call.Call) => Effect.map(outcome(Call.cancel(outer)), (result) => seen.push(result))
    const call = yield* a.run.fork(Effect.flatMap(Call.current, (outer) => b.run(cancel(outer))))
    yield* settle
    assert.deepStrictEqual([fate(call), seen], [["Cancelled", "Cancelled"], []])
  })
)

it.effect("the wait that closes a deadlock fails, even while someone waits for its agent to be idle", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const [a, b] = [yield* A.make(handlers, { concurrency: 2 }), yield* B.make(handlers)]
    const after = (name: string, agent: typeof a) => Effect.andThen(jobs.hold(name), agent.run(Effect.succeed("ran")))
    const calls = [
      yield* b.run.fork(after("first", a)),
      yield* a.run.fork(after("second", b)),
      yield* a.run.fork(after("closer", b))
    ]
    yield* start(Agent.awaitIdle(b))
    yield* jobs.release("first", "second", "closer")
    assert.deepStrictEqual(
      calls.map((call) => call.exit?._tag),
      ["Success", "Success", "Failure"]
    )
  })
)

it.effect("a healthy handler that takes no room does not hide a deadlock in a wait for room", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers, { concurrency: 2, capacity: { accepted: 1 } })
    yield* Agent.configure(a, { methods: { single: { concurrency: "unbounded" } } })
    yield* Call.cancel(yield* a.run.fork(Effect.never), { abandon: true, interrupt: false })
    const caller = yield* start(a.run(a.run.send(Effect.void)))
    assert.deepStrictEqual(peek(caller), { deadlock: ["A.run", "A.run"] })
  })
)

it.effect("a task that is acquired uninterruptibly is released, though its call has gone", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const acquire = Effect.uninterruptible(Effect.as(jobs.hold("acquire"), handlers))
    const a = yield* A.make(Tasks.make({ acquire, release: () => jobs.note("release") }))
    yield* Fiber.interrupt(yield* start(a.run(Effect.void)))
    yield* jobs.release("acquire")
    assert.deepStrictEqual(jobs.log, ["acquire", "release"])
  })
)

it("a send that is accepted while its interrupted caller leaves is either never run or not stopped", () => {
  for (let turns = 0; turns < 20; turns++) {
    const world = new World(1)
    const a = world.run(A.make(handlers, { capacity: { accepted: 1 } }))
    world.run(a.run.fork(Effect.never))
    const sender = world.fork(a.run.send(Effect.never))
    world.settle()
    world.fork(Agent.configure(a, { capacity: { accepted: 2 } }))
    world.turns(turns)
    sender.interruptUnsafe()
    world.settle()
    assert.deepStrictEqual(world.logs, [])
  }
})
