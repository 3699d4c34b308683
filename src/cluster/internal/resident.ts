/**
 * One entity: the door to a key's instance, which is an ordinary agent in its runner's table.
 *
 * The entity has no limits of its own and its handlers never fail, so capacity, order and defects are the agent's. It
 * lives at least as long as the instance, and when the cluster takes its shard away, it closes the instance first.
 */
import type { EntityAddress } from "effect/cluster/EntityAddress"
import type { MessageStorage } from "effect/cluster/MessageStorage"
import type { Snowflake } from "effect/cluster/Snowflake"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { constUndefined } from "effect/Function"
import type * as Semaphore from "effect/Semaphore"
import { Closed, type Reason } from "../../internal/definition/errors.ts"
import type { CallRecord, Run } from "../../internal/kernel/index.ts"
import { Instance, type Instances } from "../../internal/keyed/instances.ts"
import type { Mapping } from "../../internal/remote/rpc/mapping.ts"
import { type Exchanges, incoming } from "./exchange.ts"
import { moved, type PullOrder, rpcs } from "./protocol.ts"

/** What the entities of one agent on one runner share. */
export interface Station {
  readonly table: Instances
  readonly exchanges: Exchanges
  readonly mappings: ReadonlyMap<string, Mapping>
  readonly residents: Map<string, Resident>
  /** How long, in milliseconds, the calls of an instance whose key moves may take to finish. */
  readonly handover: number
  readonly hasPersisted: boolean
  /** The agent's, in milliseconds. */
  readonly expiration: number
  readonly maxAttempts: number
  /** The time of day at which this runner began to serve the agent. */
  readonly startedAt: number
}

/** A call that later requests can name. */
export interface Named {
  readonly call: CallRecord
  /** Of a stored call: the wait of the handler that made it. */
  readonly claim?: string | undefined
  readonly pull?: (order: PullOrder) => Effect.Effect<string>
}

/** Storage that is away must not stop a call that does not need it. */
const storageMillis = 5000

export class Resident {
  readonly station: Station
  readonly address: EntityAddress
  readonly storage: MessageStorage["Service"] | undefined
  /** Held while the attempt of a stored call is counted. */
  marking: Semaphore.Semaphore | undefined = undefined
  /** Why each stored call that has used up its attempts is not run, by id. */
  setAside: Map<string, string> | undefined = undefined
  /** While set, stored calls wait for it, in order, before they try again. */
  backOff: Fiber.Fiber<void> | undefined = undefined
  /** The answers that storage has refused, by request, until each is given again. */
  unsaved: Map<Snowflake, string> | undefined = undefined
  private named: Map<string, Named> | undefined = undefined
  private expected: Set<() => void> | undefined = undefined
  /** Set while a `Hold` is in progress, and ends it. */
  private release: Deferred.Deferred<void> | undefined = undefined
  private parked = 0
  private isEvicted = false
  private mayHaveBacklog: boolean
  private reading: Fiber.Fiber<void> | undefined = undefined
  private retirement: Fiber.Fiber<void> | undefined = undefined
  private readonly retiring = Deferred.makeUnsafe<void>()

  constructor(station: Station, address: EntityAddress, storage: MessageStorage["Service"] | undefined) {
    this.storage = storage
    this.station = station
    this.address = address
    this.mayHaveBacklog = station.hasPersisted
  }

  get isClosing(): boolean {
    return this.retirement !== undefined || !this.station.table.isOpen
  }

  /** Whether the cluster will soon reap it, unless a call comes first. */
  get isLeaving(): boolean {
    return this.release === undefined || (this.isEvicted && this.parked === 0)
  }

  noteEviction(): void {
    this.isEvicted = true
  }

  take(from: Run | undefined, isFinalizer: boolean): Instance | Reason {
    this.isEvicted = false
    this.keep()
    if (this.retirement !== undefined) return new Closed()
    const taken = this.station.table.takeFor(this.address.entityId, from, isFinalizer, constUndefined)
    if (taken instanceof Instance && taken.failure === undefined) return taken
    if (taken instanceof Instance) taken.table.giveBack(taken)
    this.letGo()
    return taken instanceof Instance ? taken.failure! : taken
  }

