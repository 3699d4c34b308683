import { assert, it } from "@effect/vitest"
import { Effect } from "effect"
import { Agent, Call } from "effect-agents"
import {
  A,
  advance,
  closable,
  fate,
  handlers,
  makeJobs,
  makeLogs,
  makeUnhandled,
  outcome,
  settle
} from "../support/scripted.ts"

it.effect("a send that fails, times out, expires, is cancelled or is dropped is reported once", () =>
  Effect.gen(function* () {
    const { unhandled, onUnhandled } = makeUnhandled()
    const [a, close] = yield* closable(A.make(handlers, { onUnhandled }))
    yield* a.run.send(Effect.void)
    yield* a.run.send(Effect.fail("no"))
    yield* a.run.send(Effect.die("bug"))
    yield* a.run.send(Effect.never, { runTimeout: 20 })
    yield* a.single.send(Effect.void, { expiration: 10 })
    yield* advance(20)
    yield* a.urgent.send(Effect.never)
    yield* Call.cancel((yield* Agent.calls(a))[0]!)
    yield* Effect.andThen(Agent.pause(a), a.trailing.send(Effect.void))
    yield* close
    assert.deepStrictEqual(unhandled, [
      ["run", { error: "no" }],
      ["run", "defect: bug"],
      ["single", "Expired"],
      ["run", "TimedOut"],
      ["urgent", "Cancelled"],
      ["trailing", "Closed"]
    ])
  })
)

it.effect("a failure that a caller sees, or can get from its Call, is not reported", () =>
  Effect.gen(function* () {
    const { unhandled, onUnhandled } = makeUnhandled()
    const a = yield* A.make(handlers, { onUnhandled, capacity: { accepted: 1, pending: 0 } })
    yield* Effect.exit(a.run(Effect.die("bug")))
    yield* a.run.fork(Effect.fail("no"))
    yield* a.run.fork(Effect.never)
    assert.deepStrictEqual([yield* outcome(a.run.send(Effect.void)), unhandled], ["CapacityExceeded", []])
  })
)

it.effect("an abandoned handler's failure is reported, and its interruption is not", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const { unhandled, onUnhandled } = makeUnhandled()
    const a = yield* A.make(handlers, { onUnhandled })
    yield* Call.cancel(yield* a.run.fork(Effect.never), { abandon: true })
    yield* Call.cancel(yield* a.urgent.fork(Effect.flip(jobs.hold("late"))), { interrupt: false, abandon: true })
    yield* jobs.release("late")
    assert.deepStrictEqual(unhandled, [["urgent", { error: "late" }]])
  })
)

it.effect("a defect in the finalizer of a cancelled handler is reported", () =>
  Effect.gen(function* () {
    const { unhandled, onUnhandled } = makeUnhandled()
    const a = yield* A.make(handlers, { onUnhandled })
    const call = yield* a.run.fork(Effect.ensuring(Effect.never, Effect.die("finalizer")))
    yield* Call.cancel(call)
    assert.deepStrictEqual([fate(call), unhandled], [["Cancelled", "Cancelled"], [["run", "defect: finalizer"]]])
  })
)

it.effect("by default the failure is logged", () =>
  Effect.gen(function* () {
    const { logs, logged } = makeLogs()
    const a = yield* logged(A.make(handlers))
    yield* Effect.andThen(a.run.send(Effect.fail("no")), settle)
    assert.deepStrictEqual(logs, [{ level: "Error", text: "Unhandled failure in A.run", failure: { error: "no" } }])
  })
)

it.effect("an onUnhandled that fails is logged, and one that hangs holds nobody up", () =>
  Effect.gen(function* () {
    const { logs, logged } = makeLogs()
    const a = yield* logged(
      A.make(handlers, { onUnhandled: (_, call) => (call?.method === "run" ? Effect.die("worse") : Effect.never) })
    )
    yield* a.run.send(Effect.fail("no"))
    yield* a.urgent.send(Effect.fail("no"))
    assert.deepStrictEqual([yield* a.run(Effect.succeed(1)), logs.map(({ level }) => level)], [1, ["Error"]])
  })
)
