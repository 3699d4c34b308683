/** Puts a keyed agent's service together, for a runner and for a process that only calls. */
import * as Entity from "effect/cluster/Entity"
import { MessageStorage } from "effect/cluster/MessageStorage"
import type { Runners } from "effect/cluster/Runners"
import type { Sharding } from "effect/cluster/Sharding"
import { ShardingConfig } from "effect/cluster/ShardingConfig"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type { Headers } from "effect/http/Headers"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { type Blueprint, BlueprintKey, type Member } from "../../internal/definition/blueprint.ts"
import type { Options } from "../../internal/definition/callTypes.ts"
import {
  type AgentError,
  InvalidPayload,
  makeError,
  type Reason,
  unsupported
} from "../../internal/definition/errors.ts"
import { type AnyKeyed, isKeyed, type KeyedOptions } from "../../internal/definition/keyedTypes.ts"
import * as checks from "../../internal/definition/optionChecks.ts"
import { directoryIn, enrol } from "../../internal/definition/storeTypes.ts"
import {
  type Target as MessageTarget,
  TargetKey,
  targetOf as messageTargetOf
} from "../../internal/definition/targets.ts"
import { type Control, impersonal, outlivingRunSync, registerLocal, runOf } from "../../internal/kernel/index.ts"
import { Instance, Instances, IsClosing } from "../../internal/keyed/instances.ts"
import { keyCodecOf } from "../../internal/keyed/keyCodec.ts"
import { makeKeyedClient } from "../../internal/keyed/keyedClient.ts"
import { settingsOf } from "../../internal/keyed/keyedService.ts"
import { Caller } from "./caller.ts"
import { deliver } from "./delivery.ts"
import { Exchanges, isFromHere, type Place } from "./exchange.ts"
import { checkSizeLimit, excessOf } from "./messageSize.ts"
import { persistenceOf } from "./persistence.ts"
import { entityOf, type Location, mappingsOf, rpcs, type Rpcs } from "./protocol.ts"
import { Residency } from "./residency.ts"
import { Resident, type Station } from "./resident.ts"
import { Routes, type Target } from "./routes.ts"
import { serveCall, serveCancel, serveFollow, serveJoin, servePull, serveWatch } from "./serving.ts"
import { StoredCaller } from "./storedCaller.ts"
import { StreamCaller } from "./streamCaller.ts"
import { Transactions } from "./transactions.ts"

interface Reach {
  readonly reachTimeout?: unknown
  readonly maxMessageSize?: unknown
}

const clientOptions = ["reachTimeout", "maxMessageSize"]

const defaultReachMillis = 60_000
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

/** The calling side. */
const connect = Effect.fnUntraced(function* (keyed: AnyKeyed, options: Reach | undefined, isRunner: boolean) {
  const blueprint: Blueprint = Reflect.get(keyed.agent, BlueprintKey)
  const { name } = blueprint
  const reachTimeout = checks.timeout(name, "reachTimeout", options?.reachTimeout) ?? defaultReachMillis
  const context = outlivingRunSync(yield* Effect.context<Sharding | Runners>())
  const exchanges = new Exchanges(context, checkSizeLimit(name, options?.maxMessageSize))
  yield* Effect.addFinalizer(() => Effect.sync(() => exchanges.close()))
  const entity = entityOf(blueprint)
  const routes = new Routes(exchanges, entity.type, yield* entity.client, reachTimeout)
  const mappings = mappingsOf(blueprint)
  const keys = keyCodecOf(keyed)
  const transactions = new Transactions(context)
  const callers = blueprint.members.map((member) => {
    const Kind = member.method.stream ? StreamCaller : persistenceOf(member.method) ? StoredCaller : Caller
    const expiration = member.settings.expiration ?? blueprint.settings.expiration
    return { member, caller: new Kind(routes, mappings.get(member.name)!, expiration, transactions) }
  })

  const hasStore = isRunner ? directoryIn(context) !== undefined : undefined
  // The poll of the key's runner makes up for one that is lost.
  const nudge = (target: Target): void => {
    const told = routes.reach(target, Infinity, (place) =>
      exchanges.ask(place, target.address, rpcs.Locate, "messages")
    )
    exchanges.fork(Effect.ignore(told))
  }
  const messageTarget = (member: Member, target: Target | Reason): MessageTarget => ({
    member,
    hasStore,
    key: () => {
      if ("address" in target) return target.address.entityId
      throw target
    },
    nudge: () => nudge(target as Target)
  })

  const clientAt = (target: Target | Reason, control: (target: Target) => Control): object => {
    const methods = callers.map(({ caller, member }) => {
      const callOf = (kind: "reply" | "fork" | "send") => (payload: unknown, options?: Options) =>
        "address" in target
          ? Effect.withFiber((fiber) => caller.call(kind, { target, payload, options }, fiber))
          : Effect.fail(caller.error(target))
      const streamOf = (payload: unknown, options?: Options) =>
        "address" in target
          ? (caller as StreamCaller).stream({ target, payload, options })
          : Stream.fail(caller.error(target))
      const method = member.method.stream
        ? streamOf
        : Object.assign(callOf("reply"), {
            fork: callOf("fork"),
            send: callOf("send"),
            [TargetKey]: () => messageTarget(member, target)
          })
      return [member.name, method] as const
    })
    return makeKeyedClient(
      methods,
      "address" in target ? control(target) : () => Effect.fail(makeError(name, "", target))
    )
  }
  const targetOf = (key: unknown): Target | Reason => {
    const id = keys.encode(key)
    if (typeof id !== "string") return id
    const excess = excessOf(exchanges.maxMessageSize, id)
    return excess === undefined ? routes.targetOf(id) : new InvalidPayload({ detail: `the key ${excess}` })
  }
  const serviceOf = (control: (target: Target) => Control) => ({
    get: (key: unknown) => clientAt(targetOf(key), control)
  })
  return { blueprint, clientAt, context, entity, exchanges, keys, mappings, routes, serviceOf }
})

