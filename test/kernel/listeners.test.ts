import { assert, it } from "@effect/vitest"
import { Effect, Exit, Schema } from "effect"
import { Agent, Call, Method } from "effect-agents"
import {
  A,
  type Client,
  fate,
  handlers,
  load,
  makeJobs,
  makeTrail,
  makeUnhandled,
  outcome,
  peek,
  settle,
  start,
  timers
} from "../support/scripted.ts"

class Doubler extends Agent.Service<Doubler>()("Doubler", {
  double: Method.make({ payload: Schema.Int, success: Schema.Int, error: Schema.String })
}) {}
const makeDoubler = Doubler.make({ double: (n) => Effect.succeed(n * 2) })

it.effect("a listener hears each change with the previous state, for as long as its scope", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers)
    const heard: Array<string> = []
    yield* Effect.scoped(
      Effect.andThen(
        Agent.listen(a, (call, previous) => Effect.sync(() => heard.push(`${previous} > ${call.state}`))),
        a.run(Effect.void)
      )
    )
    yield* a.run(Effect.void)
    assert.deepStrictEqual(heard, [
      "undefined > Starting",
      "Starting > Accepted",
      "Accepted > Executing",
      "Executing > Finished"
    ])
  })
)

it.effect("nothing else changes until a listener first suspends, however long it runs", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    const first = yield* a.run.fork(jobs.hold("first"))
    const second = yield* a.run.fork(Effect.void)
    let seen: unknown
    yield* Call.listen(first, () =>
      Effect.gen(function* () {
        for (let i = 0; i < 10_000; i++) yield* Effect.sync(() => i)
        seen = second.state
      })
    )
    yield* jobs.release("first")
    assert.deepStrictEqual([seen, second.state], ["Accepted", "Finished"])
  })
)

it.effect("what follows a listener's first suspension holds nobody up", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    yield* Agent.listen(a, () => Effect.andThen(jobs.hold("began"), jobs.note("ended")), { state: "Starting" })
    assert.deepStrictEqual([yield* a.run(Effect.succeed(1)), jobs.log], [1, ["began"]])
    yield* jobs.release("began")
    assert.deepStrictEqual(jobs.log, ["began", "ended"])
  })
)

it.effect("a Starting listener can reject, answer or rewrite a call", () =>
  Effect.gen(function* () {
    const doubler = yield* makeDoubler
    yield* Agent.listen(
      doubler,
      (call) =>
        call.payload === 1
          ? Call.finish(call, Exit.fail("refused"))
          : call.payload === 2
            ? Call.finish(call, Exit.succeed(99))
            : Call.setPayload(call, 50),
      { state: "Starting" }
    )
    assert.deepStrictEqual(yield* Effect.forEach([1, 2, 3], (n) => outcome(doubler.double(n))), [
      { error: "refused" },
      99,
      100
    ])
    assert.deepStrictEqual(yield* outcome(doubler.double.send(1)), { error: "refused" })
    assert.deepStrictEqual(fate(yield* doubler.double.fork(2)), ["Forced", 99])
  })
)

it.effect("a bad payload is checked after the Starting listeners, which may mend it", () =>
  Effect.gen(function* () {
    const { states, listener } = makeTrail()
    const doubler = yield* makeDoubler
    assert.deepStrictEqual(
      [yield* outcome(doubler.double(0.5, { listener })), states],
      ["InvalidPayload", ["Starting", "Finished"]]
    )
    assert.deepStrictEqual(yield* doubler.double(0.5, { listener: (call) => Call.setPayload(call, 1) }), 2)
  })
)

for (const state of ["Starting", "Pending", "Accepted", "Executing"] as const) {
  it.effect(`a call that a listener cancels at ${state} never runs, and gives all back`, () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const a = yield* A.make(handlers, { capacity: { accepted: 1 }, expiration: 10, runTimeout: 10 })
      yield* a.run.send(jobs.hold("busy"))
      yield* Agent.listen(a, (call) => Call.cancel(call), { method: "urgent", state })
      const caller = yield* start(a.urgent(jobs.note("ran")))
      yield* jobs.release("busy")
      assert.deepStrictEqual(
        [peek(caller), jobs.log, yield* load(a), yield* timers],
        ["Cancelled", ["busy"], [0, 0, 0, 0], []]
      )
      assert.deepStrictEqual(yield* a.run(Effect.succeed("next")), "next")
    })
  )
}

