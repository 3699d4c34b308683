import { Effect, type Layer, Schema, type Stream } from "effect"
import { Agent, type AgentError, Method } from "effect-agents"
import { AgentRpc } from "effect-agents/rpc"
import { type Rpc, RpcClient, RpcMiddleware } from "effect/rpc"
import type { RpcClientError } from "effect/rpc/RpcClientError"
import { expectTypeOf } from "vitest"

class TooLow extends Schema.TaggedError<TooLow>()("TooLow", {}) {}

class Lot extends Agent.Service<Lot>()("Lot", {
  bid: Method.make({ payload: { price: Schema.Int }, success: Schema.Int, error: TooLow }),
  watch: Method.make({ success: Schema.String, stream: true })
}) {}

class Lots extends Agent.keyed(Lot, Schema.Int) {}

class Auth extends RpcMiddleware.Service<Auth>()("Auth", { requiredForClient: true }) {}

type Handlers = Rpc.Handler<"Lot.bid"> | Rpc.Handler<"Lot.watch">
type Failure = AgentError.AgentError | RpcClientError

expectTypeOf(AgentRpc.layer(Lot)).toEqualTypeOf<Layer.Layer<Handlers, never, Lot>>()
expectTypeOf(AgentRpc.layer(Lots)).toEqualTypeOf<Layer.Layer<Handlers, never, Agent.KeyedId<Lot>>>()
expectTypeOf(AgentRpc.layerClient(Lot)).toEqualTypeOf<Layer.Layer<Lot, never, RpcClient.Protocol>>()
expectTypeOf(AgentRpc.layerClient(Lot, { middleware: [Auth] })).toEqualTypeOf<
  Layer.Layer<Lot, never, RpcClient.Protocol | RpcMiddleware.ForClient<Auth>>
>()

Effect.gen(function* () {
  const [one, many] = [yield* RpcClient.make(AgentRpc.group(Lot)), yield* RpcClient.make(AgentRpc.group(Lots))]
  const [bid, watch] = [one["Lot.bid"]({ price: 1 }), many["Lot.watch"]({ key: 1 })]
  expectTypeOf(bid).toEqualTypeOf<Effect.Effect<number, TooLow | Failure>>()
  expectTypeOf(watch).toEqualTypeOf<Stream.Stream<string, Failure>>()
  yield* many["Lot.bid"]({ key: 1, payload: { price: 1 } })
  // @ts-expect-error The key is a number.
  yield* many["Lot.bid"]({ key: "1", payload: { price: 1 } })
})
