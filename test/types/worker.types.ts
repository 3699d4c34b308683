import { Context, Effect, Layer, Schema, type Scope } from "effect"
import { Agent, type AgentError, Call, Method } from "effect-agents"
import { AgentWorker } from "effect-agents/worker"
import { expectTypeOf } from "vitest"

class Rate extends Context.Service<Rate, number>()("Rate") {}

class Prices extends Agent.Service<Prices>()("Prices", {
  of: Method.make({ payload: Schema.Int, success: Schema.Number })
}) {}

const User = Call.Value("User", Schema.String)
const entry = new URL("file:///entry.js")

expectTypeOf(AgentWorker.make(Prices, { entry })).toEqualTypeOf<
  Effect.Effect<Prices["Service"], AgentError.AgentError, Scope.Scope>
>()
expectTypeOf(AgentWorker.layer(Prices, { entry })).toEqualTypeOf<Layer.Layer<Prices, AgentError.AgentError>>()
expectTypeOf(AgentWorker.layer(Prices, { entry, onUnhandled: () => Rate })).toEqualTypeOf<
  Layer.Layer<Prices, AgentError.AgentError, Rate>
>()

AgentWorker.run(Prices, { of: (n) => Effect.succeed(expectTypeOf(n).toBeNumber() && n) })

// The thread gives a scope, call values and the agent's own client.
const given = Effect.all([Effect.scope, User, Prices])
AgentWorker.run(Prices, Effect.as(Effect.scope, Prices.handlers({ of: (n) => Effect.as(given, n) })))

AgentWorker.run(Prices, { of: (n) => Rate.useSync((rate) => n * rate) }, { layer: Layer.succeed(Rate, 2) })

// @ts-expect-error A handler needs Rate.
AgentWorker.run(Prices, { of: (n) => Rate.useSync((rate) => n * rate) })

const build = Rate.useSync((rate) => Prices.handlers({ of: (n) => Effect.succeed(n * rate) }))
AgentWorker.run(Prices, build, { layer: Layer.succeed(Rate, 2) })

// @ts-expect-error The builder needs Rate.
AgentWorker.run(Prices, build)

// @ts-expect-error A layer that gives something else is no help.
AgentWorker.run(Prices, build, { layer: Layer.empty })

// @ts-expect-error A handler is missing.
AgentWorker.run(Prices, {})

// @ts-expect-error The reply is no number.
AgentWorker.run(Prices, { of: () => Effect.succeed("1") })
