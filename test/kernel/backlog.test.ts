import { assert, it } from "@effect/vitest"
import { Effect, Fiber, Latch, Scope } from "effect"
import { TestClock } from "effect/testing"
import { Agent, Call } from "effect-agents"
import {
  A,
  type Client,
  closable,
  failure,
  handlers,
  load,
  makeUnhandled,
  outcome,
  type Script,
  timers,
  totals
} from "../support/scripted.ts"

const depth = 10_000
const backlog = 100_000

/** One call to each agent, each made by the one before, with `last` at the bottom. */
const chain = (agents: ReadonlyArray<Client>, method: "run" | "reenter", last: Script) => {
  const from = (i: number): Script =>
    i === agents.length ? last : agents[i]![method](Effect.suspend(() => from(i + 1)))
  return from(0)
}

const chains = {
  "10,000 agents": Effect.map(Effect.replicateEffect(A.make(handlers), depth), (agents) => ({
    agents,
    call: (last: Script) => chain(agents, "run", last)
  })),
  "10,000 re-entries": Effect.map(A.make(handlers), (a) => ({
    agents: [a],
    call: (last: Script) => chain(Array(depth).fill(a), "reenter", last)
  }))
}
const sum = (agents: ReadonlyArray<Client>, completion: Call.Completion) =>
  Effect.map(Effect.forEach(agents, Agent.stats), (all) => all.reduce((n, stats) => n + stats.totals[completion], 0))

for (const [name, make] of Object.entries(chains)) {
  it.effect(`a chain of ${name} answers, at once or after a wait`, () =>
    Effect.gen(function* () {
      const { call } = yield* make
      assert.deepStrictEqual(yield* call(Effect.succeed("bottom")), "bottom")
      assert.deepStrictEqual(yield* outcome(call(Effect.andThen(Effect.yieldNow, Effect.fail("bottom")))), {
        error: "bottom"
      })
    })
  )

  it.effect(`a chain of ${name} can be cancelled from the top`, () =>
    Effect.gen(function* () {
      const { agents, call } = yield* make
      const reached = yield* Latch.make()
      const caller = yield* Effect.forkChild(call(Effect.andThen(reached.open, Effect.never)))
      yield* reached.await
      yield* Fiber.interrupt(caller)
      assert.deepStrictEqual(yield* sum(agents, "CallerInterrupted"), depth)
    })
  )

  it.effect(`a chain of ${name} can be closed`, () =>
    Effect.gen(function* () {
      const [{ agents, call }, close] = yield* closable(make)
      const reached = yield* Latch.make()
      const caller = yield* Effect.forkChild(call(Effect.andThen(reached.open, Effect.never)))
      yield* reached.await
      yield* close
      assert.deepStrictEqual([yield* outcome(Fiber.join(caller)), yield* load(agents[0]!)], ["Closed", [0, 0, 0, 0]])
    })
  )

  it.effect(`a deadlock at the bottom of a chain of ${name} is found`, () =>
    Effect.gen(function* () {
      const { agents, call } = yield* make
      const { reason } = yield* failure(call(agents[0]!.urgent(Effect.void)))
      // A re-entry holds the task itself, so its cycle needs none of the calls above it.
      assert.deepStrictEqual(reason._tag === "Deadlock" && reason.cycle.length, agents.length + 1)
    })
  )
}

it.effect("a chain of 10,000 listeners that each cancel the next call overflows no stack", () =>
  Effect.gen(function* () {
    const { unhandled, onUnhandled } = makeUnhandled()
    const a = yield* Effect.tap(A.make(handlers, { capacity: { accepted: Infinity }, onUnhandled }), Agent.pause)
    const calls = yield* Effect.replicateEffect(a.run.fork(Effect.void), depth)
    yield* Effect.forEach(calls.slice(1), (next, i) => Call.listen(calls[i]!, () => Call.cancel(next)))
    yield* Call.cancel(calls[0]!)
    yield* Call.await(calls.at(-1)!)
    assert.deepStrictEqual([yield* totals(a), unhandled], [{ Cancelled: depth }, []])
  })
)

