/** What a keyed agent is declared as, and the check of its keys. `Agent.ts` publishes the types. */
import type * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type { Any, Client, HandlersOf, MethodsOf, Options, Requirements, Source } from "./agentTypes.ts"
import type { Methods } from "./blueprint.ts"
import { InvalidPayload } from "./errors.ts"
import { faultsOf } from "./validation.ts"

/** The client of one key. It needs no `yield*`, but takes one, as the `get` of Effect's own maps does. */
export type KeyedClient<M extends Methods> = Client<M> & {
  [Symbol.iterator](): Effect.EffectIterator<Effect.Effect<Client<M>>>
}

/** The service of a keyed agent. */
export interface Keyed<in Key, in out M extends Methods> {
  /** The client is cheap to get and good to keep: each call goes to the instance that the key has by then. */
  readonly get: (key: Key) => KeyedClient<M>
}

/** Stands for the keyed form of an agent among an Effect's requirements. */
export interface KeyedId<out Self> {
  readonly "~effect-agents/Agent/keyed": Self
  /** With a method, which takes a key of any type, this and the keyed agent's class are assignable to each other. */
  readonly Service: { get(key: unknown): KeyedClient<MethodsOf<Self>> }
}

/** What `toLayer` and `make` of a keyed agent take. The usual options hold for each instance. */
export interface KeyedOptions<out R = never> extends Options<R> {
  /** Closes an instance that has had no call for this long. By default none is closed for that. */
  readonly idleTimeout?: Duration.Input | undefined
  /** Beyond this many instances, the longest idle are closed. A busy one never is. By default there is no limit. */
  readonly maxLive?: number | undefined
}

/** The definition of any keyed agent. */
export interface AnyKeyed extends Context.Key<unknown, unknown> {
  readonly agent: Any
  readonly keySchema: Schema.Top
}

/** What `Agent.keyed` gives: the key of the service, and the ways to make it. */
export interface KeyedDefinition<in out A extends Any, in out Key extends Schema.Top> extends Context.Service<
  KeyedId<A["Identifier"]>,
  Keyed<Key["Type"], A["methods"]>
> {
  new (_: never): {
    readonly "~effect-agents/Agent/keyed": A["Identifier"]
    readonly Service: Keyed<Key["Type"], A["methods"]>
  }
  readonly agent: A
  readonly keySchema: Key

  /** Makes the service, which closes all its instances with the scope. A failed build fails the calls that need it. */
  make<H extends HandlersOf<A["Identifier"]>, E = never, R = never, RO = never>(
    source: (key: Key["Type"]) => Source<H, E, R>,
    options?: KeyedOptions<RO>
  ): Effect.Effect<Keyed<Key["Type"], A["methods"]>, never, Scope.Scope | KeyedRequirements<A, H, R | RO>>

  toLayer<H extends HandlersOf<A["Identifier"]>, E = never, R = never, RO = never>(
    source: (key: Key["Type"]) => Source<H, E, R>,
    options?: KeyedOptions<RO>
  ): Layer.Layer<KeyedId<A["Identifier"]>, never, KeyedRequirements<A, H, R | RO>>
}

/** An instance is given its own client, and the keyed service for the other keys. */
export type KeyedRequirements<A extends Any, H, R> = Requirements<
  A["Identifier"],
  H,
  R,
  A["Identifier"] | KeyedId<A["Identifier"]>
>

export const isKeyed = (value: unknown): value is AnyKeyed =>
  Predicate.hasProperty(value, "keySchema") && Predicate.hasProperty(value, "agent")

export const checkKey = ({ keySchema }: AnyKeyed, key: unknown): InvalidPayload | undefined => {
  const faults = faultsOf(keySchema, key)
  return faults === undefined ? undefined : new InvalidPayload({ detail: `the key does not fit its schema: ${faults}` })
}
