import { assert, it } from "@effect/vitest"
import { Duration, Effect, Stream } from "effect"
import { Agent, AgentError, Call } from "effect-agents"
import { A, advance, B, handlers, load, makeJobs, makeTrail, outcome, start, totals } from "../support/scripted.ts"

const refusal = <X, R>(effect: Effect.Effect<X, AgentError.AgentError | AgentError.ConfigurationError, R>) =>
  Effect.map(Effect.flip(effect), (error) => `${error._tag}: ${error.reason._tag}`)

it.effect("stats gives the numbers by state, the totals by completion, and the limits", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers, {
      concurrency: 3,
      capacity: { accepted: 5, pending: 4, timeout: 1000 },
      runTimeout: 2000
    })
    yield* a.run(Effect.void)
    yield* Call.cancel(yield* a.run.fork(Effect.never), { interrupt: false, abandon: true })
    yield* Effect.replicateEffect(start(a.run(Effect.never)), 11)
    assert.deepStrictEqual(yield* Agent.stats(a), {
      pending: 4,
      queued: 3,
      executing: 2,
      released: 0,
      abandoned: 1,
      paused: false,
      totals: {
        Handled: 1,
        Forced: 0,
        Cancelled: 1,
        CallerInterrupted: 0,
        CapacityExceeded: 2,
        Expired: 0,
        TimedOut: 0,
        Deadlock: 0,
        Closed: 0,
        Failed: 0
      },
      limits: {
        concurrency: 3,
        capacity: { accepted: 5, pending: 4, timeout: Duration.millis(1000), released: 10_000 },
        expiration: Duration.infinity,
        runTimeout: Duration.millis(2000)
      }
    })
  })
)

it.effect("calls lists the live calls in order, and what each waits for", () =>
  Effect.gen(function* () {
    const [a, b] = yield* Effect.all([
      A.make(handlers, { concurrency: 3, capacity: { accepted: 7 } }),
      Effect.tap(B.make(handlers), Agent.pause)
    ])
    const made = [
      a.single(b.run(Effect.void)),
      a.run(Agent.awaitIdle(b)),
      Stream.runForEach(a.stream(Stream.make(1)), () => Effect.never),
      a.single(Effect.void),
      a.run(Effect.void),
      a.isolated(Effect.void),
      a.run(Effect.void),
      a.run(Effect.void)
    ]
    yield* Effect.forEach(made, (call) => start(call))
    const [calls, inner] = yield* Effect.all([Agent.calls(a), Agent.calls(b)])
    assert.deepStrictEqual(
      [...calls, ...inner].map((call) => call.waitsFor?._tag),
      ["Call", "Idle", "Consumer", "MethodLimit", "Task", "EarlierCalls", "Barrier", "Admission", "Resume"]
    )
    assert.deepStrictEqual(
      [calls[0]!.waitsFor, calls[6]!.waitsFor].map(
        (reason) => reason !== undefined && "call" in reason && reason.call.id
      ),
      [inner[0]!.id, calls[5]!.id]
    )
  })
)

it.effect("configure changes only what it is given, and takes what config gives", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers, { capacity: { accepted: 5 } })
    const before = yield* Agent.config(a)
    yield* Agent.configure(a, { capacity: { pending: 2 }, methods: { limited: { priority: 3 } } })
    assert.deepStrictEqual(yield* Agent.config(a), {
      ...before,
      capacity: { ...before.capacity, pending: 2 },
      methods: { ...before.methods, limited: { ...before.methods.limited, priority: 3 } }
    })
    yield* Agent.configure(a, before)
    assert.deepStrictEqual(yield* Agent.config(a), before)
  })
)

it.effect("raising a limit admits and starts waiters at once", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers, { capacity: { accepted: 1 } })
    yield* Effect.replicateEffect(start(a.single(Effect.never)), 4)
    yield* Agent.configure(a, { capacity: { accepted: 3 } })
    assert.deepStrictEqual(yield* load(a), [1, 2, 1, 0])
    yield* Agent.configure(a, { concurrency: 2, methods: { single: { concurrency: 9 } } })
    assert.deepStrictEqual(yield* load(a), [1, 1, 2, 0])
  })
)

