/**
 * One request to the runner that is thought to hold an entity, sent once.
 *
 * An entity's own client sends a request again when its connection breaks, which could run a call twice. So requests
 * that are not stored go straight to `Sharding` or `Runners`, which tell a refusal from a failure.
 */
import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import type { EntityAddress } from "effect/cluster/EntityAddress"
import * as Envelope from "effect/cluster/Envelope"
import * as Message from "effect/cluster/Message"
import type * as Reply from "effect/cluster/Reply"
import type { RunnerAddress } from "effect/cluster/RunnerAddress"
import { Runners } from "effect/cluster/Runners"
import { Sharding } from "effect/cluster/Sharding"
import type { Snowflake } from "effect/cluster/Snowflake"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import { identity } from "effect/Function"
import * as Headers from "effect/http/Headers"
import * as Option from "effect/Option"
import type * as Rpc from "effect/rpc/Rpc"
import * as References from "effect/References"
import * as Scheduler from "effect/Scheduler"
import { Closed, InvalidPayload, type Reason, Unreachable } from "../../internal/definition/errors.ts"
import type { RemoteCall } from "../../internal/remote/remoteCall.ts"
import { excessOf } from "./messageSize.ts"
import { moved, rpcs } from "./protocol.ts"

export type Place = RunnerAddress | "here"

/** Why there is no answer. After "moved", or "full" for a runner with no room for the key, it has had no effect. */
export type Miss = Reason | "moved" | "full"

type Respond = (reply: Reply.Reply<Rpc.Any>) => Effect.Effect<void>

const repeatMillis = 1000

export const missOf = (cause: Cause.Cause<unknown>): Miss => {
  if (Cause.hasInterruptsOnly(cause)) return new Unreachable({ cause: new Error("its runner has stopped") })
  const error = Cause.squash(cause)
  switch ((error as { readonly _tag?: string } | undefined)?._tag) {
    case "EntityNotAssignedToRunner":
    case "AlreadyProcessingMessage":
      return "moved"
    // An entity's own mailbox has no limit.
    case "MailboxFull":
      return "full"
    case "RunnerUnavailable":
      return new Unreachable({ cause: new Error("the connection to its runner failed", { cause: error }) })
    default:
      return new Unreachable({ cause: error })
  }
}

const fromHere = Headers.fromInput({ "effect-agents-here": "" })

/** Whether a request was made in this process, so that its answer crosses no connection. */
export const isFromHere = (headers: Headers.Headers): boolean => "effect-agents-here" in headers

export const incoming = (
  requestId: Snowflake,
  address: EntityAddress,
  tag: string,
  payload: string,
  respond: Respond
): Message.IncomingRequest<Rpc.Any> =>
  new Message.IncomingRequest({
    envelope: { _tag: "Request", requestId, address, tag, payload, headers: fromHere },
    lastSentReply: Option.none(),
    codecFor: identity as never,
    respond: ({ reply }) => respond(reply)
  })

export class Exchanges {
  readonly sharding: Sharding["Service"]
  readonly clock: Clock.Clock
  /** In bytes. */
  readonly maxMessageSize: number
  /** Has none of a caller's services, which would otherwise reach storage, or an entity in this process. */
  readonly bare: Context.Context<never>
  /** Runs an effect in the bare context. */
  readonly fork: <A, E>(effect: Effect.Effect<A, E>) => Fiber.Fiber<A, E>
  /** The calls that this side watches, by id, so that an entity of this process can show them their records. */
  readonly watched: Map<string, RemoteCall> = new Map()
  isClosed = false
  private readonly runners: Runners["Service"]
  private readonly closing = Deferred.makeUnsafe<never, Reason>()
  private readonly open = new Set<() => void>()

  constructor(context: Context.Context<Sharding | Runners>, maxMessageSize: number) {
    this.maxMessageSize = maxMessageSize
    this.sharding = Context.get(context, Sharding)
    this.runners = Context.get(context, Runners)
    this.clock = Context.get(context, Clock.Clock)
    this.bare = Context.pick(
      Clock.Clock,
      Scheduler.Scheduler,
      References.CurrentLoggers,
      References.MinimumLogLevel
    )(context as never) as never
    this.fork = Effect.runForkWith(this.bare)
  }

  /** Fails when the service closes. */
  get closed(): Effect.Effect<never, Reason> {
    return Deferred.await(this.closing)
  }

  close(): void {
    this.isClosed = true
    Deferred.doneUnsafe(this.closing, Effect.fail(new Closed()))
    for (const abort of Array.from(this.open)) abort()
  }

