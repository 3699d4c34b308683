/**
 * Keeps room among a runner's entities, which Effect limits to `maxResidentEntities` for all agents together.
 *
 * A full runner refuses a request for a new entity, and passes over a stored one, without telling the agent of either.
 * So room is made, or its lack is logged, as soon as the runner is full, whether or not a call is waiting.
 */
import type { Sharding } from "effect/cluster/Sharding"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import type { Station } from "./resident.ts"

const checkMillis = 500
const warningMillis = 60_000

/** The cluster removes entities only every five seconds, so room for one key at a time would be too little. */
const freeShare = 0.05

export const remedy = "Give its agents an idleTimeout or a maxLive, or raise maxResidentEntities"

const byRunner = new WeakMap<Sharding["Service"], Residency>()

export class Residency {
  private readonly stations = new Set<Station>()
  private watcher: Fiber.Fiber<never> | undefined = undefined
  private warnedAt = -Infinity

  static of(sharding: Sharding["Service"]): Residency {
    if (!byRunner.has(sharding)) byRunner.set(sharding, new Residency())
    return byRunner.get(sharding)!
  }

  include(station: Station): Effect.Effect<void, never, Scope.Scope> {
    this.stations.add(station)
    return Effect.addFinalizer(() => {
      const { watcher } = this
      this.stations.delete(station)
      if (this.stations.size > 0 || watcher === undefined) return Effect.void
      this.watcher = undefined
      return Fiber.interrupt(watcher)
    })
  }

  /** Only an entity is told the limit, so the watch begins with the first. */
  watch({ exchanges }: Station, limit: number | "unbounded"): void {
    if (this.watcher !== undefined || limit === "unbounded" || this.stations.size === 0) return
    const check = Effect.flatMap(exchanges.sharding.activeEntityCount, (count) =>
      count < limit ? Effect.void : this.makeRoom(limit)
    )
    this.watcher = exchanges.fork(Effect.forever(Effect.delay(check, checkMillis)))
  }

  /** Whether a full runner can be expected to have room again. */
  get mayFindRoom(): boolean {
    return Array.from(this.stations).some(({ table }) => table.mayEvict) || this.leaving > 0
  }

  private get leaving(): number {
    let count = 0
    for (const { residents } of this.stations)
      for (const resident of residents.values()) if (resident.isLeaving) count++
    return count
  }

  private makeRoom(limit: number): Effect.Effect<void> {
    let leaving = this.leaving
    // The agents take turns.
    const givers = new Set(this.stations)
    while (givers.size > 0) {
      for (const station of givers) {
        if (leaving >= limit * freeShare) return Effect.void
        const closed = station.table.makeRoom()
        if (closed === undefined) givers.delete(station)
        else {
          station.residents.get(closed.key as string)?.noteEviction()
          leaving++
        }
      }
    }
    return leaving > 0 ? Effect.void : this.warn(limit)
  }

  private warn(limit: number): Effect.Effect<void> {
    const [station] = this.stations
    const now = station!.exchanges.clock.currentTimeMillisUnsafe()
    if (now - this.warnedAt < warningMillis) return Effect.void
    this.warnedAt = now
    const message =
      `This runner holds ${limit} keys, as many as maxResidentEntities allows, and has no idle instance that it may ` +
      `close. Calls to other keys fail, and persisted ones wait in storage. ${remedy}`
    return Effect.provideContext(Effect.logWarning(message), station!.table.context)
  }
}
