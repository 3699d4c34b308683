// The agents of the smoke test, and the entry of its thread.
import { Effect, Schema, Stream, SubscriptionRef } from "effect"
import { Agent, Call, Method } from "effect-agents"
import { AgentWorker } from "effect-agents/worker"

export class Counter extends Agent.Service<Counter>()("Counter", {
  add: Method.make({ payload: { amount: Schema.Int }, success: Schema.Int }),
  watch: Method.make({ success: Schema.Int, stream: true })
}) {}

export const CounterLive = Counter.toLayer(
  Effect.map(SubscriptionRef.make(0), (total) =>
    Counter.handlers({
      add: ({ amount }) => SubscriptionRef.updateAndGet(total, (now) => now + amount),
      watch: () => Stream.unwrap(Effect.as(Call.release, SubscriptionRef.changes(total)))
    })
  )
)

export class Squares extends Agent.Service<Squares>()("Squares", {
  upTo: Method.make({ payload: Schema.Int, success: Schema.Int, stream: true }),
  crash: Method.make()
}) {}

AgentWorker.run(Squares, {
  upTo: (last) => Stream.map(Stream.range(1, last), (n) => n * n),
  crash: () =>
    Effect.callback(() => {
      setTimeout(() => {
        throw new Error("a crash that the smoke test asks for")
      })
    })
})