  /**
   * Gives the reply, or a stream's last element; `onElement` gets each. Interruption waits for the entity's handler to
   * have ended.
   */
  ask(
    place: Place,
    address: EntityAddress,
    rpc: Rpc.AnyWithProps,
    payload: string,
    onElement?: (element: string) => void
  ): Effect.Effect<string, Miss> {
    const excess = place === "here" ? undefined : excessOf(this.maxMessageSize, payload, address.entityId)
    if (excess !== undefined) return Effect.fail(new InvalidPayload({ detail: `the call ${excess}` }))
    return Effect.flatMap(this.sharding.getSnowflake, (requestId) =>
      Effect.callback<string, Miss>((resume) => {
        if (this.isClosed) return resume(Exit.fail(new Closed()))
        let last = ""
        let sending: Fiber.Fiber<void, unknown> | undefined = undefined
        let ended: Deferred.Deferred<void> | undefined = undefined
        const end = (outcome: Exit.Exit<string, Miss>): void => {
          if (!this.open.delete(abort)) return
          if (ended === undefined) resume(outcome)
          else Deferred.doneUnsafe(ended, Exit.void)
        }
        const abort = (): void => {
          end(Exit.fail(new Closed()))
          sending?.interruptUnsafe()
        }
        const respond: Respond = (reply) => {
          if (reply._tag === "Chunk") {
            for (last of reply.values as ReadonlyArray<string>) onElement!(last)
            const ack = (id: Snowflake) => new Envelope.AckChunk({ id, address, requestId, replyId: reply.id })
            return this.signal(place, rpc, ack, Effect.void)
          }
          const exit = reply.exit as unknown as Exit.Exit<string | undefined>
          const answer = Exit.isSuccess(exit) ? (exit.value ?? last) : undefined
          if (Exit.isFailure(exit)) end(Exit.fail(missOf(exit.cause)))
          else end(answer === moved ? Exit.fail("moved") : Exit.succeed(answer!))
          return Effect.void
        }
        this.open.add(abort)
        sending = this.fork(this.send(place, requestId, address, rpc, payload, respond))
        sending.addObserver((exit) => {
          if (Exit.isSuccess(exit)) return
          // An entity that is closing refuses a request of its own process by interrupting the sender.
          end(Exit.fail(place === "here" && Cause.hasInterruptsOnly(exit.cause) ? "moved" : missOf(exit.cause)))
        })
        return Effect.suspend(() => {
          if (!this.open.has(abort)) return Effect.void
          ended = Deferred.makeUnsafe()
          const interrupt = (id: Snowflake) => new Envelope.Interrupt({ id, address, requestId })
          // One that overtakes its request is dropped.
          const again = Effect.andThen(
            this.signal(place, rpc, interrupt, Effect.sync(abort)),
            Effect.sleep(repeatMillis)
          )
          const interrupting = this.fork(Effect.forever(again))
          return Effect.map(Deferred.await(ended), () => interrupting.interruptUnsafe())
        })
      })
    )
  }

  /** An entity answers the interruption of a stored request by handling it again. */
  redeliver(address: EntityAddress, requestId: Snowflake): Effect.Effect<void> {
    return this.signal("here", rpcs.Stored, (id) => new Envelope.Interrupt({ id, address, requestId }), Effect.void)
  }

  private send(
    place: Place,
    requestId: Snowflake,
    address: EntityAddress,
    rpc: Rpc.AnyWithProps,
    payload: string,
    respond: Respond
  ): Effect.Effect<void, unknown> {
    if (place === "here") return this.sharding.send(incoming(requestId, address, rpc._tag, payload, respond))
    const message = new Message.OutgoingRequest<Rpc.Any>({
      envelope: Envelope.makeRequest({ requestId, address, tag: rpc._tag, payload, headers: Headers.empty } as never),
      context: Context.empty(),
      lastReceivedReply: Option.none(),
      annotations: rpc.annotations,
      rpc,
      respond
    })
    return this.runners.send({ address: place, message })
  }

  private signal(
    place: Place,
    rpc: Rpc.AnyWithProps,
    make: (id: Snowflake) => Envelope.AckChunk | Envelope.Interrupt,
    orElse: Effect.Effect<void>
  ): Effect.Effect<void> {
    const sent = Effect.flatMap(this.sharding.getSnowflake, (id) =>
      place === "here"
        ? this.sharding.send(new Message.IncomingEnvelope({ _tag: "IncomingEnvelope", envelope: make(id) } as never))
        : this.runners.send({ address: place, message: new Message.OutgoingEnvelope({ envelope: make(id), rpc }) })
    )
    return Effect.catchCause(sent, () => orElse)
  }
}
