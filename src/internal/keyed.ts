/** A keyed agent: its definition, and the clients that stand for its keys. */
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import * as checks from "./checks.ts"
import { type Control, registerIndirect } from "./clients.ts"
import { type Blueprint, BlueprintKey, type Methods } from "./definition.ts"
import { type AgentError, InvalidPayload, makeError } from "./errors.ts"
import { Instance, Instances, type Settings } from "./instances.ts"
import { withLimits } from "./limits.ts"
import type { Options as CallOptions } from "./model.ts"
import { runOptions } from "./options.ts"
import type { Any, Client, HandlersOf, Options, Requirements, Source } from "./service.ts"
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
  new (_: never): KeyedId<A["Identifier"]>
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

const KeyedClientProto: object = Object.create(Object.prototype, {
  [Symbol.iterator]: {
    value(this: object) {
      return Effect.succeed(this)[Symbol.iterator]()
    }
  }
})

/** Wherever the key's instance is. `control` runs `Agent.*` on it. */
export const makeKeyedClient = (methods: Iterable<readonly [string, unknown]>, control: Control): object => {
  const client: Record<string, unknown> = Object.create(KeyedClientProto)
  for (const [name, method] of methods) client[name] = method
  registerIndirect(client, control)
  return client
}

export const checkKey = ({ keySchema }: AnyKeyed, key: unknown): InvalidPayload | undefined => {
  const faults = faultsOf(keySchema, key)
  return faults === undefined ? undefined : new InvalidPayload({ detail: `the key does not fit its schema: ${faults}` })
}

/** Copies a key, without what its schema does not have, so that it is one key wherever it came from and stays so. */
const copierOf = ({ keySchema }: AnyKeyed): ((key: unknown) => unknown) => {
  const decode = Schema.decodeUnknownOption(Schema.toType(keySchema))
  return (key) => (Predicate.isObjectKeyword(key) ? Option.getOrElse(decode(key), () => key) : key)
}

type Invoke<Result> = (payload: unknown, options?: CallOptions) => Result
type Call = Invoke<Effect.Effect<unknown, unknown>>
type Own = Record<string, Call & { readonly fork: Call; readonly send: Call }>

const clientOf = (keyed: AnyKeyed, { members, name: agent }: Blueprint, table: Instances, key: unknown): object => {
  const giveBack = (instance: Instance): Effect.Effect<void> => Effect.sync(() => table.giveBack(instance))
  const take = (method: string): Effect.Effect<Instance, AgentError> =>
    Effect.withFiber((fiber) => {
      const taken = table.take(key, fiber, () => checkKey(keyed, key))
      return taken instanceof Instance ? Effect.succeed(taken) : Effect.fail(makeError(agent, method, taken))
    })
  const failureOf = ({ failure }: Instance, method: string) => failure && Effect.fail(makeError(agent, method, failure))
  const using = <A, E, R>(method: string, use: (instance: Instance) => Effect.Effect<A, E, R>) =>
    Effect.acquireUseRelease(
      take(method),
      (instance) =>
        Effect.suspend((): Effect.Effect<A, E | AgentError, R> => failureOf(instance, method) ?? use(instance)),
      giveBack
    )

  const callOf = (name: string, kind?: "fork" | "send"): Call => {
    return (payload, options) =>
      using(name, ({ client }) => {
        const method = (client as Own)[name]!
        return (kind === undefined ? method : method[kind])(payload, options)
      })
  }
  const streamOf =
    (name: string): Invoke<Stream.Stream<unknown, unknown>> =>
    (payload, options) =>
      Stream.unwrap(
        Effect.flatMap(
          Effect.acquireRelease(take(name), giveBack),
          (instance) =>
            failureOf(instance, name) ??
            Effect.succeed((instance.client as Record<string, Invoke<Stream.Stream<unknown>>>)[name]!(payload, options))
        )
      )
  return makeKeyedClient(
    members.map(({ method, name }) => [
      name,
      method.stream
        ? streamOf(name)
        : Object.assign(callOf(name), { fork: callOf(name, "fork"), send: callOf(name, "send") })
    ]),
    (_, use) => using("", ({ kernel }) => use(kernel))
  )
}

export const settingsOf = (
  keyed: AnyKeyed,
  sourceOf: unknown,
  given: KeyedOptions<unknown> = {},
  others: ReadonlyArray<string> = []
): Settings => {
  const blueprint: Blueprint = Reflect.get(keyed.agent, BlueprintKey)
  const { name } = blueprint
  const { idleTimeout, maxLive, ...options } = given as KeyedOptions
  return {
    blueprint,
    sourceOf: checks.requiredCallback(name, "the source of a keyed agent", sourceOf) as Settings["sourceOf"],
    options: runOptions(name, options, ["idleTimeout", "maxLive", ...others]),
    limits: withLimits(name, blueprint.settings, options),
    idleTimeout: checks.timeout(name, "idleTimeout", idleTimeout) ?? Infinity,
    maxLive: checks.positiveCount(name, "maxLive", maxLive) ?? Infinity
  }
}

const makeService = (keyed: AnyKeyed, sourceOf: unknown, options: KeyedOptions | undefined) =>
  Effect.contextWith((context: Context.Context<Scope.Scope>) => {
    const settings = settingsOf(keyed, sourceOf, options)
    const table = new Instances(settings, context)
    const copy = copierOf(keyed)
    const service = { get: (key: unknown) => clientOf(keyed, settings.blueprint, table, copy(key)) }
    table.context = Context.add(table.context, keyed, service)
    return Effect.as(
      Scope.addFinalizerExit(Context.get(context, Scope.Scope), (exit) => table.close(exit)),
      service
    )
  })

export const makeKeyed = <A extends Any, Key extends Schema.Top>(agent: A, keySchema: Key): KeyedDefinition<A, Key> => {
  if (!Predicate.hasProperty(agent, BlueprintKey))
    checks.refuse("Agent.keyed", "the agent", "made by Agent.Service", agent)
  if (!Schema.isSchema(keySchema)) checks.refuse("Agent.keyed", "the key", "a schema", keySchema)
  const keyed = Object.assign(Context.Service<unknown, unknown>(`${agent.key}/keyed`), { agent, keySchema })
  const make = (sourceOf: unknown, options?: KeyedOptions) => makeService(keyed, sourceOf, options)
  const toLayer = (sourceOf: unknown, options?: KeyedOptions) => Layer.effect(keyed, make(sourceOf, options))
  return Object.assign(keyed, { make, toLayer }) as never
}
