/**
 * One-way calls that are part of a call's commit.
 *
 * @module
 */
import type * as Effect from "effect/Effect"
import type { ClientMethod } from "./internal/definition/agentTypes.ts"
import type { AgentError } from "./internal/definition/errors.ts"
import type { Store } from "./internal/definition/storeTypes.ts"
import * as operations from "./internal/durable/messageOperations.ts"

/**
 * Calls a method of any agent on this store, if and only if this call commits.
 *
 * ```ts
 * import { Deferred, Effect, Layer, Schema } from "effect"
 * import { Agent, Method, Outbox, Store } from "effect-agents"
 *
 * class Shop extends Agent.Service<Shop>()("Shop", { order: Method.make({ payload: Schema.String }) }) {}
 * class Depot extends Agent.Service<Depot>()("Depot", { ship: Method.make({ payload: Schema.String }) }) {}
 *
 * const shipped = Deferred.makeUnsafe<string>()
 * const Live = Agent.layerAll(
 *   [Shop, { order: (item) => Depot.use((depot) => Outbox.send(depot.ship, item)) }],
 *   [Depot, { ship: (item) => Effect.asVoid(Deferred.succeed(shipped, item)) }]
 * ).pipe(Layer.provide(Store.layerMemory))
 *
 * const program = Effect.andThen(Shop.use((shop) => shop.order("a lamp")), Deferred.await(shipped))
 * console.log(await Effect.runPromise(Effect.provide(program, Live))) // => a lamp
 * ```
 */
export const send: <Payload, Success, Error>(
  method: ClientMethod<Payload, Success, Error>,
  ...payload: undefined extends Payload ? [payload?: NoInfer<Payload>] : [payload: NoInfer<Payload>]
) => Effect.Effect<void, AgentError, Store> = operations.send as never
