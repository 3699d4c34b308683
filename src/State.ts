/**
 * State that lasts. Each call is a transaction: its writes take effect together when its handler succeeds, and its
 * caller hears of it once they are durable.
 *
 * ```ts
 * import { Effect, Layer, Schema } from "effect"
 * import { Agent, Method, State, Store } from "effect-agents"
 *
 * class Counter extends Agent.Service<Counter>()("Counter", { next: Method.make({ success: Schema.Int }) }) {}
 *
 * const Count = State.make("Count", { schema: Schema.Int, initial: 0 })
 *
 * const CounterLive = Counter.toLayer(
 *   Effect.map(State.open(Count), (count) => ({ next: () => State.updateAndGet(count, (n) => n + 1) }))
 * )
 *
 * // Each `next` builds the agent anew, on one store.
 * const next = Effect.provide(Counter.use((counter) => counter.next()), Layer.fresh(CounterLive))
 * console.log(await Effect.runPromise(Effect.provide(Effect.andThen(next, next), Store.layerMemory))) // => 2
 * ```
 *
 * @module
 */
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import type * as Pipeable from "effect/Pipeable"
import type * as Schema from "effect/Schema"
import type * as Stream from "effect/Stream"
import type * as Types from "effect/Types"
import type { AgentError } from "./internal/definition/errors.ts"
import { extend, isMethod, type Method, Wrapping } from "./internal/definition/method.ts"
import * as checks from "./internal/definition/optionChecks.ts"
import type { Store } from "./internal/definition/storeTypes.ts"
import type { TypeId } from "./internal/durable/cell.ts"
import { onceByKey } from "./internal/durable/once.ts"
import * as definitions from "./internal/durable/stateDefinition.ts"
import type { Definition } from "./internal/durable/stateDefinition.ts"
import * as operations from "./internal/durable/stateOperations.ts"

export type { Definition } from "./internal/durable/stateDefinition.ts"

/** One instance's value of a definition. */
export interface State<in out A> extends Pipeable.Pipeable {
  readonly [TypeId]: { readonly _A: Types.Invariant<A> }
}

/** Defines a value by its name, which is stored with it, and throws if `initial` does not fit the schema. */
export function make<S extends Schema.Codec<unknown, unknown>>(
  name: string,
  options: { readonly schema: S; readonly initial: NoInfer<S["Type"]> }
): Definition<S["Type"]> {
  return definitions.make(name, options)
}

/**
 * The next version of a definition. A row of any earlier version passes through each `from` when it is loaded.
 *
 * ```ts
 * import { Schema } from "effect"
 * import { State } from "effect-agents"
 *
 * const Balance = State.make("Balance", { schema: Schema.Int, initial: 0 }).pipe(
 *   State.evolve({
 *     schema: Schema.Struct({ cents: Schema.Int, currency: Schema.String }),
 *     initial: { cents: 0, currency: "EUR" },
 *     from: (cents) => ({ cents, currency: "EUR" })
 *   })
 * )
 *
 * console.log(Balance.version) // => 2
 * ```
 */
export function evolve<Old, S extends Schema.Codec<unknown, unknown>>(options: {
  readonly schema: S
  readonly initial: NoInfer<S["Type"]>
  readonly from: (old: Old) => NoInfer<S["Type"]>
}): (definition: Definition<Old>) => Definition<S["Type"]> {
  return (definition) => definitions.evolve(definition as definitions.AnyDefinition, options)
}

/** In a builder, loads this instance's value, which all its tasks share. It writes nothing. */
export function open<A>(definition: Definition<A>): Effect.Effect<State<A>, AgentError, Store> {
  return operations.open(definition as definitions.AnyDefinition) as never
}

/** Gives the value as this call sees it. After a release, or outside a call, that is the durable value. */
export const get = <A>(state: State<A>): Effect.Effect<A> => operations.get(state) as Effect.Effect<A>

/** Replaces the value. */
export const set: {
  <A>(value: A): (state: State<A>) => Effect.Effect<void>
  <A>(state: State<A>, value: NoInfer<A>): Effect.Effect<void>
} = dual(2, operations.set)

