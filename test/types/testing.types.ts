import { Context, Effect, type Layer, Schema, type Scope } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentTest } from "effect-agents/testing"
import { expectTypeOf } from "vitest"

class Rate extends Context.Service<Rate, number>()("Rate") {}

export class Till extends Agent.Service<Till>()("Till", {
  add: Method.make({ payload: { amount: Schema.Int }, success: Schema.Int, error: Schema.Literal("full") }),
  empty: Method.make()
}) {}

export const till = AgentTest.mock(Till, { add: ({ amount }) => Rate.useSync((rate) => amount * rate) })
expectTypeOf(till).toEqualTypeOf<Layer.Layer<Till, never, Rate>>()

declare const program: Effect.Effect<number, string, Rate | Scope.Scope>
expectTypeOf(AgentTest.explore(program)).toEqualTypeOf<Effect.Effect<void, AgentTest.Counterexample, Rate>>()

const check = AgentTest.checkModel(Till, till, {
  initial: 0,
  methods: {
    add: (sum, { amount }) => (sum > 9 ? { error: "full" } : { state: sum + amount, reply: sum + amount }),
    empty: () => ({ state: 0 })
  }
})
expectTypeOf(check).toEqualTypeOf<Effect.Effect<void, AgentTest.Counterexample, Rate>>()

Till.use((client) => Effect.scoped(AgentTest.gate(client, { method: "add", state: "Accepted" })))
