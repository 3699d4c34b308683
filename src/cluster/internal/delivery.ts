/**
 * An entity's answer to a stored call. Whatever it answers is final, so it answers only with the call's own outcome:
 * one that this runner can't see to its end is left in storage for the next.
 */
import * as Cause from "effect/Cause"
import { Abandon } from "effect/cluster/ClusterSchema"
import type { Snowflake } from "effect/cluster/Snowflake"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import type { Outcome } from "../../internal/definition/callTypes.ts"
import { isAgentError, messageOf, passedOn } from "../../internal/definition/errors.ts"
import { directoryIn } from "../../internal/definition/storeTypes.ts"
import { onceByDelivery } from "../../internal/durable/once.ts"
import { type CallRecord, relaying } from "../../internal/kernel/index.ts"
import type { Mapping, Received } from "../../internal/remote/rpc/mapping.ts"
import { admit } from "./admission.ts"
import { Attempt } from "./attempts.ts"
import { deliveryIds } from "./persistence.ts"
import { answerWith, newerVersion, type Order, type Stored, version, withinLimit } from "./protocol.ts"
import type { Resident } from "./resident.ts"
import { mappingFor } from "./serving.ts"

const retryMillis = 1000

const takeEffectOnce = onceByDelivery((call) => deliveryIds.get(call))

const leaveInStorage = (resident: Resident): Effect.Effect<never> =>
  Effect.andThen(
    resident.park,
    Effect.withFiber((fiber) => {
      fiber.interruptUnsafe(fiber.id, Abandon.annotation)
      return Effect.never
    })
  )

const annotationsOf = ({ address }: Resident, id: string) => ({
  agent: address.entityType,
  key: address.entityId,
  deliveryId: id
})

/**
 * The cluster tries for a second to store an answer. Then the request's fiber dies, and the request stays in progress
 * for as long as the shard does, with its caller waiting. So it is delivered again, and given the same answer.
 */
export const deliver = (resident: Resident, requestId: Snowflake, stored: Stored): Effect.Effect<string> => {
  const unsaved = resident.unsaved?.get(requestId)
  resident.unsaved?.delete(requestId)
  return Effect.flatMap(
    unsaved === undefined ? answerOf(resident, requestId, stored) : Effect.succeed(unsaved),
    (answer) => {
      Fiber.getCurrent()!.addObserver((exit) => {
        if (Exit.isSuccess(exit) || !Cause.hasDies(exit.cause)) return
        ;(resident.unsaved ??= new Map()).set(requestId, answer)
        saveAgain(resident, requestId, stored.id, exit.cause)
      })
      return Effect.succeed(answer)
    }
  )
}

const saveAgain = (resident: Resident, requestId: Snowflake, id: string, cause: Cause.Cause<unknown>): void => {
  const { exchanges, table } = resident.station
  const again = Effect.andThen(Effect.sleep(retryMillis), exchanges.redeliver(resident.address, requestId))
  Effect.logWarning("The outcome of a persisted call could not be stored, which will be tried again", cause).pipe(
    Effect.annotateLogs(annotationsOf(resident, id)),
    Effect.provideContext(table.context),
    Effect.andThen(Effect.raceFirst(resident.park, again)),
    exchanges.fork
  )
}

const answerOf = (
  resident: Resident,
  requestId: Snowflake,
  { id, order: text, version: found }: Stored
): Effect.Effect<string> => {
  const read = Effect.suspend(() => {
    if (found > version) return Effect.fail(newerVersion("it", found))
    const order: Order = JSON.parse(text)
    const mapping = mappingFor(resident, order)
    if (typeof mapping === "string") return Effect.fail(mapping)
    return Effect.mapBoth(mapping.decodeRequest(order.request), {
      onFailure: ({ message }) => message,
      onSuccess: (received) => ({ mapping, order, received })
    })
  })
  return Effect.matchCauseEffect(read, {
    onSuccess: ({ mapping, order, received }) => run(resident, requestId, id, mapping, order, received),
    onFailure: (cause) => {
      const error = Cause.squash(cause)
      const why = typeof error === "string" ? error : messageOf(error)
      const logged = Effect.logError(`A persisted call stays in storage for a runner that can read it: ${why}`)
      return Effect.andThen(Effect.annotateLogs(logged, annotationsOf(resident, id)), leaveInStorage(resident))
    }
  })
}

/** As an agent closes, its handlers' own calls fail too, and that is no outcome of the call that they were made for. */
const isCutShort = (resident: Resident, { completion, exit }: CallRecord): boolean =>
  completion === "Closed" ||
  (completion === "Handled" &&
    resident.isClosing &&
    Exit.isFailure(exit!) &&
    exit.cause.reasons.some((reason) =>
      reason._tag === "Interrupt" ? true : isAgentError(reason._tag === "Fail" ? reason.error : reason.defect)
    ))

