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

export class Tills extends Agent.keyed(Till, Schema.Int) {}

export const tills = AgentTest.mock(Tills, (key) => ({
  add: ({ amount }) => Rate.useSync((rate) => key * amount * rate)
}))
expectTypeOf(tills).toEqualTypeOf<Layer.Layer<Agent.KeyedId<Till>, never, Rate>>()
expectTypeOf(AgentTest.mock(Tills, { add: ({ amount }) => Effect.succeed(amount) })).toEqualTypeOf<
  Layer.Layer<Agent.KeyedId<Till>>
>()

const byKey = AgentTest.checkLinearizable(
  Tills,
  tills,
  { initial: 0, methods: { add: (sum, { amount }) => ({ state: sum + amount, reply: sum + amount }) } },
  { keys: [1, 2], faults: ["crash", "cancel"] }
)
expectTypeOf(byKey).toEqualTypeOf<Effect.Effect<void, AgentTest.Counterexample, Rate>>()
AgentTest.checkContract(Tills, tills, { methods: ["add"] })
AgentTest.checkAgreement(Tills, tills, tills)

// Code that knows only plain agents and the faults of calls still compiles.
export const checkAny = <A extends Agent.Any, S>(
  agent: A,
  layer: Layer.Layer<A["Identifier"]>,
  model: AgentTest.Model<A, S>,
  options: AgentTest.CheckOptions<A>
) => Effect.andThen(AgentTest.checkContract(agent, layer), AgentTest.checkModel(agent, layer, model, options))
expectTypeOf<AgentTest.Fault>().toEqualTypeOf<"cancel" | "abandon" | "expire" | "defect">()
expectTypeOf<AgentTest.Options["faults"]>().toEqualTypeOf<boolean | ReadonlyArray<AgentTest.Fault> | undefined>()
