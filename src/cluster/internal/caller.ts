/** The calling side of one method that is not persisted. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import type * as Types from "effect/Types"
import type { Completion, Options } from "../../internal/definition/callTypes.ts"
import { type AgentError, Cancelled, makeError, type Reason } from "../../internal/definition/errors.ts"
import * as checks from "../../internal/definition/optionChecks.ts"
import type { Stop } from "../../internal/definition/stop.ts"
import { inheritFrom, relaying } from "../../internal/kernel/index.ts"
import { IsClosing } from "../../internal/keyed/instances.ts"
import { RemoteCall } from "../../internal/remote/remoteCall.ts"
import { type Mapping, termsOf } from "../../internal/remote/rpc/mapping.ts"
import type { AnyFiber } from "../../internal/runtime/fiberState.ts"
import { readAnswer, shortenOrder } from "./briefMessages.ts"
import type { Miss, Place } from "./exchange.ts"
import { type Answer, encodedOf, type Order, rpcs, toText, version } from "./protocol.ts"
import type { Routes, Target } from "./routes.ts"

type Outcome = Effect.Effect<unknown, unknown>
export type Draft = Types.Mutable<Order>

export interface Invocation {
  readonly target: Target
  readonly payload: unknown
  readonly options: Options | undefined
}

const completions: Partial<Record<Reason["_tag"], Completion>> = { Expired: "Expired", Closed: "Closed" }

export class Caller {
  protected readonly routes: Routes
  protected readonly mapping: Mapping
  /** That of the method or its definition. A runner's own is not known here. */
  private readonly expiration: number

  constructor(routes: Routes, mapping: Mapping, expiration: number) {
    this.routes = routes
    this.mapping = mapping
    this.expiration = expiration
  }

  readonly error = (reason: Reason): AgentError =>
    makeError(this.mapping.member.agent, this.mapping.member.name, reason)

  call(kind: "reply" | "fork" | "send", invocation: Invocation, fiber: AnyFiber): Outcome {
    if (kind === "fork" || invocation.options?.listener !== undefined) return this.watched(kind, invocation, fiber)
    const { target } = invocation
    const answered = Effect.flatMapEager(this.draft(kind, invocation, fiber), (order) =>
      relaying.withChain(fiber, (chain) => {
        order.chain = chain
        return this.send(target, order, (place, text) =>
          this.routes.exchanges.ask(place, target.address, rpcs.Call, text)
        )
      })
    )
    return Effect.flatMap(answered, (text) => {
      const answer = readAnswer(text)
      return kind === "send" && answer.failure === undefined ? Effect.void : this.outcomeOf(answer)
    })
  }

  protected draft(kind: Order["kind"], { options, payload }: Invocation, fiber: AnyFiber) {
    const { mapping } = this
    return Effect.mapEager(
      mapping.encodeRequest(payload, inheritFrom(fiber), termsOf(mapping.member, options)),
      (request): Draft => {
        const order: Draft = { version, method: mapping.member.name, kind, request }
        if (fiber.getRef(IsClosing)) order.isFinalizer = true
        return order
      }
    )
  }

  protected outcomeOf(answer: Answer): Outcome {
    return this.mapping.receive(encodedOf(this.mapping, answer))
  }

  protected send<A, R>(
    target: Target,
    order: Draft,
    ask: (place: Place, text: string) => Effect.Effect<A, Miss, R>
  ): Effect.Effect<A, AgentError, R> {
    const { shard } = target
    const { stored } = shard
    const left = order.request.expiration
    if (stored > shard.read) order.afterStored = true
    return Effect.flatMapEager(toText(order, this.mapping.invalidPayload, shortenOrder), (text) => {
      const sent = this.routes.reach(
        target,
        left === undefined ? this.expiration : (left ?? Infinity),
        (place, waited) => ask(place, waited === 0 ? text : JSON.stringify({ ...order, waited }))
      )
      const noteRead = () => Effect.sync(() => (shard.read = Math.max(shard.read, stored)))
      return Effect.mapError(order.afterStored ? Effect.tap(sent, noteRead) : sent, this.error)
    })
  }

  protected remoteCall(
    { options, payload }: Invocation,
    fiber: AnyFiber,
    cancel: (stop: Stop) => Effect.Effect<boolean, AgentError>
  ): RemoteCall {
    const { agent, label, name: method } = this.mapping.member
    const listener = checks.callback(label, "listener", options?.listener)
    const origin = { agent, method, payload, clock: this.routes.exchanges.clock, cancel }
    return new RemoteCall(origin, listener, fiber.context)
  }

  protected cancel(target: Target, id: string, stop: Stop, isStored: boolean): Effect.Effect<boolean, AgentError> {
    const text = JSON.stringify({ ...stop, id, isStored })
    const ask = (place: Place) => this.routes.exchanges.ask(place, target.address, rpcs.Cancel, text)
    return Effect.mapBoth(
      Effect.suspend(() => this.routes.reach(target, Infinity, ask)),
      { onFailure: this.error, onSuccess: (answer) => answer === "true" }
    )
  }

  /** Finishes `call` with whatever comes of `answered`. */
  protected conclude(call: RemoteCall, answered: Effect.Effect<string, AgentError>): Effect.Effect<void> {
    const concluded = Effect.flatMap(answered, (text) => {
      const answer: Answer = JSON.parse(text)
      const outcome = this.mapping.member.method.stream && !answer.failure ? Effect.void : this.outcomeOf(answer)
      return Effect.map(Effect.exit(outcome), (exit) => call.finish(answer.completion ?? "Failed", exit))
    })
    return Effect.ignoreCause(Effect.onError(concluded, (cause) => Effect.sync(() => this.fail(call, cause))))
  }

  /** While `watching` runs, `call` can be steered if it turns out to be in this process. */
  protected named<A, E>(id: string, call: RemoteCall, watching: Effect.Effect<A, E>): Effect.Effect<A, E> {
    const { watched } = this.routes.exchanges
    return Effect.acquireUseRelease(
      Effect.sync(() => watched.set(id, call)),
      () => watching,
      () => Effect.sync(() => watched.delete(id))
    )
  }

  protected fail(call: RemoteCall, cause: Cause.Cause<AgentError>): void {
    if (Cause.hasInterruptsOnly(cause)) return call.finish("CallerInterrupted", Exit.fail(this.error(new Cancelled())))
    const reason = cause.reasons.find(Cause.isFailReason)?.error.reason
    call.finish((reason && completions[reason._tag]) ?? "Failed", Exit.failCause(cause))
  }

  /** A call whose states are told to this side. */
  private watched(kind: "reply" | "fork" | "send", invocation: Invocation, fiber: AnyFiber): Outcome {
    const { target } = invocation
    const { exchanges } = this.routes
    const id = relaying.newId()
    const drafted = this.draft(kind, invocation, fiber)
    const call = this.remoteCall(invocation, fiber, (stop) => this.cancel(target, id, stop, false))
    return relaying.withChain(fiber, (chain) => {
      const answered = Effect.flatMap(drafted, (order) =>
        this.send(target, { ...order, id, chain }, (place, text) =>
          exchanges.ask(place, target.address, rpcs.Watch, text, (element) => hear(call, element))
        )
      )
      const concluded = this.conclude(call, this.named(id, call, answered))
      if (kind === "reply") return Effect.flatMap(concluded, () => call.exit!)
      return Effect.uninterruptibleMask((restore) => {
        const watcher = exchanges.fork(concluded)
        const accepted = Effect.onInterrupt(restore(call.whenAccepted), () => Fiber.interrupt(watcher))
        return kind === "fork" ? accepted : Effect.asVoid(accepted)
      })
    })
  }
}

/** The elements of a watch are states, and then an answer. */
export const hear = (call: RemoteCall, element: string): void => {
  if (element === "Pending" || element === "Accepted" || element === "Executing") call.advance(element)
}