it.effect("a listener's failure goes to onUnhandled, never to the caller or to the next listener", () =>
  Effect.gen(function* () {
    const { unhandled, onUnhandled } = makeUnhandled()
    const a = yield* A.make(handlers, { onUnhandled })
    const faulty = [
      () => Effect.fail("failed"),
      () => {
        throw new Error("thrown")
      },
      () => Effect.andThen(Effect.yieldNow, Effect.die("later"))
    ]
    for (const listener of faulty) yield* Agent.listen(a, listener, { state: "Accepted" })
    assert.deepStrictEqual(yield* a.run(Effect.succeed(1)), 1)
    yield* settle
    assert.deepStrictEqual(unhandled, [
      ["run", { error: "failed" }],
      ["run", "defect: thrown"],
      ["run", "defect: later"]
    ])
  })
)

const levels: Record<string, Agent.ListenOptions<keyof Client>> = {
  all: {},
  state: { state: "Finished" },
  method: { method: "run" },
  both: { method: "run", state: "Finished" },
  "other method": { method: "urgent", override: true },
  "other state": { method: "run", state: "Pending", override: true }
}
const told = [
  [undefined, ["both", "method", "state", "all", "own"]],
  ["both", ["both", "own"]],
  ["method", ["both", "method", "own"]],
  ["state", ["both", "method", "state", "own"]]
] as const
for (const [overriding, order] of told) {
  it.effect(
    `the most specific listener is told first, and the call's own last (override: ${overriding ?? "none"})`,
    () =>
      Effect.gen(function* () {
        const jobs = makeJobs()
        const a = yield* A.make(handlers)
        const finished = (name: string) => (call: Call.Call) =>
          call.state === "Finished" ? jobs.note(name) : Effect.void
        for (const [name, options] of Object.entries(levels))
          yield* Agent.listen(a, finished(name), { override: name === overriding, ...options })
        yield* a.run(Effect.void, { listener: finished("own") })
        assert.deepStrictEqual(jobs.log, [...order])
      })
  )
}

it.effect("an override does not silence its own level", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    yield* Agent.listen(a, () => jobs.note("first"), { state: "Finished", override: true })
    yield* Agent.listen(a, () => jobs.note("second"), { state: "Finished" })
    yield* a.run(Effect.void)
    assert.deepStrictEqual(jobs.log, ["first", "second"])
  })
)

it.effect("if an earlier listener finishes the call, later ones see only Finished", () =>
  Effect.gen(function* () {
    const [later, own] = [makeTrail(), makeTrail()]
    const a = yield* A.make(handlers)
    yield* Agent.listen(a, (call) => Call.cancel(call), { state: "Starting" })
    yield* Agent.listen(a, later.listener)
    assert.deepStrictEqual(yield* outcome(a.run(Effect.void, { listener: own.listener })), "Cancelled")
    assert.deepStrictEqual([later.states, own.states], [["Finished"], ["Finished"]])
  })
)

it.effect("the Finished listeners have run when cancel or finish returns, also inside a listener", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    const [running, second, third] = yield* Effect.all([
      a.run.fork(Effect.ensuring(Effect.never, Effect.yieldNow)),
      a.single.fork(Effect.void),
      a.urgent.fork(Effect.void)
    ])
    yield* Agent.listen(a, (call) => jobs.note(call.method), { state: "Finished" })
    yield* Call.listen(second, () => Effect.andThen(Call.cancel(third), jobs.note("inner returned")))
    yield* Call.finish(second, Exit.void)
    assert.deepStrictEqual(jobs.log, ["single", "urgent", "inner returned"])
    yield* Call.cancel(running)
    assert.deepStrictEqual(jobs.log.slice(3), ["run"])
  })
)

it.effect("a listener may call its agent, and that call starts after the listener suspends", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers, { concurrency: 2 })
    yield* Agent.listen(
      a,
      () =>
        Effect.all([
          a.urgent.send(jobs.note("sent")),
          jobs.note("listener"),
          a.urgent(jobs.note("called")),
          jobs.note("resumed")
        ]),
      { method: "run", state: "Finished" }
    )
    yield* Effect.andThen(a.run(Effect.void), settle)
    assert.deepStrictEqual(jobs.log, ["listener", "sent", "called", "resumed"])
  })
)

it.effect("a listener that is added during a change hears only later ones", () =>
  Effect.gen(function* () {
    const { states, listener } = makeTrail()
    const a = yield* A.make(handlers)
    yield* Agent.listen(a, (call) => Call.listen(call, listener), { state: "Accepted" })
    yield* a.run(Effect.void)
    assert.deepStrictEqual(states, ["Executing", "Finished"])
  })
)

it.effect("a listener for an unknown method is refused", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers)
    const error = yield* Effect.flip(Agent.listen(a, () => Effect.void, { method: "toString" as never }))
    assert.deepStrictEqual([error._tag, error.reason._tag], ["ConfigurationError", "UnknownMethod"])
  })
)
