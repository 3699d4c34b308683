/** The calling side of a persisted method. Once a call is stored it belongs to the agent, whatever its caller does. */
import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Formatter from "effect/Formatter"
import { type AgentError, Closed, messageOf, type Reason, Unreachable } from "../../internal/definition/errors.ts"
import { Finished } from "../../internal/definition/stage.ts"
import type { Stop } from "../../internal/definition/stop.ts"
import { type Chain, relaying } from "../../internal/kernel/index.ts"
import type { RemoteCall } from "../../internal/remote/remoteCall.ts"
import type { Mapping } from "../../internal/remote/rpc/mapping.ts"
import type { AnyFiber } from "../../internal/runtime/fiberState.ts"
import { Caller, hear, type Invocation } from "./caller.ts"
import type { Miss, Place } from "./exchange.ts"
import { excessOf } from "./messageSize.ts"
import { persistenceOf } from "./persistence.ts"
import { type JoinOrder, type Location, rpcs, type Stored, toText, version } from "./protocol.ts"
import type { Routes, Target } from "./routes.ts"
import { type Transactions, unlessStarving } from "./transactions.ts"

/** The width of the column in which Effect's SQL storage keeps an entity's id. */
const maxKeyLength = 255

/** How often a caller who waits makes sure that some runner still holds the key. */
const checkMillis = 1000

const keptBecause = (why: string): Unreachable =>
  new Unreachable({ cause: new Error(`the call stays in storage, because ${why}`) })

export class StoredCaller extends Caller {
  private readonly transactions: Transactions

  constructor(routes: Routes, mapping: Mapping, expiration: number, transactions: Transactions) {
    super(routes, mapping, expiration)
    this.transactions = transactions
  }

  override call(kind: "reply" | "fork" | "send", invocation: Invocation, fiber: AnyFiber) {
    return Effect.flatMapEager(this.transactions.find(fiber.context), (transaction) => {
      if (transaction === undefined) return this.make(kind, invocation, fiber, false)
      const made = Effect.suspend(() => this.make(kind, invocation, fiber, true))
      return unlessStarving(transaction, made, (why) => this.mapping.unreachable(new Error(why)))
    })
  }

  private make(
    kind: "reply" | "fork" | "send",
    invocation: Invocation,
    fiber: AnyFiber,
    isInTransaction: boolean
  ): Effect.Effect<unknown, unknown> {
    const { target } = invocation
    const message = (chain?: Chain) => this.messageOf(kind, invocation, fiber, chain)
    if (kind !== "fork" && invocation.options?.listener === undefined) {
      if (kind === "send") return Effect.flatMap(message(), (stored) => this.store(target, stored))
      const answered = relaying.withChain(fiber, (chain) =>
        Effect.flatMap(message(chain), (stored) => {
          const answer = () => this.answer(target, stored, chain)
          // Storing has a time limit, and a connection may never come while the caller holds one.
          return isInTransaction ? Effect.flatMap(this.store(target, stored), answer) : answer()
        })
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
    const finished = relaying.withChain(fiber, (chain) => Effect.andThen(accepted(chain), call.reach(Finished)))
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
      return Effect.flatMap(text, (order) => {
        const excess = excessOf(this.routes.exchanges.maxMessageSize, order, id)
        if (excess !== undefined) return Effect.fail(invalidPayload(`the call ${excess}`))
        return Effect.succeed({ version, id, order } as Stored)
      })
    })
  }

  private store({ address, shard }: Target, stored: Stored): Effect.Effect<void, AgentError> {
    const saved = this.guarded(() => this.routes.entities(address.entityId).Stored(stored, { discard: true }))
    const orElse = () => {
      const limit = Duration.format(Duration.millis(this.routes.reachTimeout))
      const why = `storage, or the runner of its key, did not answer in time (reachTimeout is ${limit})`
      return Effect.fail(this.mapping.unreachable(new Error(why)))
    }
    return Effect.map(Effect.timeoutOrElse(saved, { duration: this.routes.reachTimeout, orElse }), () => {
      shard.stored++
    })
  }

  private answer(target: Target, stored: Stored, chain: Chain | undefined): Effect.Effect<string, AgentError> {
    const { entities, exchanges } = this.routes
    const lost = Effect.raceFirst(this.untilLost(target, stored.id), exchanges.closed)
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

  /** Fails once no runner will deliver the call: there is none, it has no room, or it has set the call aside. */
  private untilLost(target: Target, id: string): Effect.Effect<never, Reason> {
    const { exchanges, reachTimeout } = this.routes
    const pause = Math.min(checkMillis, reachTimeout)
    // A process that has just started tells no runner of what it stores, which would then wait for the next poll.
    let isUnread = target.shard.peer === undefined && !exchanges.sharding.hasShardId(target.address.shardId)
    const locate = (place: Place): Effect.Effect<void, Miss> =>
      Effect.matchEffect(exchanges.ask(place, target.address, rpcs.Locate, isUnread ? "afterStored" : id), {
        // A broken connection loses nothing here, so only a search that finds no runner counts.
        onFailure: (miss) => {
          if (miss !== "full") return place === "here" ? Effect.void : Effect.fail("moved" as const)
          isUnread = true
          return Effect.fail(miss)
        },
        onSuccess: (text) => {
          const { setAside }: Location = JSON.parse(text)
          isUnread = false
          return setAside === undefined ? Effect.void : Effect.fail(keptBecause(setAside))
        }
      })
    const check = Effect.mapError(
      Effect.suspend(() => this.routes.reach(target, Infinity, locate, pause)),
      (reason) => (reason._tag === "TaskUnavailable" ? keptBecause(messageOf(reason.cause)) : reason)
    )
    return Effect.forever(Effect.delay(check, pause))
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

  /**
   * Storage can fail, and a `Sharding` that shuts down interrupts those who wait. The caller's services are left out,
   * because its SQL transaction is among them.
   */
  private guarded<A>(request: () => Effect.Effect<A, unknown>): Effect.Effect<A, AgentError> {
    return Effect.suspend(() =>
      this.routes.exchanges.isClosed
        ? Effect.fail(this.error(new Closed()))
        : Effect.catchCause(Effect.setContext(request(), this.routes.exchanges.bare), (cause) => {
            const error = Cause.hasInterruptsOnly(cause) ? new Error("this runner has stopped") : Cause.squash(cause)
            return Effect.fail(this.error(new Unreachable({ cause: error })))
          })
    )
  }
}