  /** `Entity.keepAlive` would store a message for each instance, and needs storage to be there. */
  private keep(): void {
    if (this.release !== undefined || this.retirement !== undefined) return
    const { exchanges } = this.station
    this.release = Deferred.makeUnsafe()
    const sent = Effect.flatMap(exchanges.sharding.getSnowflake, (id) =>
      exchanges.sharding.send(incoming(id, this.address, rpcs.Hold._tag, "", () => Effect.void))
    )
    exchanges.fork(sent).addObserver((exit) => exit._tag === "Failure" && this.retire())
  }

  hold(): Effect.Effect<string> {
    const released = this.release === undefined ? Effect.void : Deferred.await(this.release)
    return Effect.onInterrupt(Effect.as(released, ""), () => Effect.sync(() => this.retire()))
  }

  /** Lets the entity be reaped, if nothing needs it. */
  letGo(): void {
    const { release } = this
    if (release === undefined || this.parked > 0 || this.station.table.has(this.address.entityId)) return
    this.release = undefined
    Deferred.doneUnsafe(release, Effect.void)
  }

  /** Waits until the entity begins to close. */
  get park(): Effect.Effect<void> {
    const enter = Effect.sync(() => {
      this.parked++
      this.keep()
    })
    const leave = Effect.sync(() => {
      this.parked--
      this.letGo()
    })
    return Effect.acquireUseRelease(
      enter,
      () => Deferred.await(this.retiring),
      () => leave
    )
  }

  /** The cluster waits for an entity's requests before it closes it, so those that only wait must end by themselves. */
  unlessRetiring(wait: Effect.Effect<string>): Effect.Effect<string> {
    return Effect.raceFirst(wait, Effect.as(this.park, moved))
  }

  retire(): Fiber.Fiber<void> {
    const { exchanges, handover, table } = this.station
    this.retirement ??= exchanges.fork(
      Effect.andThen(Effect.yieldNow, () => table.surrender(this.address.entityId, handover))
    )
    Deferred.doneUnsafe(this.retiring, Effect.void)
    return this.retirement
  }

  close(): Effect.Effect<void> {
    const { residents } = this.station
    const { entityId } = this.address
    // An entity that is reaped has no instance, and the key's next entity may have one by now.
    const closed =
      this.release === undefined && this.retirement === undefined ? Effect.void : Fiber.await(this.retire())
    return Effect.map(closed, () => void (residents.get(entityId) === this && residents.delete(entityId)))
  }

  /**
   * The reading of storage that a call must wait for, so as not to overtake a stored one: those that were there before
   * this entity, and with `afterStored` those that are there now. Calls that come meanwhile wait behind it.
   */
  turn(afterStored: boolean): Fiber.Fiber<void> | undefined {
    if (afterStored || this.mayHaveBacklog) {
      this.mayHaveBacklog = false
      const reading = (this.reading = this.station.exchanges.fork(this.readStorage()))
      reading.addObserver(() => this.reading === reading && (this.reading = undefined))
    }
    return this.reading
  }

  private readStorage(): Effect.Effect<void> {
    const { address, station } = this
    const { sharding } = station.exchanges
    // Word of a message that is not there comes back when all that is there has been handed out.
    const read = Effect.flatMap(sharding.getSnowflake, (id) =>
      sharding.notify(
        incoming(id, address, rpcs.Stored._tag, "", () => Effect.void),
        { waitUntilRead: true }
      )
    )
    const orElse = () =>
      Effect.logWarning(`Storage was not read within ${storageMillis} ms, so a call may overtake persisted ones`).pipe(
        Effect.annotateLogs({ agent: address.entityType, key: address.entityId }),
        Effect.provideContext(station.table.context)
      )
    return Effect.timeoutOrElse(Effect.ignoreCause(read), { duration: storageMillis, orElse })
  }

  name(id: string, named: Named): void {
    ;(this.named ??= new Map()).set(id, named)
    const watched = this.station.exchanges.watched.get(id)
    if (watched !== undefined) watched.record = named.call
    for (const check of Array.from(this.expected ?? [])) check()
  }

  forget(id: string): void {
    this.named?.delete(id)
  }

  find(id: string): Named | undefined {
    return this.named?.get(id)
  }

  /** Waits for a stored call to be delivered. */
  expect(id: string): Effect.Effect<Named> {
    return Effect.callback((resume) => {
      const expected = (this.expected ??= new Set())
      const check = (): void => {
        const named = this.find(id)
        if (named !== undefined && expected.delete(check)) resume(Effect.succeed(named))
      }
      expected.add(check)
      check()
      return Effect.sync(() => expected.delete(check))
    })
  }
}
