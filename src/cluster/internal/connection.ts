/** The calling side of a keyed agent: a client for each key, whichever runner holds it. */
import type { Runners } from "effect/cluster/Runners"
import type { Sharding } from "effect/cluster/Sharding"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { type Blueprint, BlueprintKey, type Member } from "../../internal/definition/blueprint.ts"
import type { Options } from "../../internal/definition/callTypes.ts"
import { InvalidPayload, makeError, type Reason } from "../../internal/definition/errors.ts"
import type { AnyKeyed } from "../../internal/definition/keyedTypes.ts"
import * as checks from "../../internal/definition/optionChecks.ts"
import { directoryIn } from "../../internal/definition/storeTypes.ts"
import { type Target as MessageTarget, TargetKey } from "../../internal/definition/targets.ts"
import { type Control, outlivingRunSync } from "../../internal/kernel/index.ts"
import { keyCodecOf } from "../../internal/keyed/keyCodec.ts"
import { makeKeyedClient } from "../../internal/keyed/keyedClient.ts"
import { Caller } from "./caller.ts"
import { Exchanges } from "./exchange.ts"
import { checkSizeLimit, excessOf } from "./messageSize.ts"
import { makeNudge } from "./nudges.ts"
import { persistenceOf } from "./persistence.ts"
import { entityOf, mappingsOf } from "./protocol.ts"
import { Routes, type Target } from "./routes.ts"
import { StoredCaller } from "./storedCaller.ts"
import { StreamCaller } from "./streamCaller.ts"
import { Transactions } from "./transactions.ts"

export interface Reach {
  readonly reachTimeout?: unknown
  readonly maxMessageSize?: unknown
}

const defaultReachMillis = 60_000

export const connect = Effect.fnUntraced(function* (keyed: AnyKeyed, options: Reach | undefined, isRunner: boolean) {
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
  const nudge = makeNudge(routes)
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
  return { blueprint, clientAt, context, entity, exchanges, keys, mappings, nudge, routes, serviceOf }
})
