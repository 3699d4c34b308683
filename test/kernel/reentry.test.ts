import { assert, it } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { Agent, Call, Tasks } from "effect-agents"
import {
  A,
  advance,
  B,
  C,
  fate,
  handlers,
  handlersWith,
  makeJobs,
  makeTrail,
  outcome,
  peek,
  settle,
  start
} from "../support/scripted.ts"

const isReentry = Effect.map(Call.current, (call) => call.isReentry)

it.effect("a re-entry skips a full, paused mailbox with a barrier in it", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const { states, listener } = makeTrail()
    const a = yield* A.make(handlers, { capacity: { accepted: 2, pending: 0 } })
    const outer = yield* a.run.fork(Effect.andThen(jobs.hold("outer"), a.reenter(isReentry, { listener })))
    yield* a.isolated.fork(Effect.void)
    yield* Agent.pause(a)
    yield* jobs.release("outer")
    assert.deepStrictEqual(
      [fate(outer), states],
      [
        ["Handled", true],
        ["Starting", "Executing", "Finished"]
      ]
    )
  })
)

it.effect("a reentrant method queues like any other for an outside caller", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers)
    const running = yield* a.run.fork(Effect.never)
    const caller = yield* start(a.reenter(isReentry))
    assert.deepStrictEqual(peek(caller), "waiting")
    yield* Effect.andThen(Call.cancel(running), settle)
    assert.deepStrictEqual(peek(caller), false)
  })
)

it.effect("a re-entry runs on the same task, though another is free", () =>
  Effect.gen(function* () {
    const named = (name: string) => handlersWith((script) => Effect.map(script, (inner) => [name, inner]))
    const a = yield* A.make(Tasks.fixed([named("first"), named("second")]))
    assert.deepStrictEqual(yield* a.run(a.reenter(Effect.succeed("end"))), ["first", ["first", "end"]])
  })
)

it.effect("child fibers, and chains of waiting calls through other agents, re-enter", () =>
  Effect.gen(function* () {
    const [a, b, c] = yield* Effect.all([A.make(handlers), B.make(handlers), C.make(handlers)])
    const inner = a.reenter(isReentry)
    assert.deepStrictEqual(
      yield* a.isolated(Effect.all([inner, Effect.timeout(inner, 10), b.run(c.run(inner))], { concurrency: 3 })),
      [true, true, true]
    )
  })
)

it.effect("the chain holds through a call that had to queue", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const [a, b] = yield* Effect.all([A.make(handlers), B.make(handlers)])
    yield* b.run.send(jobs.hold("busy"))
    const caller = yield* start(a.run(b.run(a.reenter(isReentry))))
    yield* jobs.release("busy")
    assert.deepStrictEqual(peek(caller), true)
  })
)

it.effect("another agent of the same definition is not re-entered", () =>
  Effect.gen(function* () {
    const [a, twin] = yield* Effect.all([A.make(handlers), A.make(handlers)])
    assert.deepStrictEqual(yield* a.run(twin.reenter(isReentry)), false)
  })
)

it.effect("fork and send never re-enter, nor pass the chain on", () =>
  Effect.gen(function* () {
    const [a, b] = yield* Effect.all([A.make(handlers), B.make(handlers, { concurrency: 2 })])
    const seen: Array<boolean> = []
    const probe = Effect.map(isReentry, (value) => seen.push(value))
    const outer = yield* a.run.fork(
      Effect.all([
        a.reenter.fork(probe),
        a.reenter.send(probe),
        b.run.fork(a.reenter(probe)),
        b.run.send(a.reenter(probe)),
        Effect.never
      ])
    )
    yield* settle
    assert.deepStrictEqual(seen, [])
    yield* Effect.andThen(Call.cancel(outer), settle)
    assert.deepStrictEqual(seen, [false, false, false, false])
  })
)

it.effect("a fiber that outlives its call queues like anyone", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    const orphan = (yield* a.run(
      Effect.forkDetach(Effect.andThen(jobs.hold("orphan"), a.reenter(isReentry)))
    )) as Fiber.Fiber<unknown>
    yield* a.run.send(jobs.hold("next"))
    yield* jobs.release("orphan")
    assert.deepStrictEqual(peek(orphan), "waiting")
    yield* jobs.release("next")
    assert.deepStrictEqual(peek(orphan), false)
  })
)

it.effect("the task stays taken until re-entries end", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    yield* a.run(Effect.andThen(Effect.forkDetach(a.reenter(jobs.hold("re-entry"))), settle))
    yield* a.run.send(jobs.note("next"))
    yield* settle
    assert.deepStrictEqual(jobs.log, ["re-entry"])
    yield* jobs.release("re-entry")
    assert.deepStrictEqual(jobs.log, ["re-entry", "next"])
  })
)

it.effect("a re-entry has its own scope, run timeout and payload check", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    const caller = yield* start(
      a.run(
        Effect.gen(function* () {
          yield* a.reenter(Effect.addFinalizer(() => jobs.note("closed")))
          return [
            [...jobs.log],
            yield* outcome(a.reenter("bad" as never)),
            yield* outcome(a.reenter(Effect.never, { runTimeout: 10 }))
          ]
        })
      )
    )
    yield* advance(10)
    assert.deepStrictEqual(peek(caller), [["closed"], "InvalidPayload", "TimedOut"])
  })
)
