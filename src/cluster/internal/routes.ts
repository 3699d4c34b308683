/** Finds the runner that holds an entity, by asking `Sharding`, and follows the entity when it moves. */
import * as EntityAddress from "effect/cluster/EntityAddress"
import type { EntityId } from "effect/cluster/EntityId"
import type { EntityType } from "effect/cluster/EntityType"
import { RunnerAddress } from "effect/cluster/RunnerAddress"
import * as Deferred from "effect/Deferred"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type * as RpcClient from "effect/rpc/RpcClient"
import { Closed, Expired, type Reason, TaskUnavailable, Unreachable } from "../../internal/definition/errors.ts"
import { type Exchanges, type Miss, missOf, type Place } from "./exchange.ts"
import type { Rpcs } from "./protocol.ts"
import { remedy, Residency } from "./residency.ts"

export type EntityClient = (id: string) => RpcClient.RpcClient.From<Rpcs, unknown>

/** A runner that has not been heard from for this long may be gone, and a call sent to it would fail for nothing. */
const trustMillis = 1000
const retryMillis = 100
const askAgainMillis = 1000
/** A full runner that is making room has some within this time. */
const roomMillis = 15_000
const roomRetryMillis = 250

interface Peer {
  readonly address: RunnerAddress
  heardAt: number
}

interface Search {
  readonly entityId: EntityId
  readonly found: Deferred.Deferred<void, Miss>
  readonly fiber: Fiber.Fiber<unknown, unknown>
  waiters: number
}

/** What is known of one shard. */
export class Shard {
  peer: Peer | undefined = undefined
  /** Calls wait for it in order, so that none overtakes another. */
  search: Search | undefined = undefined
  /** How many calls this process has stored here, and how many of them the runner is known to have read. */
  stored = 0
  read = 0
}

export interface Target {
  readonly address: EntityAddress.EntityAddress
  readonly shard: Shard
}

export class Routes {
  readonly exchanges: Exchanges
  readonly entities: EntityClient
  /** In milliseconds. */
  readonly reachTimeout: number
  /** False once this process has stopped running instances. */
  isServing: () => boolean = () => true
  private readonly entityType: EntityType
  private readonly shards = new Map<number, Shard>()
  private readonly peers = new Map<string, Peer>()

  constructor(exchanges: Exchanges, entityType: EntityType, entities: EntityClient, reachTimeout: number) {
    this.exchanges = exchanges
    this.entityType = entityType
    this.entities = entities
    this.reachTimeout = reachTimeout
  }

  targetOf(id: string): Target {
    const entityId = id as EntityId
    const shardId = this.exchanges.sharding.getShardId(entityId, "default")
    let shard = this.shards.get(shardId.id)
    if (shard === undefined) this.shards.set(shardId.id, (shard = new Shard()))
    return { address: EntityAddress.make({ entityType: this.entityType, entityId, shardId }), shard }
  }

  get timedOut(): Unreachable {
    const limit = Duration.format(Duration.millis(this.reachTimeout))
    return new Unreachable({ cause: new Error(`no runner answered for its key (reachTimeout is ${limit})`) })
  }

  /**
   * Runs `send` where the entity is, and again for as long as it has moved or waits for room. `send` is told how long
   * that has taken. `storedFor` is how long a stored call has been waiting.
   */
  reach<A, R = never>(
    target: Target,
    expiration: number,
    send: (place: Place, waited: number) => Effect.Effect<A, Miss, R>,
    storedFor?: number
  ): Effect.Effect<A, Reason, R> {
    const { shard } = target
    const began = this.now()
    let lostAt: number | undefined = undefined
    let misses = 0
    const whenFull = (): Effect.Effect<A, Reason, R> => {
      const waited = this.now() - began
      const left = this.patienceFor(target, storedFor !== undefined) - waited - (storedFor ?? 0)
      if (left <= 0) {
        const cause = new Error(`its runner holds as many keys as maxResidentEntities allows. ${remedy}`)
        return Effect.fail(new TaskUnavailable({ cause }))
      }
      lostAt = undefined
      return Effect.andThen(Effect.sleep(Math.min(roomRetryMillis, left, expiration - waited)), () => {
        const now = this.now()
        const place = now - began < expiration ? this.knownPlace(target, now) : undefined
        return place === undefined ? next() : sendTo(place, now - began)
      })
    }
    const sendTo = (place: Place, waited: number): Effect.Effect<A, Reason, R> => {
      const peer = place === "here" ? undefined : shard.peer
      const onSuccess = (answer: A): Effect.Effect<A> => {
        if (peer !== undefined) peer.heardAt = this.now()
        return Effect.succeed(answer)
      }
      const onFailure = (miss: Miss): Effect.Effect<A, Reason, R> => {
        if (miss === "full") return whenFull()
        if (peer !== undefined && miss !== "moved") peer.heardAt = -Infinity
        if (peer === shard.peer) shard.peer = undefined
        if (miss !== "moved") return Effect.fail(miss)
        if (place === "here" && !this.isServing()) return Effect.fail(new Closed())
        return misses++ === 0 ? next() : Effect.andThen(Effect.sleep(retryMillis), next)
      }
      return Effect.matchEffect(send(place, waited), { onFailure, onSuccess })
    }
    const next = (): Effect.Effect<A, Reason, R> => {
      if (this.exchanges.isClosed) return Effect.fail(new Closed())
      const now = this.now()
      const toExpiry = began + expiration - now
      const toGiveUp = (lostAt ??= now) + this.reachTimeout - now
      if (toExpiry <= 0) return Effect.fail(new Expired({ expiration: Duration.millis(expiration) }))
      if (toGiveUp <= 0) return Effect.fail(this.timedOut)
      return Effect.matchEffect(Effect.timeoutOption(this.search(target), Math.min(toExpiry, toGiveUp)), {
        onFailure: (miss) => (miss === "full" ? whenFull() : Effect.fail(miss === "moved" ? new Closed() : miss)),
        onSuccess: (found) => {
          const place = found._tag === "Some" ? (this.isHere(target) ? "here" : shard.peer?.address) : undefined
          return place === undefined ? next() : sendTo(place, this.now() - began)
        }
      })
    }
    const place = this.knownPlace(target, began)
    return place === undefined ? next() : sendTo(place, 0)
  }

