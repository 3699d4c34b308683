/**
 * One entity: the door to a key's instance, which is an ordinary agent in its runner's table.
 *
 * The entity has no limits of its own and its handlers never fail, so capacity, order and defects are the agent's. It
 * lives at least as long as the instance, and when the cluster takes its shard away, it closes the instance first.
 */
import type { EntityAddress } from "effect/cluster/EntityAddress"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { constUndefined } from "effect/Function"
import type { CallRecord } from "../../internal/call.ts"
import { Closed, type Reason } from "../../internal/errors.ts"
import { Instance, type Instances } from "../../internal/instances.ts"
import type { Mapping } from "../../internal/rpc/mapping.ts"
import type { Run } from "../../internal/run.ts"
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
}

/** A call that later requests can name. */
export interface Named {
  readonly call: CallRecord
  readonly pull?: (order: PullOrder) => Effect.Effect<string>
}

/** Storage that is slow must not hold up a call that does not need it. */
const storageMillis = 1000

export class Resident {
  readonly station: Station
  readonly address: EntityAddress
  /** While set, stored calls wait for it, in order, before they try again. */
  backOff: Fiber.Fiber<void> | undefined = undefined
  private named: Map<string, Named> | undefined = undefined
  private expected: Set<() => void> | undefined = undefined
  /** Set while a `Hold` is in progress, and ends it. */
  private release: Deferred.Deferred<void> | undefined = undefined
  private parked = 0
  private retirement: Fiber.Fiber<void> | undefined = undefined
  private readonly retiring = Deferred.makeUnsafe<void>()

  constructor(station: Station, address: EntityAddress) {
    this.station = station
    this.address = address
  }

  get isClosing(): boolean {
    return this.retirement !== undefined || !this.station.table.isOpen
  }

  take(from: Run | undefined, isFinalizer: boolean): Instance | Reason {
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

  /** Waits until the runner has read the calls that are in storage now. */
  get afterStored(): Effect.Effect<void> {
    const { sharding } = this.station.exchanges
    // Word of a message that is not there comes back when all that is there has been handed out.
    const read = Effect.flatMap(sharding.getSnowflake, (id) =>
      sharding.notify(
        incoming(id, this.address, rpcs.Stored._tag, "", () => Effect.void),
        { waitUntilRead: true }
      )
    )
    return Effect.ignoreCause(Effect.timeoutOption(read, storageMillis))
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