type Change = (value: unknown) => unknown

/** Replaces the value with what `change` makes of it. */
export const update: {
  <A>(change: (value: A) => A): (state: State<A>) => Effect.Effect<void>
  <A>(state: State<A>, change: (value: A) => NoInfer<A>): Effect.Effect<void>
} = dual(2, (state: unknown, change: Change) =>
  operations.modify("State.update", state, (value) => [undefined, change(value)])
)

/** Replaces the value with what `change` makes of it, and gives the new one. */
export const updateAndGet: {
  <A>(change: (value: A) => A): (state: State<A>) => Effect.Effect<A>
  <A>(state: State<A>, change: (value: A) => NoInfer<A>): Effect.Effect<A>
} = dual(2, (state: unknown, change: Change) =>
  operations.modify("State.updateAndGet", state, (value) => {
    const next = change(value)
    return [next, next]
  })
)

/** Gives the first of what `change` returns, and keeps the second as the value. */
export const modify: {
  <A, B>(change: (value: A) => readonly [B, A]): (state: State<A>) => Effect.Effect<B>
  <A, B>(state: State<A>, change: (value: A) => readonly [B, NoInfer<A>]): Effect.Effect<B>
} = dual(2, (state: unknown, change: (value: unknown) => readonly [unknown, unknown]) =>
  operations.modify("State.modify", state, change)
)

/** The committed value, and then each later one; a slow reader skips to the newest. It releases its call. */
export const changes = <A>(state: State<A>): Stream.Stream<A, AgentError> =>
  operations.changes(state) as Stream.Stream<A, AgentError>

/** Waits until what earlier calls have changed is durable, as before an effect on the outside world. */
export const synced: Effect.Effect<void, AgentError> = operations.synced

/** As part of the call's commit, removes this instance's values, reminders and receipts. */
export const destroy: Effect.Effect<void, AgentError, Store> = operations.destroy

/** What `once` takes. */
export interface OnceOptions<in Payload> {
  readonly key: (payload: Payload) => string
  /** How long a key's success is kept. Default: 24 hours. */
  readonly retention?: Duration.Input | undefined
}

/**
 * Of the calls to one method and instance that have the same key, one runs, and all get its success.
 *
 * ```ts
 * import { Effect, Layer, Schema } from "effect"
 * import { Agent, Method, State, Store } from "effect-agents"
 *
 * class Till extends Agent.Service<Till>()("Till", {
 *   pay: Method.make({ payload: { id: Schema.String, cents: Schema.Int }, success: Schema.Int }).pipe(
 *     State.once({ key: ({ id }) => id })
 *   )
 * }) {}
 *
 * const Takings = State.make("Takings", { schema: Schema.Int, initial: 0 })
 *
 * const TillLive = Till.toLayer(
 *   Effect.map(State.open(Takings), (takings) =>
 *     Till.handlers({ pay: ({ cents }) => State.updateAndGet(takings, (sum) => sum + cents) })
 *   )
 * ).pipe(Layer.provide(Store.layerMemory))
 *
 * const pay = Till.use((till) => till.pay({ id: "order-1", cents: 5 }))
 * console.log(await Effect.runPromise(Effect.provide(Effect.andThen(pay, pay), TillLive))) // => 5
 * ```
 */
export function once<M extends Method<Schema.Top, Schema.Top, Schema.Top, false>>(
  options: OnceOptions<M["payload"]["Type"]>
): (method: M) => M {
  const owner = "State.once"
  checks.known(owner, options, ["key", "retention"])
  const key = checks.requiredCallback(owner, "key", options?.key)
  const retention = checks.timeout(owner, "retention", options.retention) ?? 24 * 3_600_000
  return (method) => {
    if (!isMethod(method)) checks.refuse(owner, "the method", "made by Method.make", method)
    if (method.stream) throw new TypeError(`${owner}: a stream has no one success to keep`)
    return extend(method, Wrapping, onceByKey(key, retention))
  }
}
