/**
 * What a caller and an entity say to each other. Each message is a text of JSON, made before the cluster sees it, so a
 * value means the same on every path, and one that can't be encoded fails its own call only.
 */
import * as Cause from "effect/Cause"
import * as ClusterSchema from "effect/cluster/ClusterSchema"
import * as Entity from "effect/cluster/Entity"
import * as Effect from "effect/Effect"
import { identity } from "effect/Function"
import * as Rpc from "effect/rpc/Rpc"
import * as Schema from "effect/Schema"
import type { Blueprint } from "../../internal/definition/blueprint.ts"
import type { Completion } from "../../internal/definition/callTypes.ts"
import { type AgentError, messageOf } from "../../internal/definition/errors.ts"
import type { Stop } from "../../internal/definition/stop.ts"
import type { Chain } from "../../internal/kernel/index.ts"
import { type Blame } from "../../internal/remote/rpc/codec.ts"
import { Mapping } from "../../internal/remote/rpc/mapping.ts"
import type { Failure, Request } from "../../internal/remote/rpc/messages.ts"
import { excessOf } from "./messageSize.ts"

/** Of orders and answers, stored or not. Raise it with any change that an older runner would misread. */
export const version = 1

export interface Order {
  readonly version: number
  readonly method: string
  readonly kind: "reply" | "fork" | "send" | "stream"
  readonly request: Request
  /** What later messages call it. */
  readonly id?: string | undefined
  readonly chain?: Chain | undefined
  /** Milliseconds that it has spent on the way. */
  readonly waited?: number | undefined
  /** Made by the finalizer of an instance. */
  readonly isFinalizer?: true | undefined
  /** Its caller has stored calls, which it must not overtake. */
  readonly afterStored?: true | undefined
}

export interface Answer {
  readonly version: number
  readonly completion?: Completion | undefined
  readonly value?: unknown
  readonly failure?: Failure | undefined
  /** It met a closing instance and has not run, so the key's next instance may have it. */
  readonly moved?: true | undefined
}

export interface Location {
  readonly host: string
  readonly port: number
  /** Why the stored call that was asked after is not run. */
  readonly setAside?: string | undefined
}

export interface PullOrder {
  readonly id: string
  readonly chain?: Chain | undefined
}

export interface JoinOrder {
  readonly id: string
  readonly chain: Chain
}

export interface CancelOrder extends Stop {
  readonly id: string
  /** It may still be in storage, so it is waited for. */
  readonly isStored: boolean
}

const text = { payload: Schema.String, success: Schema.String }

const untraced = <R extends { annotate(key: typeof Rpc.TracingEnabled, value: "none"): unknown }>(rpc: R): R =>
  rpc.annotate(Rpc.TracingEnabled, "none") as R

export const rpcs = {
  /**
   * Gives a `Location`; for "inTurn" or "afterStored" only once a call could begin: see `Resident.turn`. "messages" is a
   * nudge. Any other text but the empty one is the id of a stored call.
   */
  Locate: untraced(Rpc.make("Locate", text)),
  /** Lasts as long as the entity's instance, which keeps it from being reaped. Its interruption is notice to close. */
  Hold: untraced(Rpc.make("Hold", text).annotate(ClusterSchema.InterruptOnTermination, true)),
  /** An `Order`, and its `Answer`. */
  Call: untraced(Rpc.make("Call", text)),
  /** An `Order`, the states of its call, and then its `Answer`. */
  Watch: untraced(Rpc.make("Watch", { ...text, stream: true })),
  /** The id of a stored call, and its states. */
  Follow: untraced(Rpc.make("Follow", { ...text, stream: true })),
  /** A `JoinOrder`, and an `Answer` only if the wait is a deadlock. */
  Join: untraced(Rpc.make("Join", text)),
  Pull: untraced(Rpc.make("Pull", text)),
  Cancel: untraced(Rpc.make("Cancel", text)),
  /** Its tag and fields never change: the cluster answers what it can't decode with a defect, which would lose it. */
  Stored: untraced(
    Rpc.make("Stored", {
      payload: { version: Schema.Int, id: Schema.String, order: Schema.String },
      success: Schema.String,
      primaryKey: ({ id }) => id
    })
      .annotate(ClusterSchema.Persisted, true)
      .annotate(ClusterSchema.Uninterruptible, true)
  )
}

export type Rpcs = (typeof rpcs)[keyof typeof rpcs]

export type Stored = Rpc.Payload<typeof rpcs.Stored>

export const entityOf = ({ name }: Blueprint): Entity.Entity<string, Rpcs> => Entity.make(name, Object.values(rpcs))

export const mappingsOf = ({ members }: Blueprint): ReadonlyMap<string, Mapping> =>
  new Map(members.map((member) => [member.name, new Mapping(member, Schema.toCodecJson)]))

export const newerVersion = (what: string, found: number): string =>
  `${what} has version ${found}, and this release of effect-agents reads up to version ${version}`

/** Gives what is written for a message. */
export type Form<Message> = (message: Message) => unknown

/** A schema such as `Any` lets through what JSON can't hold. */
export const toText = <Message extends Order | Answer>(
  message: Message,
  blame: Blame,
  form: Form<Message> = identity
): Effect.Effect<string, AgentError> => {
  try {
    return Effect.succeed(JSON.stringify(form(message)))
  } catch (error) {
    return Effect.fail(blame(`it cannot be encoded: ${messageOf(error)}`))
  }
}

/** `encoded` is what `Mapping.reply` gives. */
export const answerWith = (
  mapping: Mapping,
  encoded: Effect.Effect<unknown, Failure>,
  completion?: Completion,
  form?: Form<Answer>
): Effect.Effect<string> => {
  const write = (answer: Answer): Effect.Effect<string> =>
    Effect.catchEager(toText(answer, mapping.invalidResponse, form), (error) => refusal(mapping, error, completion))
  return Effect.catchEager(
    Effect.flatMapEager(encoded, (value) => write({ version, completion, value })),
    (failure) => write({ version, completion, failure })
  )
}

export const refusal = (
  mapping: Mapping,
  error: AgentError,
  completion: Completion = "Failed"
): Effect.Effect<string> =>
  Effect.map(mapping.failure.encode(Cause.fail(error)), (failure) => JSON.stringify({ version, completion, failure }))

/** The answer, or if it is too large an error in its place. */
export const withinLimit = (mapping: Mapping, limit: number, answer: string): Effect.Effect<string> => {
  const excess = excessOf(limit, answer)
  if (excess === undefined) return Effect.succeed(answer)
  const { completion, failure }: Answer = JSON.parse(answer)
  const what = failure !== undefined ? "the error" : mapping.member.method.stream ? "an element" : "the reply"
  return refusal(mapping, mapping.invalidResponse(`${what} ${excess}`), completion)
}

export const moved: string = JSON.stringify({ version, moved: true } satisfies Answer)

/** What `Mapping.receive` takes. */
export const encodedOf = (mapping: Mapping, answer: Answer): Effect.Effect<unknown, Failure | AgentError> => {
  if (answer.version > version) return Effect.fail(mapping.invalidResponse(newerVersion("it", answer.version)))
  return answer.failure === undefined ? Effect.succeed(answer.value) : Effect.fail(answer.failure)
}