const noControl =
  ({ address }: Target): Control =>
  (operation) =>
    Effect.fail(unsupported(address.entityType, "", operation))

export const makeClientOnly = Effect.fnUntraced(function* (keyed: AnyKeyed, options: Reach | undefined) {
  checks.known(keyed.agent.key, options, clientOptions)
  return (yield* connect(keyed, options, false)).serviceOf(noControl)
})

/** `Agent.*` on a key that this runner holds. */
const controlOf =
  (routes: Routes, { exchanges, residents, table }: Station) =>
  (target: Target): Control =>
  (operation, use) => {
    const { address, shard } = target
    const enter = (place: Place) =>
      Effect.as(
        exchanges.ask(place, address, rpcs.Locate, shard.stored > shard.read ? "afterStored" : "inTurn"),
        place === "here"
      )
    const error = (reason: Reason): AgentError => makeError(address.entityType, "", reason)
    const take = Effect.withFiber((fiber) => {
      const taken = residents.get(address.entityId)?.take(runOf(fiber), fiber.getRef(IsClosing))
      if (taken instanceof Instance) return Effect.succeed(taken)
      return Effect.fail(taken ? error(taken) : unsupported(address.entityType, "", operation))
    })
    const used = Effect.acquireUseRelease(
      take,
      ({ kernel }) => use(kernel),
      (instance) => Effect.sync(() => table.giveBack(instance))
    )
    const isHere = Effect.mapError(
      Effect.suspend(() => routes.reach(target, Infinity, enter)),
      error
    )
    return Effect.flatMap(isHere, (here) => (here ? used : noControl(target)(operation, use)))
  }

const handlersOf = (station: Station) =>
  Effect.gen(function* () {
    const { maxMessageSize, sharding } = station.exchanges
    // An entity has the services that its cluster was made from, which the agent's layer may not see.
    const context = yield* Effect.context<never>()
    const resident = new Resident(
      station,
      yield* Entity.CurrentAddress,
      Context.getOrUndefined(context, MessageStorage)
    )
    Residency.of(sharding).watch(station, Context.getUnsafe(context, ShardingConfig).maxResidentEntities)
    const limitFor = (headers: Headers): number => (isFromHere(headers) ? Infinity : maxMessageSize)
    const { host, port } = yield* Entity.CurrentRunnerAddress
    const here = (setAside?: string) => Effect.sync(() => JSON.stringify({ host, port, setAside } satisfies Location))
    station.residents.set(resident.address.entityId, resident)
    yield* Effect.addFinalizer(() => resident.close())
    return {
      Locate: ({ payload }) => {
        if (payload === "messages") {
          directoryIn(station.table.context)?.wake({
            agent: resident.address.entityType,
            key: resident.address.entityId
          })
        }
        if (payload !== "inTurn" && payload !== "afterStored") return here(resident.setAside?.get(payload))
        const turn = resident.turn(payload === "afterStored")
        return turn === undefined ? here() : Effect.andThen(Fiber.await(turn), here())
      },
      Hold: () => resident.hold(),
      Call: ({ headers, payload }) => serveCall(resident, payload, limitFor(headers)),
      Watch: ({ headers, payload }) => serveWatch(resident, payload, limitFor(headers)),
      Follow: ({ payload }) => serveFollow(resident, payload),
      Join: ({ payload }) => serveJoin(resident, payload),
      Pull: ({ payload }) => servePull(resident, payload),
      Cancel: ({ payload }) => serveCancel(resident, payload),
      Stored: ({ payload, requestId }) => deliver(resident, requestId, payload)
    } satisfies Entity.HandlersFrom<Rpcs>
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
  const { blueprint, clientAt, context, entity, exchanges, keys, mappings, routes, serviceOf } = yield* connect(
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
  const isHere = (id: string): boolean => routes.isHere(routes.targetOf(id))
  yield* enrol(yield* Effect.context<Scope.Scope>(), () => [
    { blueprint, clientOf, keyOf: keys.decode, isHere, drain: settings.options.drain }
  ])
  return service
})
