/** The calling side of a persisted method. Once a call is stored it belongs to the agent, whatever its caller does. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Formatter from "effect/Formatter"
import { type AgentError, Closed, Unreachable } from "../../internal/errors.ts"
import type { RemoteCall, Stop } from "../../internal/remoteCall.ts"
import { Finished } from "../../internal/stage.ts"
import { type AnyFiber, Caller, hear, type Invocation, withChain } from "./caller.ts"
import type { Chain } from "./chain.ts"
import type { Miss, Place } from "./exchange.ts"
import { persistenceOf } from "./persistence.ts"
import { type JoinOrder, rpcs, type Stored, toText, version } from "./protocol.ts"
import type { Target } from "./routes.ts"

/** The width of the column in which Effect's SQL storage keeps an entity's id. */
const maxKeyLength = 255

/** How often a caller who waits makes sure that some runner still holds the key. */
const checkMillis = 1000

export class StoredCaller extends Caller {
  override call(kind: "reply" | "fork" | "send", invocation: Invocation, fiber: AnyFiber) {
    const { target } = invocation
    const message = (chain?: Chain) => this.messageOf(kind, invocation, fiber, chain)
    if (kind !== "fork" && invocation.options?.listener === undefined) {
      if (kind === "send") return Effect.flatMap(message(), (stored) => this.store(target, stored))
      const answered = withChain(fiber, (chain) =>
        Effect.flatMap(message(chain), (each) => this.answer(target, each, chain))
      )
      return Effect.flatMap(answered, (text) => this.outcomeOf(JSON.parse(text)))
    }
    let id = ""
    const cancel = (stop: Stop) =>
      Effect.raceFirst(
        this.cancel(target, id, stop, true),
        Effect.map(call.reach(Finished), () => call.completion === "Cancelled")
      )
    const call: RemoteCall = this.remoteCall(invocation, fiber, cancel)
    const accepted = (chain?: Chain) =>
      Effect.flatMap(message(chain), (stored) => {
        id = stored.id
        return Effect.map(this.store(target, stored), () => {
          call.advance("Accepted")
          // The same message again is a repeat, which waits for the answer to the first.
          const answered = Effect.raceFirst(this.answer(target, stored, chain), this.follow(target, id, call))
          this.routes.exchanges.fork(this.conclude(call, this.named(id, call, answered)))
        })
      }).pipe(Effect.onError((cause) => Effect.sync(() => this.fail(call, cause))))
    if (kind !== "reply") return Effect.as(accepted(), kind === "fork" ? call : undefined)
    const finished = withChain(fiber, (chain) => Effect.andThen(accepted(chain), call.reach(Finished)))
    return Effect.flatMap(finished, () => call.exit!)
  }

  private messageOf(
    kind: "reply" | "fork" | "send",
    invocation: Invocation,
    fiber: AnyFiber,
    chain: Chain | undefined
  ): Effect.Effect<Stored, AgentError> {
    const { invalidPayload, member } = this.mapping
    const { entityId } = invocation.target.address
    return Effect.flatMap(this.draft(kind, invocation, fiber), ({ method, request }) => {
      if (entityId.length > maxKeyLength) {
        const detail = `the key is ${entityId.length} characters as JSON, and that of a persisted call may be ${maxKeyLength}`
        return Effect.fail(invalidPayload(detail))
      }
      const keyOf = persistenceOf(member.method)!.key
      const key: unknown = keyOf?.(invocation.payload as never)
      if (keyOf !== undefined && typeof key !== "string") {
        return Effect.fail(invalidPayload(`its key for repeats must be a string, but is ${Formatter.format(key)}`))
      }
      const id = keyOf === undefined ? crypto.randomUUID() : `${member.label}/${entityId}/${JSON.stringify(key)}`
      const text = toText({ version, method, kind, request, chain }, invalidPayload)
      return Effect.map(text, (order) => ({ version, id, order }) as Stored)
    })
  }

  private store({ address, shard }: Target, stored: Stored): Effect.Effect<void, AgentError> {
    const saved = this.guarded(() => this.routes.entities(address.entityId).Stored(stored, { discard: true }))
    const orElse = () => Effect.fail(this.error(this.routes.timedOut))
    return Effect.map(Effect.timeoutOrElse(saved, { duration: this.routes.reachTimeout, orElse }), () => {
      shard.stored++
    })
  }

  private answer(target: Target, stored: Stored, chain: Chain | undefined): Effect.Effect<string, AgentError> {
    const { entities, exchanges } = this.routes
    // A process that has just started tells no runner of what it stores, which would then wait for the next poll.
    let turn = target.shard.peer === undefined ? "afterStored" : ""
    // A broken connection loses nothing here, so only a search that finds no runner counts.
    const locate = (place: Place): Effect.Effect<unknown, Miss> =>
      place === "here"
        ? Effect.void
        : Effect.mapBoth(exchanges.ask(place, target.address, rpcs.Locate, turn), {
            onFailure: () => "moved" as const,
            onSuccess: () => (turn = "")
          })
    const check = Effect.suspend(() => this.routes.reach(target, Infinity, locate))
    const lost = Effect.raceFirst(Effect.forever(Effect.delay(check, checkMillis)), exchanges.closed)
    const answered = this.guarded(() => entities(target.address.entityId).Stored(stored))
    const mayBeRepeat = chain !== undefined && persistenceOf(this.mapping.member.method)!.key !== undefined
    return Effect.raceFirst(
      mayBeRepeat ? Effect.raceFirst(answered, this.deadlock(target, { id: stored.id, chain })) : answered,
      // `Closed` would say that the call will never run.
      Effect.mapError(lost, (reason) =>
        this.error(reason._tag === "Unreachable" ? reason : new Unreachable({ cause: new Error(reason.message) }))
      )
    )
  }

  /** A repeat is not delivered, so its chain goes to the runner by itself. */
  private deadlock(target: Target, order: JoinOrder): Effect.Effect<string> {
    const ask = (place: Place) => this.routes.exchanges.ask(place, target.address, rpcs.Join, JSON.stringify(order))
    return Effect.matchEffect(
      Effect.suspend(() => this.routes.reach(target, Infinity, ask)),
      {
        onSuccess: (answer) => (answer === "" ? Effect.never : Effect.succeed(answer)),
        onFailure: () => Effect.andThen(Effect.sleep(checkMillis), () => this.deadlock(target, order))
      }
    )
  }

  /** Tells `call` of its states on whichever runner has it. */
  private follow(target: Target, id: string, call: RemoteCall): Effect.Effect<never> {
    const ask = (place: Place) =>
      this.routes.exchanges.ask(place, target.address, rpcs.Follow, id, (element) => hear(call, element))
    const followed = Effect.ignore(Effect.suspend(() => this.routes.reach(target, Infinity, ask)))
    return Effect.forever(Effect.andThen(followed, Effect.sleep(checkMillis)))
  }

  /** Storage can fail, and a `Sharding` that shuts down interrupts those who wait. */
  private guarded<A>(request: () => Effect.Effect<A, unknown>): Effect.Effect<A, AgentError> {
    return Effect.suspend(() =>
      this.routes.exchanges.isClosed
        ? Effect.fail(this.error(new Closed()))
        : Effect.catchCause(request(), (cause) => {
            const error = Cause.hasInterruptsOnly(cause) ? new Error("this runner has stopped") : Cause.squash(cause)
            return Effect.fail(this.error(new Unreachable({ cause: error })))
          })
    )
  }
}