/** It found no task, room or store, which may pass. If its commit has landed after all, its receipt says so. */
const isTurnedAway = ({ completion, exit }: CallRecord): boolean =>
  completion === "CapacityExceeded" ||
  (Exit.isFailure(exit!) &&
    exit.cause.reasons.some((reason) => {
      if (reason._tag !== "Fail" || !isAgentError(reason.error)) return false
      // A read of the store fails inside the handler. What that got from its own calls is its outcome.
      const isOwn = completion === "Failed" || (completion === "Handled" && !passedOn.has(reason.error))
      return isOwn && mayPass.has(reason.error.reason._tag)
    }))

const mayPass: ReadonlySet<string> = new Set(["TaskUnavailable", "Unreachable"])

const run = Effect.fnUntraced(function* (
  resident: Resident,
  requestId: Snowflake,
  id: string,
  mapping: Mapping,
  order: Order,
  received: Received
) {
  // Only an expiration that was asked for this call or method drops a call that has been acknowledged.
  const expiration = received.options?.expiration ?? mapping.member.settings.expiration ?? Infinity
  const patient = { ...received, options: { ...received.options, expiration } }
  const isCounted = Attempt.isNeeded(resident, requestId)
  let attempt: Attempt | undefined = undefined
  const before = (call: CallRecord): void => {
    attempt?.guard(call)
    relaying.acknowledge(call)
    deliveryIds.set(call, id)
    if (directoryIn(call.site.kernel.ownContext) !== undefined) call.wrap(takeEffectOnce)
  }
  const after = (call: CallRecord): void => {
    resident.name(id, { call, claim: relaying.claimOf(order.chain) })
  }
  while (true) {
    if (resident.backOff !== undefined) yield* Effect.raceFirst(Fiber.await(resident.backOff), resident.park)
    const admitted = admit(resident, mapping, { ...order, kind: "reply" }, patient, { before, after })
    attempt = isCounted ? new Attempt(resident, requestId, id) : undefined
    const ended = Effect.suspend(() => (resident.forget(id), attempt?.end ?? Effect.void))
    const result = yield* Effect.result(Effect.ensuring(admitted, ended))
    if (attempt?.isRefused) yield* setAside(resident, id, mapping, attempt)
    else if (result._tag === "Failure") {
      if (result.failure.reason._tag === "Closed") return yield* leaveInStorage(resident)
      backOff(resident, id, Exit.fail(result.failure))
    } else if (isCutShort(resident, result.success)) return yield* leaveInStorage(resident)
    else if (isTurnedAway(result.success)) backOff(resident, id, result.success.exit!)
    else {
      const { completion, exit, site } = result.success
      if (order.kind === "send" && Exit.isFailure(exit!)) {
        site.kernel.background.report(exit.cause, result.success, received.inherited)
        site.kernel.settle()
      }
      const answer = yield* answerWith(mapping, mapping.reply(exit!), completion)
      return yield* withinLimit(mapping, resident.station.exchanges.maxMessageSize, answer)
    }
  }
})

/** Keeps a call that has used up its attempts, until it is given more. */
const setAside = (resident: Resident, id: string, { member }: Mapping, attempt: Attempt): Effect.Effect<void> => {
  const why = `its runner died each time that its handler ran (maxAttempts is ${resident.station.maxAttempts})`
  const remedy = `To run it again, raise maxAttempts or delete its messages of the entity type "effect-agents/Attempt"`
  ;(resident.setAside ??= new Map()).set(id, why)
  return Effect.logError(`A persisted call of ${member.label} stays in storage and is not run: ${why}. ${remedy}`).pipe(
    Effect.annotateLogs(annotationsOf(resident, id)),
    Effect.andThen(Effect.raceFirst(Effect.as(attempt.pardon, true), Effect.as(resident.park, false))),
    Effect.ensuring(Effect.sync(() => resident.setAside!.delete(id))),
    Effect.flatMap((isPardoned) => (isPardoned ? Effect.void : leaveInStorage(resident)))
  )
}

/** The warning is on the pause's own fiber, so that the calls take up their wait in order. */
const backOff = (resident: Resident, id: string, exit: Outcome): void => {
  if (resident.backOff !== undefined) return
  const { exchanges, table } = resident.station
  const warned = Effect.catchCause(exit, (cause) => Effect.logWarning("A persisted call will be tried again", cause))
  resident.backOff = warned.pipe(
    Effect.annotateLogs(annotationsOf(resident, id)),
    Effect.provideContext(table.context),
    Effect.andThen(Effect.sleep(retryMillis)),
    Effect.map(() => (resident.backOff = undefined)),
    exchanges.fork
  )
}
