/**
 * One method of an agent as an Effect RPC, for both ends. Threads and the cluster share it, and `AgentRpc` its codecs.
 *
 * A caller makes a request with `encodeRequest`, and reads what its RPC gives with `receive`. The other end reads the
 * request with `decodeRequest`, calls an ordinary agent, and gives its RPC `reply` of that.
 */
import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type * as Types from "effect/Types"
import type { Member } from "../../definition/blueprint.ts"
import type { Options } from "../../definition/callTypes.ts"
import {
  type AgentError,
  InvalidPayload,
  InvalidResponse,
  isAgentError,
  makeError,
  Unreachable
} from "../../definition/errors.ts"
import * as checks from "../../definition/optionChecks.ts"
import { type Inherited, withInherited } from "../../kernel/index.ts"
import { convertEach } from "../convertEach.ts"
import { type Blame, type Codec, type CodecFor, makeCodec } from "./codec.ts"
import { type FailureCodec, makeFailureCodec } from "./failures.ts"
import { type InheritedCodec, makeInheritedCodec } from "./inherited.ts"
import { type Failure, isFailure, type Request } from "./messages.ts"

/** A call's own options. Times are the milliseconds that are left, and `Infinity` is no limit. */
export interface Terms {
  readonly expiration?: number | undefined
  readonly runTimeout?: number | undefined
  readonly priority?: number | undefined
}

/** A request, decoded. `options` can be given to a client's method as they are. */
export interface Received {
  readonly payload: unknown
  readonly inherited: Inherited
  readonly options: Terms | undefined
}

/** Throws what a local call throws for a wrong option. */
export const termsOf = ({ label }: Member, options: Omit<Options, "listener"> | undefined): Terms | undefined =>
  options && {
    expiration: checks.timeout(label, "expiration", options.expiration),
    runTimeout: checks.timeout(label, "runTimeout", options.runTimeout),
    priority: checks.priority(label, "priority", options.priority)
  }

/** Runs `effect` as the caller would have, so that a call which it makes inherits the same. */
export const asCaller = <A, E>(inherited: Inherited, effect: Effect.Effect<A, E>): Effect.Effect<A, E> =>
  inherited === undefined ? effect : Effect.updateContext(effect, (context) => withInherited(context, inherited))

// A limit must be above zero, so one that has run out is the least there is.
const toTimeLeft = (millis: number): number | null => (millis === Infinity ? null : Math.max(millis, 1e-6))

const fromTimeLeft = (left: number | null | undefined): number | undefined => (left === null ? Infinity : left)

export class Mapping {
  readonly member: Member
  readonly payload: Codec
  /** The reply, or one element of a stream. */
  readonly success: Codec
  readonly failure: FailureCodec
  readonly invalidPayload: Blame
  readonly invalidResponse: Blame
  private readonly inherited: InheritedCodec

  constructor(member: Member, codecFor: CodecFor) {
    const { agent, method, name } = member
    this.member = member
    this.invalidPayload = (detail) => makeError(agent, name, new InvalidPayload({ detail }))
    this.invalidResponse = (detail) => makeError(agent, name, new InvalidResponse({ detail }))
    this.payload = makeCodec(method.payload, codecFor, "it", this.invalidPayload)
    this.success = makeCodec(method.success, codecFor, "the reply", this.invalidResponse)
    const declared = makeCodec(method.error, codecFor, "the handler's error", this.invalidResponse)
    this.failure = makeFailureCodec(declared, this.invalidResponse)
    this.inherited = makeInheritedCodec(codecFor, this.invalidPayload)
  }

  unreachable(cause: unknown): AgentError {
    return makeError(this.member.agent, this.member.name, new Unreachable({ cause }))
  }

  /** `inherited` is `inheritFrom` the caller's fiber. Fails with `InvalidPayload`. */
  encodeRequest(payload: unknown, inherited: Inherited, terms?: Terms): Effect.Effect<Request, AgentError> {
    return Effect.flatMapEager(this.payload.encode(payload), (encoded) => {
      const request: Types.Mutable<Request> = { payload: encoded }
      if (terms?.expiration !== undefined) request.expiration = toTimeLeft(terms.expiration)
      if (terms?.runTimeout !== undefined) request.runTimeout = toTimeLeft(terms.runTimeout)
      if (terms?.priority !== undefined) request.priority = terms.priority
      return this.inherited.encode(inherited, request)
    })
  }

  /** Fails with `InvalidPayload`. */
  decodeRequest(request: Request): Effect.Effect<Received, AgentError> {
    const { expiration, priority, runTimeout } = request
    const options =
      expiration === undefined && runTimeout === undefined && priority === undefined
        ? undefined
        : { expiration: fromTimeLeft(expiration), runTimeout: fromTimeLeft(runTimeout), priority }
    return Effect.flatMapEager(this.payload.decode(request.payload), (payload) =>
      Effect.mapEager(this.inherited.decode(request), (inherited) => ({ payload, inherited, options }))
    )
  }

  /** A call's outcome as its RPC gives it. One that can't be encoded is `InvalidResponse`. */
  reply<R>(outcome: Effect.Effect<unknown, unknown, R>): Effect.Effect<unknown, Failure, R> {
    const encoded = Effect.flatMapEager(outcome, this.success.encode)
    return Effect.matchCauseEffectEager(encoded, { onSuccess: Effect.succeed, onFailure: this.fail })
  }

  replyStream<R>(elements: Stream.Stream<unknown, unknown, R>): Stream.Stream<unknown, Failure, R> {
    return Stream.catchCause(convertEach(elements, this.success.encode), (cause) => Stream.fromEffect(this.fail(cause)))
  }

  /** What an RPC gave, as the call's outcome. An error that is no `Failure` or `AgentError` is `Unreachable`. */
  receive<R>(answer: Effect.Effect<unknown, unknown, R>): Effect.Effect<unknown, unknown, R> {
    return Effect.flatMapEager(Effect.catchEager(answer, this.raise), this.success.decode)
  }

  receiveStream<R>(answers: Stream.Stream<unknown, unknown, R>): Stream.Stream<unknown, unknown, R> {
    return this.decodeElements(Stream.catch(answers, (error) => Stream.fromEffect(this.raise(error))))
  }

  decodeElements<R>(elements: Stream.Stream<unknown, unknown, R>): Stream.Stream<unknown, unknown, R> {
    return convertEach(elements, this.success.decode)
  }

  private readonly fail = (cause: Cause.Cause<unknown>): Effect.Effect<never, Failure> =>
    Effect.flatMap(this.failure.encode(cause), Effect.fail)

  private readonly raise = (error: unknown): Effect.Effect<never, unknown> =>
    isFailure(error)
      ? Effect.flatMap(this.failure.decode(error), Effect.failCause)
      : Effect.fail(isAgentError(error) ? error : this.unreachable(error))
}
