/** An entity's answers to the requests that are not stored. */
import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Pull from "effect/Pull"
import * as Queue from "effect/Queue"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { type AgentError, Closed, Expired, makeError } from "../../internal/definition/errors.ts"
import { OnRelease } from "../../internal/definition/onRelease.ts"
import { type CallRecord, relaying, steering } from "../../internal/kernel/index.ts"
import { asCaller, type Mapping, type Received } from "../../internal/remote/rpc/mapping.ts"
import type { Failure } from "../../internal/remote/rpc/messages.ts"
import { admit, giveBack, prepare } from "./admission.ts"
import { isBrief, readOrder, shortenAnswer } from "./briefMessages.ts"
import { excessOf } from "./messageSize.ts"
import {
  answerWith,
  type CancelOrder,
  type JoinOrder,
  moved,
  newerVersion,
  type Order,
  type PullOrder,
  refusal,
  version,
  withinLimit
} from "./protocol.ts"
import type { Resident } from "./resident.ts"

type Tell = (element: string) => void

const accepted = JSON.stringify({ version })

/** The mapping of an order's method, or why this runner can't serve it. */
export const mappingFor = ({ address, station }: Resident, order: Order): Mapping | string =>
  order.version > version
    ? newerVersion("the call", order.version)
    : (station.mappings.get(order.method) ?? `this runner's ${address.entityType} has no method "${order.method}"`)

const mayMove = (order: Order, call: CallRecord): boolean =>
  call.completion === "Closed" &&
  call.started === undefined &&
  !order.isFinalizer &&
  // An accepted `send` has been reported as dropped.
  !(call.isOneWay && call.accepted !== undefined)

const answerOf = (mapping: Mapping, order: Order, call: CallRecord, briefly = false): Effect.Effect<string> =>
  mayMove(order, call)
    ? Effect.succeed(moved)
    : answerWith(mapping, mapping.reply(call.exit!), call.completion, briefly ? shortenAnswer : undefined)

/** Waits no longer than the call may, and gives the time that it has waited in all. */
const awaitTurn = (
  { station }: Resident,
  { member }: Mapping,
  order: Order,
  turn: Fiber.Fiber<void>
): Effect.Effect<number, AgentError> => {
  const { request, waited = 0 } = order
  const expiration =
    request.expiration === undefined
      ? (member.settings.expiration ?? station.expiration)
      : (request.expiration ?? Infinity)
  const orElse = () =>
    Effect.fail(makeError(member.agent, member.name, new Expired({ expiration: Duration.millis(expiration) })))
  const awaited = Effect.timeoutOrElse(Fiber.await(turn), { duration: expiration - waited, orElse })
  return Effect.map(Effect.timed(awaited), ([elapsed]) => waited + Duration.toMillis(elapsed))
}

/** Reads an order, and answers for whatever keeps it from becoming a call. `limit` is on the answer's size. */
const serve = <R>(
  resident: Resident,
  text: string,
  limit: number,
  use: (mapping: Mapping, order: Order, received: Received) => Effect.Effect<string, AgentError, R>
): Effect.Effect<string, never, R> => {
  const order = readOrder(text)
  const mapping = mappingFor(resident, order)
  if (typeof mapping === "string") return Effect.die(new Error(mapping))
  const turn = resident.turn(order.afterStored === true)
  const answered = Effect.catch(
    Effect.flatMapEager(mapping.decodeRequest(order.request), (received) =>
      turn === undefined
        ? use(mapping, order, received)
        : Effect.flatMap(awaitTurn(resident, mapping, order, turn), (waited) =>
            use(mapping, { ...order, waited }, received)
          )
    ),
    (error) => {
      if (error.reason._tag === "Expired") return refusal(mapping, error, "Expired")
      if (error.reason._tag !== "Closed") return refusal(mapping, error)
      return order.isFinalizer ? refusal(mapping, error, "Closed") : Effect.succeed(moved)
    }
  )
  return limit === Infinity ? answered : Effect.flatMap(answered, (answer) => withinLimit(mapping, limit, answer))
}

export const serveCall = (resident: Resident, text: string, limit: number): Effect.Effect<string> =>
  serve(resident, text, limit, (mapping, order, received) =>
    Effect.flatMap(admit(resident, mapping, order, received), (call) =>
      order.kind === "send" && call.accepted !== undefined
        ? Effect.succeed(accepted)
        : answerOf(mapping, order, call, isBrief(text))
    )
  )

/** The elements that `work` tells of, and then the one that it gives. */
const telling = (
  work: (tell: Tell) => Effect.Effect<string, never, Scope.Scope>
): Effect.Effect<Queue.Dequeue<string, Cause.Done>, never, Scope.Scope> =>
  Effect.tap(Queue.unbounded<string, Cause.Done>(), (queue) =>
    Effect.scoped(work((element) => void Queue.offerUnsafe(queue, element))).pipe(
      Effect.flatMap((last) => Queue.offer(queue, last)),
      Queue.into(queue),
      Effect.forkScoped({ startImmediately: true })
    )
  )