it.effect("lowering a limit evicts nobody, and holds for the calls that follow", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers, { concurrency: 2, capacity: { accepted: 3 } })
    yield* Effect.forEach(["1", "2", "3", "4"], (name) => start(a.run(jobs.hold(name))))
    yield* Agent.configure(a, { concurrency: 1, capacity: { accepted: 1, pending: 0 } })
    assert.deepStrictEqual([yield* load(a), yield* outcome(a.run(Effect.void))], [[1, 1, 2, 0], "CapacityExceeded"])
    yield* jobs.release("1")
    assert.deepStrictEqual(yield* load(a), [1, 1, 1, 0])
    yield* jobs.release("2", "3", "4")
    assert.deepStrictEqual(yield* totals(a), { Handled: 4, CapacityExceeded: 1 })
  })
)

it.effect("a method's changed limit holds for later calls, on this agent only", () =>
  Effect.gen(function* () {
    const [a, twin] = yield* Effect.all([
      Effect.tap(A.make(handlers), Agent.pause),
      Effect.tap(A.make(handlers), Agent.pause)
    ])
    yield* Agent.configure(a, { methods: { run: { expiration: 10 } } })
    const calls = yield* Effect.all([a.run.fork(Effect.void), a.urgent.fork(Effect.void), twin.run.fork(Effect.void)])
    yield* advance(10)
    assert.deepStrictEqual(
      calls.map((call) => call.state),
      ["Finished", "Accepted", "Accepted"]
    )
  })
)

it.effect("an unknown method or a wrong value changes nothing", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers)
    const before = yield* Agent.config(a)
    assert.deepStrictEqual(
      yield* refusal(Agent.configure(a, { concurrency: 2, methods: { nope: {} } as {} })),
      "ConfigurationError: UnknownMethod"
    )
    assert.deepStrictEqual(yield* refusal(Agent.site(a, "constructor" as never)), "ConfigurationError: UnknownMethod")
    assert.deepStrictEqual(
      yield* outcome(Agent.configure(a, { concurrency: 2, methods: { run: { priority: NaN } } })),
      "defect: A.run: priority must be a finite number, but is NaN"
    )
    assert.deepStrictEqual(yield* Agent.config(a), before)
  })
)

it.effect("a site shows a method's live settings on this agent, and keeps its data", () =>
  Effect.gen(function* () {
    const [a, twin] = yield* Effect.all([A.make(handlers, { expiration: 10 }), A.make(handlers)])
    const site = yield* Agent.site(a, "isolated")
    site.data = "mine"
    yield* Agent.configure(a, { methods: { isolated: { priority: 2 } } })
    assert.deepStrictEqual(
      { ...site },
      {
        name: "isolated",
        barrier: "isolated",
        reentrant: false,
        concurrency: Infinity,
        expiration: Duration.millis(10),
        runTimeout: Duration.infinity,
        priority: 2,
        data: "mine"
      }
    )
    assert.deepStrictEqual(
      [(yield* Agent.site(a, "isolated")).data, (yield* Agent.site(twin, "isolated")).data],
      ["mine", undefined]
    )
  })
)

it.effect("a lock makes changes, new agent listeners and another lock need its key", () =>
  Effect.gen(function* () {
    const { states, listener } = makeTrail()
    const a = yield* A.make(handlers)
    const key = {}
    yield* Agent.lock(a, key)
    for (const options of [undefined, { key: {} }]) {
      assert.deepStrictEqual(
        yield* refusal(Agent.configure(a, { concurrency: 5 }, options)),
        "ConfigurationError: WrongKey"
      )
      assert.deepStrictEqual(yield* refusal(Agent.listen(a, listener, options)), "ConfigurationError: WrongKey")
    }
    assert.deepStrictEqual(yield* refusal(Agent.lock(a, "another")), "ConfigurationError: WrongKey")
    assert.deepStrictEqual((yield* Agent.config(a)).concurrency, 1)
    yield* Agent.configure(a, { concurrency: 2 }, { key })
    yield* Agent.listen(a, listener, { key, state: "Finished" })
    yield* a.run(Effect.void, { listener: () => Effect.void })
    assert.deepStrictEqual([(yield* Agent.config(a)).concurrency, states], [2, ["Finished"]])
  })
)

it.effect("a saved config undoes later changes, and gives a method the agent's time limits again", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers)
    const saved = yield* Agent.config(a)
    yield* Agent.configure(a, { methods: { run: { expiration: "1 second", runTimeout: "1 second" } } })
    yield* Agent.configure(a, saved)
    assert.deepStrictEqual(yield* Agent.config(a), saved)
  })
)
