/**
 * Spreads the instances of a keyed agent over the runners of Effect's cluster. It provides the same service as the
 * keyed agent's own `toLayer`, so callers do not change.
 *
 * ```ts
 * import { Effect, Layer, Schema } from "effect"
 * import { Agent, Method } from "effect-agents"
 * import { AgentCluster } from "effect-agents/cluster"
 *
 * class Counter extends Agent.Service<Counter>()("Counter", { next: Method.make({ success: Schema.Int }) }) {}
 * class Counters extends Agent.keyed(Counter, Schema.String) {}
 *
 * const CountersLive = AgentCluster.layer(Counters, () => {
 *   let count = 0
 *   return { next: () => Effect.sync(() => ++count) }
 * }).pipe(Layer.provide(AgentCluster.layerMemory))
 *
 * const program = Counters.use((counters) => counters.get("visits").next())
 *
 * console.log(await Effect.runPromise(Effect.provide(program, CountersLive))) // => 1
 * ```
 *
 * @module
 */
import type { Runners } from "effect/cluster/Runners"
import type { Sharding } from "effect/cluster/Sharding"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Schema from "effect/Schema"
import * as Call from "../Call.ts"
import type { Any, HandlersOf, Source } from "../internal/definition/agentTypes.ts"
import type { KeyedDefinition, KeyedId, KeyedOptions, KeyedRequirements } from "../internal/definition/keyedTypes.ts"
import type { Method } from "../internal/definition/method.ts"
import { memory } from "./internal/memory.ts"
import { deliveryIdOf, markPersisted } from "./internal/persistence.ts"
import { checkKeyed, makeClientOnly, makeRunner } from "./internal/service.ts"

/** What `layerMemory`, `SingleRunner.layer` and `NodeClusterSocket.layer` each provide. */
export type Cluster = Sharding | Runners

/** What `layerClient` takes. */
export interface ClientOptions {
  /** How long a call looks for the runner of its key before it fails with `Unreachable`. Default: one minute. */
  readonly reachTimeout?: Duration.Input | undefined
  /** The most bytes in a message that crosses a connection or is stored. Default: 16 MiB, which Effect's layers allow. */
  readonly maxMessageSize?: number | undefined
}

/** What `layer` takes. `maxLive` counts the instances of one runner. */
export interface Options<out R = never> extends KeyedOptions<R>, ClientOptions {
  /** How often a persisted call is begun if its runner dies each time. After that it stays in storage. Default: 3. */
  readonly maxAttempts?: number | undefined
}

/** Runs the instances of the keys that fall to this runner, and provides the service that reaches every key. */
export function layer<
  A extends Any,
  Key extends Schema.Top,
  H extends HandlersOf<A["Identifier"]>,
  E = never,
  R = never,
  RO = never
>(
  keyed: KeyedDefinition<A, Key>,
  source: (key: Key["Type"]) => Source<H, E, R>,
  options?: Options<RO>
): Layer.Layer<KeyedId<A["Identifier"]>, never, Cluster | KeyedRequirements<A, H, R | RO>> {
  const checked = checkKeyed("AgentCluster.layer", keyed)
  return Layer.effect(checked, makeRunner(checked, source, options)) as never
}

/** Provides the service to a process that only calls it. */
export const layerClient = <A extends Any, Key extends Schema.Top>(
  keyed: KeyedDefinition<A, Key>,
  options?: ClientOptions
): Layer.Layer<KeyedId<A["Identifier"]>, never, Cluster> => {
  const checked = checkKeyed("AgentCluster.layerClient", keyed)
  return Layer.effect(checked, makeClientOnly(checked, options)) as never
}

/** A cluster of this process alone, with no set-up, which keeps persisted calls in memory. It works on `TestClock`. */
export const layerMemory: Layer.Layer<Cluster> = memory

/** What `persisted` takes. */
export interface PersistedOptions<in Payload> {
  /** Of the calls to one method and instance that have the same key, only the first runs; all get its outcome. */
  readonly key?: ((payload: Payload) => string) | undefined
}

/**
 * Has the cluster store each call of a method before it acknowledges it, and deliver it at least once.
 *
 * ```ts
 * import { Effect, Layer, Schema } from "effect"
 * import { Agent, Method } from "effect-agents"
 * import { AgentCluster } from "effect-agents/cluster"
 *
 * class Account extends Agent.Service<Account>()("Account", {
 *   deposit: Method.make({ payload: { id: Schema.String, amount: Schema.Int }, success: Schema.Int }).pipe(
 *     AgentCluster.persisted({ key: ({ id }) => id })
 *   )
 * }) {}
 * class Accounts extends Agent.keyed(Account, Schema.String) {}
 *
 * const AccountsLive = AgentCluster.layer(Accounts, () => {
 *   let balance = 0
 *   return Account.handlers({ deposit: ({ amount }) => Effect.sync(() => (balance += amount)) })
 * }).pipe(Layer.provide(AgentCluster.layerMemory))
 *
 * const program = Effect.gen(function* () {
 *   const account = (yield* Accounts).get("ada")
 *   yield* account.deposit.send({ id: "first", amount: 5 })
 *   yield* account.deposit.send({ id: "first", amount: 5 })
 *   console.log(yield* account.deposit({ id: "second", amount: 1 })) // => 6
 * })
 *
 * await Effect.runPromise(Effect.provide(program, AccountsLive))
 * ```
 */
export const persisted =
  <M extends Method<Schema.Top, Schema.Top, Schema.Top, false>>(options?: PersistedOptions<M["payload"]["Type"]>) =>
  (method: M): M =>
    markPersisted(method, options)

/**
 * In a handler, a text that is the same each time that a persisted call is delivered, and different for every other
 * call. Save it in the transaction that saves the call's effect, and a second delivery can be told from the first.
 */
export const deliveryId: Effect.Effect<string> = Effect.map(Call.current, deliveryIdOf)
