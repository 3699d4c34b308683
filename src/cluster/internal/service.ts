/** Puts a keyed agent's service together, for a runner and for a process that only calls. */
import type { Runners } from "effect/cluster/Runners"
import type { Sharding } from "effect/cluster/Sharding"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Options } from "../../internal/definition/callTypes.ts"
import { type AnyKeyed, isKeyed, type KeyedOptions } from "../../internal/definition/keyedTypes.ts"
import * as checks from "../../internal/definition/optionChecks.ts"
import { enrol, isKey } from "../../internal/definition/storeTypes.ts"
import { TargetKey, targetOf as messageTargetOf } from "../../internal/definition/targets.ts"
import { impersonal, registerLocal } from "../../internal/kernel/index.ts"
import { Instance, Instances } from "../../internal/keyed/instances.ts"
import { settingsOf } from "../../internal/keyed/keyedService.ts"
import { connect, type Reach } from "./connection.ts"
import { controlOf, noControl } from "./control.ts"
import { handlersOf } from "./entityHandlers.ts"
import { persistenceOf } from "./persistence.ts"
import { Residency } from "./residency.ts"
import type { Station } from "./resident.ts"

const clientOptions = ["reachTimeout", "maxMessageSize"]

/** Below the 15 seconds that the cluster gives an entity to end. */
const defaultHandoverMillis = 10_000
/** How long an entity outlasts its instance, at least. The cluster looks every five seconds. */
const lingerMillis = 250
const defaultMaxAttempts = 3

export const checkKeyed = (owner: string, keyed: unknown): AnyKeyed =>
  isKeyed(keyed) ? keyed : checks.refuse(owner, "the agent", "made by Agent.keyed", keyed)

/** The first attempt is not marked, so with fewer than two a call that waited in storage would never run. */
const checkAttempts = (owner: string, value: unknown = defaultMaxAttempts): number =>
  typeof value === "number" && value >= 2 && (Number.isInteger(value) || value === Infinity)
    ? value
    : checks.refuse(owner, "maxAttempts", "an integer of 2 or more, or Infinity", value)

export const makeClientOnly = Effect.fnUntraced(function* (keyed: AnyKeyed, options: Reach | undefined) {
  checks.known(keyed.agent.key, options, clientOptions)
  return (yield* connect(keyed, options, false)).serviceOf(noControl)
})

/** An instance calls itself directly, but what it hands off to a persisted method of its own is stored like any call. */
const ownClientOf = ({ client, kernel }: Instance, throughCluster: () => object): object => {
  const persisted = kernel.sites.filter(({ member }) => persistenceOf(member.method) !== undefined)
  if (persisted.length === 0) return client
  const own: Record<string, unknown> = { ...client }
  for (const { name } of persisted.map(({ member }) => member)) {
    const handOff = (kind: string) => (payload: unknown, options?: Options) =>
      Reflect.get(throughCluster(), name)[kind](payload, options)
    const direct = (payload: unknown, options?: Options) => Reflect.get(client, name)(payload, options)
    const target = () => messageTargetOf(Reflect.get(client, name))
    own[name] = Object.assign(direct, { fork: handOff("fork"), send: handOff("send"), [TargetKey]: target })
  }
  registerLocal(own, kernel)
  return own
}

export const makeRunner = Effect.fnUntraced(function* (
  keyed: AnyKeyed,
  source: unknown,
  options: (KeyedOptions<unknown> & Reach & { readonly maxAttempts?: unknown }) | undefined
): Effect.fn.Return<unknown, never, Sharding | Runners | Scope.Scope> {
  const settings = settingsOf(keyed, source, options, [...clientOptions, "maxAttempts"])
  const maxAttempts = checkAttempts(settings.blueprint.name, options?.maxAttempts)
  const { blueprint, clientAt, context, entity, exchanges, keys, mappings, nudge, routes, serviceOf } = yield* connect(
    keyed,
    options,
    true
  )
  const sourceOf = (id: unknown) => settings.sourceOf(keys.decode(id as string))
  const table = new Instances({ ...settings, sourceOf, storedKeyOf: String }, context)
  const handover = settings.options.drain ?? defaultHandoverMillis
  const hasPersisted = blueprint.members.some(({ method }) => persistenceOf(method) !== undefined)
  const expiration = checks.timeout(blueprint.name, "expiration", options?.expiration) ?? blueprint.settings.expiration
  const station: Station = {
    table,
    exchanges,
    mappings,
    residents: new Map(),
    handover,
    hasPersisted,
    expiration,
    maxAttempts,
    startedAt: exchanges.clock.currentTimeMillisUnsafe()
  }
  yield* Residency.of(exchanges.sharding).include(station)
  const service = serviceOf(controlOf(routes, station))
  table.context = Context.add(table.context, keyed, service)
  table.host = {
    ownClient: (instance) => ownClientOf(instance, () => clientAt(routes.targetOf(instance.key as string), noControl)),
    onGone: (id) => station.residents.get(id as string)?.letGo()
  }
  routes.isServing = () => table.isOpen
  const registered = exchanges.sharding.registerEntity(entity, handlersOf(station), {
    concurrency: "unbounded",
    mailboxCapacity: "unbounded",
    disableFatalDefects: true,
    maxIdleTime: lingerMillis
  })
  yield* Effect.setContext(registered, impersonal(context) as Context.Context<Scope.Scope>)
  // First to close, while the cluster still carries the calls of handlers that drain and of finalizers.
  yield* Effect.addFinalizer((exit) => table.close(exit))
  const clientOf = (id: string): object => clientAt(routes.targetOf(id), controlOf(routes, station))
  const isHere = (id: string): boolean => isKey(id) && routes.isHere(routes.targetOf(id))
  yield* enrol(yield* Effect.context<Scope.Scope>(), () => [
    {
      blueprint,
      clientOf,
      keyOf: keys.decode,
      isHere,
      nudge: (id) => nudge(routes.targetOf(id)),
      drain: settings.options.drain
    }
  ])
  return service
})