const scripts: Record<string, Script> = {
  "answer at once": Effect.void,
  "wait on resolved promises": Effect.promise(() => Promise.resolve())
}
for (const [name, script] of Object.entries(scripts)) {
  it.live(`a timer fires during a backlog of handlers that ${name}`, () =>
    Effect.gen(function* () {
      const a = yield* Effect.tap(A.make(handlers, { capacity: { accepted: Infinity } }), Agent.pause)
      const calls = yield* Effect.replicateEffect(a.run.fork(script), backlog)
      const timer = yield* Effect.forkChild(
        Effect.map(Effect.sleep(1), () => calls.at(-1)!.state),
        { startImmediately: true }
      )
      yield* Effect.andThen(Agent.resume(a), Agent.awaitIdle(a))
      assert.deepStrictEqual([yield* Fiber.join(timer), yield* totals(a)], ["Accepted", { Handled: backlog }])
    })
  )

  for (const size of [1, 2]) {
    it.live(`a timer fires while a ring of ${size} keeps sending, with handlers that ${name}`, () =>
      Effect.gen(function* () {
        const ring = yield* Effect.replicateEffect(A.make(handlers), size)
        let left = backlog
        const next: Script = Effect.suspend(() =>
          --left > 0 ? ring[left % size]!.run.send(Effect.andThen(script, next)) : Effect.void
        )
        const timer = yield* Effect.forkChild(
          Effect.map(Effect.sleep(1), () => left > 0),
          { startImmediately: true }
        )
        yield* next
        assert.deepStrictEqual(yield* Fiber.join(timer), true)
        left = 0
      })
    )
  }
}

const endings = {
  Cancelled: (a: Client) =>
    Effect.flatMap(Agent.calls(a), (calls) =>
      Call.atomically(
        calls[0]!,
        Effect.forEach(calls, (call) => Call.cancel(call))
      )
    ),
  Expired: () => TestClock.adjust("1 hour"),
  Closed: (_: Client, close: Effect.Effect<void>) => close
}
for (const [completion, end] of Object.entries(endings)) {
  it.effect(`100,000 waiting calls, half of them Pending, can be ${completion} at once`, () =>
    Effect.gen(function* () {
      const [a, close] = yield* closable(
        Effect.tap(A.make(handlers, { capacity: { accepted: backlog / 2 }, expiration: "1 hour" }), Agent.pause)
      )
      const callers = yield* Effect.replicateEffect(
        Effect.forkDetach(outcome(a.run(Effect.void)), { startImmediately: true }),
        backlog
      )
      assert.deepStrictEqual(yield* load(a), [backlog / 2, backlog / 2, 0, 0])
      yield* end(a, close)
      assert.deepStrictEqual([...new Set(yield* Effect.forEach(callers, Fiber.join))], [completion])
      assert.deepStrictEqual(
        [yield* totals(a), yield* load(a), yield* timers],
        [{ [completion]: backlog }, [0, 0, 0, 0], []]
      )
    })
  )
}

/** Looks once the event loop has had a turn. */
const afterOneTurn = <X>(look: () => X) =>
  Effect.forkChild(
    Effect.callback<X>((resume) => void setImmediate(() => resume(Effect.sync(look)))),
    { startImmediately: true }
  )

it.live("calls that start at once, nested in loops, give the event loop a turn as one fiber would", () =>
  Effect.gen(function* () {
    const agents = yield* Effect.replicateEffect(A.make(handlers), 3)
    let done = 0
    const work = agents.reduce<Script>(
      (inner, agent) => Effect.replicateEffect(agent.run(inner), 30, { discard: true }),
      Effect.sync(() => done++)
    )
    const seen = yield* afterOneTurn(() => done)
    yield* work
    assert.isBelow(yield* Fiber.join(seen), 2048)
    assert.strictEqual(done, 30 ** 3)
  })
)

it.live("an agent that was made by runSync gives the event loop turns too", () =>
  Effect.gen(function* () {
    const a = Effect.runSync(Scope.provide(A.make(handlers, { capacity: { accepted: Infinity } }), yield* Effect.scope))
    yield* Agent.pause(a)
    const calls = yield* Effect.replicateEffect(a.run.fork(Effect.void), 5000)
    const seen = yield* afterOneTurn(() => calls.at(-1)!.state)
    yield* Effect.andThen(Agent.resume(a), Agent.awaitIdle(a))
    assert.strictEqual(yield* Fiber.join(seen), "Accepted")
  })
)

it.live("closing drops a backlog over several turns, and meanwhile nothing is admitted, passed or a deadlock", () =>
  Effect.gen(function* () {
    const size = 5 * 1024
    const [a, close] = yield* closable(A.make(handlers, { capacity: { accepted: size } }))
    let joined: unknown
    const joinLast = Effect.suspend(() => Effect.map(outcome(Call.join(calls.at(-1)!)), (seen) => (joined = seen)))
    yield* a.run.fork(Effect.ensuring(Effect.never, joinLast))
    const calls: Array<Call.Call> = yield* Effect.replicateEffect(a.run.fork(Effect.void), size - 1)
    const mark = yield* Agent.mark(a)
    const pending = yield* Effect.forkChild(outcome(a.run.fork(Effect.void)), { startImmediately: true })
    const seen = yield* afterOneTurn(() => calls.at(-1)!.state)
    yield* close
    assert.deepStrictEqual(
      [yield* totals(a), mark.completion, joined, yield* Fiber.join(pending), yield* Fiber.join(seen)],
      [{ Closed: size + 1 }, "Closed", "Closed", "Closed", "Accepted"]
    )
  })
)
