/** A keyed agent's service in one process: the table of its instances, and the clients that stand for its keys. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { Any } from "../definition/agentTypes.ts"
import { type Blueprint, BlueprintKey, type Member } from "../definition/blueprint.ts"
import type { Options as CallOptions } from "../definition/callTypes.ts"
import { type AgentError, makeError } from "../definition/errors.ts"
import { type AnyKeyed, checkKey, type KeyedDefinition, type KeyedOptions } from "../definition/keyedTypes.ts"
import { withLimits } from "../definition/limits.ts"
import * as checks from "../definition/optionChecks.ts"
import { runOptions } from "../definition/runOptions.ts"
import { directoryIn, enrol, isKey } from "../definition/storeTypes.ts"
import { type Target, TargetKey } from "../definition/targets.ts"
import { Instance, Instances, type Settings } from "./instances.ts"
import { keyCodecOf } from "./keyCodec.ts"
import { makeKeyedClient } from "./keyedClient.ts"

/** Copies a key, without what its schema does not have, so that it is one key wherever it came from and stays so. */
const copierOf = ({ keySchema }: AnyKeyed): ((key: unknown) => unknown) => {
  const decode = Schema.decodeUnknownOption(Schema.toType(keySchema))
  return (key) => (Predicate.isObjectKeyword(key) ? Option.getOrElse(decode(key), () => key) : key)
}

type Invoke<Result> = (payload: unknown, options?: CallOptions) => Result
type Call = Invoke<Effect.Effect<unknown, unknown>>
type Own = Record<string, Call & { readonly fork: Call; readonly send: Call }>

const clientOf = (
  keyed: AnyKeyed,
  { members, name: agent }: Pick<Blueprint, "members" | "name">,
  table: Instances,
  key: unknown
): object => {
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
  // A client is often made for one call, and `Object.assign` would take most of that time.
  const methodOf = (member: Member): Call => {
    const method: Call & { fork?: Call; send?: Call; [TargetKey]?: () => Target } = callOf(member.name)
    method.fork = callOf(member.name, "fork")
    method.send = callOf(member.name, "send")
    method[TargetKey] = () => ({
      member,
      key: () => table.settings.storedKeyOf(key),
      hasStore: directoryIn(table.context) !== undefined
    })
    return method
  }
  return makeKeyedClient(
    members.map((member) => [member.name, member.method.stream ? streamOf(member.name) : methodOf(member)]),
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
    storedKeyOf: (key) => {
      const text = keyCodecOf(keyed).encode(key)
      if (typeof text === "string") return text
      throw text
    },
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
    const closesWithScope = Scope.addFinalizerExit(Context.get(context, Scope.Scope), (exit) => table.close(exit))
    const keyOf = (key: string): unknown => keyCodecOf(keyed).decode(key)
    const noMethods = { name: settings.blueprint.name, members: [] }
    const clientOfStored = (key: string): object => clientOf(keyed, noMethods, table, copy(keyOf(key)))
    const enrolled = enrol(context, () => [
      { blueprint: settings.blueprint, clientOf: clientOfStored, keyOf, isHere: isKey, drain: settings.options.drain }
    ])
    return Effect.as(Effect.andThen(closesWithScope, enrolled), service)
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