const forgetWithScope = (resident: Resident, id: string) =>
  Effect.addFinalizer(() => Effect.sync(() => resident.forget(id)))

export const serveWatch = (resident: Resident, text: string, limit: number) =>
  telling((tell) =>
    serve(resident, text, limit, (mapping, order, received) =>
      Effect.gen(function* () {
        yield* forgetWithScope(resident, order.id!)
        if (order.kind === "stream") return yield* openStream(resident, mapping, order, received, limit, tell)
        const before = (call: CallRecord): void => {
          relaying.report(call, tell)
          resident.name(order.id!, { call })
        }
        const call = yield* admit(resident, mapping, order, received, { before })
        yield* relaying.untilFinished(call)
        return yield* answerOf(mapping, order, call)
      })
    )
  )

/** Lasts until the consumer has had the end of the stream, or has gone. */
const openStream = Effect.fnUntraced(function* (
  resident: Resident,
  mapping: Mapping,
  order: Order,
  received: Received,
  limit: number,
  tell: Tell
) {
  const call = yield* Effect.acquireRelease(
    Effect.suspend(() => {
      const prepared = prepare(resident, mapping, order, received)
      return "site" in prepared ? Effect.succeed(prepared) : Effect.fail(prepared)
    }),
    (prepared) => Effect.sync(() => giveBack(prepared))
  )
  const consumer = new relaying.Consumer(call, order.id!)
  yield* Effect.addFinalizer(() => Effect.sync(() => consumer.leave()))
  const stream = Stream.provideService(
    relaying.callStream(() => call),
    OnRelease,
    () => tell("Released")
  )
  const next = yield* Stream.toPull(mapping.replyStream(stream))
  const last = (encoded: Effect.Effect<unknown, Failure>) =>
    mayMove(order, call) ? Effect.succeed(moved) : answerWith(mapping, encoded, call.completion ?? "Cancelled")
  // The rest of a chunk that was too large for one message, the next part last.
  const parts: Array<ReadonlyArray<unknown>> = []
  const give = (elements: ReadonlyArray<unknown>): Effect.Effect<string> =>
    Effect.flatMap(answerWith(mapping, Effect.succeed(elements)), (text) => {
      if (elements.length === 1 || excessOf(limit, text) === undefined) return Effect.succeed(text)
      const half = elements.length >> 1
      parts.push(elements.slice(half))
      return give(elements.slice(0, half))
    })
  const pulled = Pull.matchEffect(asCaller(received.inherited, next), {
    onSuccess: give,
    onFailure: (cause) => last(Effect.failCause(cause)),
    onDone: () => last(Effect.void)
  })
  const answer = Effect.flatMap(
    Effect.suspend(() => (parts.length > 0 ? give(parts.pop()!) : pulled)),
    (text) => withinLimit(mapping, limit, text)
  )
  const pull = ({ chain }: PullOrder): Effect.Effect<string> => consumer.pull(chain, answer)
  relaying.report(call, tell)
  resident.name(order.id!, { call, pull })
  tell("Starting")
  // Pulls no longer reach an entity that is closing.
  yield* resident.park
  yield* Effect.ignore(steering.stop("closing", call, "Closed", call.failure(new Closed()), undefined))
  return moved
})

export const servePull = (resident: Resident, text: string): Effect.Effect<string> => {
  const order: PullOrder = JSON.parse(text)
  return resident.find(order.id)?.pull?.(order) ?? Effect.die(new Error("its runner has lost the stream"))
}

export const serveFollow = (resident: Resident, id: string) =>
  telling((tell) => {
    const followed = Effect.flatMap(resident.expect(id), ({ call }) => {
      if (call.started !== undefined) tell("Executing")
      else if (!call.isFinished) relaying.report(call, tell)
      return Effect.as(relaying.untilFinished(call), "")
    })
    return resident.unlessRetiring(followed)
  })

/** Shows the wait graph a repeat that waits for a stored call. Its answer is a `Deadlock`, or nothing. */
export const serveJoin = (resident: Resident, text: string): Effect.Effect<string> => {
  const { chain, id }: JoinOrder = JSON.parse(text)
  const joined = Effect.flatMap(resident.expect(id), ({ call, claim }) => {
    if (claim === relaying.claimOf(chain)) return Effect.succeed("")
    const mapping = resident.station.mappings.get(call.method)!
    return Effect.catch(Effect.as(relaying.join(call, chain), ""), (error) => refusal(mapping, error, "Deadlock"))
  })
  return resident.unlessRetiring(joined)
}

export const serveCancel = (resident: Resident, text: string): Effect.Effect<string> => {
  const { id, isStored, ...stop }: CancelOrder = JSON.parse(text)
  const cancel = (call: CallRecord) =>
    Effect.map(Effect.exit(steering.cancel(call, stop)), (exit) => String(Exit.isSuccess(exit) && exit.value))
  const named = resident.find(id)
  if (named !== undefined) return cancel(named.call)
  if (!isStored) return Effect.succeed("false")
  return resident.unlessRetiring(Effect.flatMap(resident.expect(id), ({ call }) => cancel(call)))
}
