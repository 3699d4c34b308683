import { assert, it } from "@effect/vitest"
import { Duration, Effect, Schema } from "effect"
import { Agent, AgentError, Method } from "effect-agents"
import { A, advance, B, closable, failure, handlers, outcome, peek, start, totals } from "../support/scripted.ts"

const reasons: Array<AgentError.Reason> = [
  new AgentError.CapacityExceeded({ limit: "pending", accepted: 1, pending: Infinity, timeout: Duration.infinity }),
  new AgentError.Expired({ expiration: Duration.seconds(1) }),
  new AgentError.TimedOut({ runTimeout: Duration.seconds(1) }),
  new AgentError.Deadlock({ cycle: ["A.run", "B.run"] }),
  new AgentError.Cancelled(),
  new AgentError.Closed(),
  new AgentError.InvalidPayload({ detail: "d" }),
  new AgentError.TaskUnavailable({ cause: new Error("c") }),
  new AgentError.Unreachable({ cause: new Error("c") }),
  new AgentError.Unauthorized({ detail: "d" }),
  new AgentError.Forbidden({ detail: "d" }),
  new AgentError.Rejected({ status: 418, detail: "d" }),
  new AgentError.InvalidResponse({ detail: "d" }),
  new AgentError.Unsupported({ operation: "Agent.stats" })
]

it.each(reasons.map((reason) => [reason._tag, reason] as const))(
  "an error with the reason %s survives JSON",
  (tag, reason) => {
    const codec = Schema.fromJsonString(Schema.toCodecJson(AgentError.AgentError))
    const error = new AgentError.AgentError({ agent: "A", method: "run", reason })
    const back = Schema.decodeSync(codec)(Schema.encodeSync(codec)(error))
    assert.deepStrictEqual(
      [back._tag, back.agent, back.method, back.reason._tag, back.message],
      ["AgentError", "A", "run", tag, error.message]
    )
  }
)

it.effect("catchReason picks out one reason", () =>
  Effect.gen(function* () {
    class Slow extends Agent.Service<Slow>()("Slow", { wait: Method.make({ expiration: 5 }) }) {}
    const slow = yield* Slow.make({ wait: () => Effect.void })
    yield* Agent.pause(slow)
    const caller = yield* start(
      slow
        .wait()
        .pipe(
          Effect.catchReason("AgentError", "Expired", ({ expiration }) => Effect.succeed(Duration.toMillis(expiration)))
        )
    )
    yield* advance(5)
    assert.deepStrictEqual(peek(caller), 5)
  })
)

it.effect("a message names the call, what happened and the limit that was hit", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers, { capacity: { accepted: 2, pending: 1, timeout: "1 second" } })
    const callers = yield* Effect.forEach([{ runTimeout: 3000 }, { expiration: 2000 }, {}, {}], (options) =>
      start(Effect.map(failure(a.run(Effect.never, options)), (error) => error.message))
    )
    yield* advance("3 seconds")
    assert.deepStrictEqual(callers.map(peek), [
      "A.run: the call timed out while running (runTimeout is 3s)",
      "A.run: the call expired before it could start (expiration is 2s)",
      "A.run: the mailbox is full (capacity.accepted is 2) and no room came in time (capacity.timeout is 1s)",
      "A.run: the mailbox is full (capacity.accepted is 2) and no more callers may wait (capacity.pending is 1)"
    ])
  })
)

it.effect("the message of a bad payload names the field", () =>
  Effect.gen(function* () {
    class Till extends Agent.Service<Till>()("Till", { pay: Method.make({ payload: { amount: Schema.Int } }) }) {}
    const till = yield* Till.make({ pay: () => Effect.void })
    assert.match((yield* failure(till.pay({ amount: 1.5 }))).message, /^Till\.pay: invalid payload: .*amount/s)
  })
)

it.effect("the error of an inner call reaches the outer caller unchanged, and the outer call is Handled", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers)
    const [b, close] = yield* closable(B.make(handlers))
    yield* close
    let inner: unknown
    const error = yield* failure(
      a.run(Effect.tapError(b.urgent(Effect.void), (error) => Effect.sync(() => (inner = error))))
    )
    assert.strictEqual(error, inner)
    assert.deepStrictEqual(
      [error.agent, error.method, error.reason._tag, yield* totals(a)],
      ["B", "urgent", "Closed", { Handled: 1 }]
    )
  })
)

it.effect("control of something that is no local client fails with Unsupported", () =>
  Effect.gen(function* () {
    assert.deepStrictEqual(yield* outcome(Agent.stats({ run: () => Effect.void })), "Unsupported")
  })
)