  /** How long a call waits for a full runner. Only of this one is it known whether that is of any use. */
  private patienceFor(target: Target, isStored: boolean): number {
    const isHere = this.isHere(target)
    if (isHere && Residency.of(this.exchanges.sharding).mayFindRoom) return Math.max(this.reachTimeout, roomMillis)
    if (isStored) return this.reachTimeout
    return isHere ? 0 : Math.min(this.reachTimeout, roomMillis)
  }

  private now(): number {
    return Number(this.exchanges.clock.monotonicTimeNanosUnsafe()) / 1e6
  }

  isHere({ address }: Target): boolean {
    return this.exchanges.sharding.hasShardId(address.shardId)
  }

  private knownPlace(target: Target, now: number): Place | undefined {
    const { peer, search } = target.shard
    if (search !== undefined) return undefined
    if (this.isHere(target)) return "here"
    return peer !== undefined && now - peer.heardAt < trustMillis ? peer.address : undefined
  }

  /** `Sharding` asks until a runner answers, which is harmless for this request, or until it shuts down ("moved"). */
  private search({ address, shard }: Target): Effect.Effect<void, Miss> {
    const start = (): Search => {
      const found = Deferred.makeUnsafe<void, Miss>()
      const fiber = this.exchanges.fork(this.locate(address.entityId))
      const search = (shard.search = { entityId: address.entityId, found, fiber, waiters: 0 })
      fiber.addObserver((exit) => {
        if (shard.search !== search) return
        shard.search = undefined
        if (exit._tag === "Success") shard.peer = this.peerAt(exit.value)
        Deferred.doneUnsafe(found, exit._tag === "Success" ? Effect.void : Effect.fail(missOf(exit.cause)))
      })
      return search
    }
    return Effect.acquireUseRelease(
      Effect.sync(() => {
        const search = shard.search ?? start()
        search.waiters++
        return search
      }),
      // That the runner has no room for one key says nothing of another, whose call will search for itself.
      ({ entityId, found }) =>
        Effect.catch(Deferred.await(found), (miss) =>
          miss === "full" && entityId !== address.entityId ? Effect.void : Effect.fail(miss)
        ),
      (search) =>
        Effect.sync(() => {
          if (--search.waiters > 0 || shard.search !== search) return
          shard.search = undefined
          search.fiber.interruptUnsafe()
        })
    )
  }

  /** A frozen runner keeps a request long after its shards have moved, so a slow one is asked again beside it. */
  private locate(entityId: EntityId): Effect.Effect<string, unknown> {
    // Such a runner does not answer an interruption either.
    const ask = Effect.acquireUseRelease(
      Effect.sync(() => this.exchanges.fork(this.entities(entityId).Locate(""))),
      Fiber.join,
      (fiber) => Effect.sync(() => fiber.interruptUnsafe())
    )
    const again: typeof ask = Effect.timeoutOrElse(ask, { duration: askAgainMillis, orElse: () => again })
    return Effect.raceFirst(ask, Effect.delay(again, askAgainMillis))
  }

  private peerAt(text: string): Peer {
    let peer = this.peers.get(text)
    if (peer === undefined) this.peers.set(text, (peer = { address: new RunnerAddress(JSON.parse(text)), heardAt: 0 }))
    peer.heardAt = this.now()
    return peer
  }
}
