/**
 * Logs the cycles that are not broken, because something else may end them: a timeout, or the other side of a race.
 * One is logged when it is cut short, or when it has lasted a while.
 */
import * as Effect from "effect/Effect"
import { describeCycle } from "../definition/errors.ts"
import type { Timer } from "../structures/deadlines.ts"
import { possibleWaits } from "./joinedWaits.ts"
import type { Kernel } from "./kernel.ts"
import { recordDeadlock } from "./registry.ts"
import type { Actor, Wait } from "./wait.ts"
import type { Cycle, Edge, Stuck } from "./waitGraph.ts"

const warnAfterMillis = 5000
const quietMillis = 60_000

/** When each cycle was last logged, by agent. The instances of a keyed agent count as one. */
const logged = new WeakMap<object, Map<string, number>>()

const isLoggedLately = ({ edges, names }: Cycle, now: number): boolean => {
  // The same, wherever it is entered.
  const cycle = [...new Set(names)].sort().join()
  const records = edges.map(({ wait: { kernel } }) => {
    const agent = kernel.keeper?.table ?? kernel
    return logged.get(agent) ?? logged.set(agent, new Map()).get(agent)!
  })
  if (records.some((times) => Math.abs(now - (times.get(cycle) ?? -Infinity)) < quietMillis)) return true
  for (const times of records) times.set(cycle, now)
  return false
}

const suspicions = new WeakMap<Actor, Suspicion>()

const hasStarted = (wait: Wait): boolean => wait.call?.started !== undefined

const isCutShort = ({ call, isWithdrawn }: Wait): boolean =>
  isWithdrawn || call?.completion === "Expired" || call?.completion === "CapacityExceeded"

class Suspicion {
  private readonly cycle: Cycle
  private readonly kernel: Kernel
  /** If the call of one of these starts after all, the cycle was left in good order. */
  private readonly queued: ReadonlyArray<Wait>
  private readonly alarm: Timer
  private isOver = false
  /** One of its fibers was interrupted while it stood, and it has not been looked at since. */
  private wasShaken = false

  constructor(cycle: Cycle) {
    this.cycle = cycle
    this.kernel = cycle.edges[0]!.wait.kernel
    this.queued = cycle.edges.flatMap(({ wait }) => (hasStarted(wait) ? [] : wait))
    for (const { actor, wait } of cycle.edges) {
      suspicions.set(actor, this)
      wait.onEnd = () => this.end(isCutShort(wait))
    }
    const deadlines = this.kernel.deadlines
    this.alarm = deadlines.set(deadlines.after(warnAfterMillis), () => this.warnIfStillThere(), undefined)
    this.kernel.settle()
  }

  private get holds(): boolean {
    return (
      !this.queued.some(hasStarted) && this.cycle.edges.every(({ actor, wait }) => possibleWaits(actor).includes(wait))
    )
  }

  shake(): void {
    this.wasShaken ||= !this.queued.some(hasStarted)
  }

  reconsider(): void {
    if (!this.holds) this.end(false)
    this.wasShaken = false
  }

  /** The kernel may be in the middle of a change, so the line is written on its next turn. */
  end(wasCutShort: boolean): void {
    if (this.isOver) return
    this.isOver = true
    for (const { actor } of this.cycle.edges) if (suspicions.get(actor) === this) suspicions.delete(actor)
    this.kernel.deadlines.clear(this.alarm)
    if (this.wasShaken || (wasCutShort && !this.queued.some(hasStarted))) {
      this.warn("A deadlock was ended by a timeout or an interruption", "It will come back if the call is made again.")
    }
    this.kernel.awaitTurn()
  }

  private warnIfStillThere(): void {
    if (!this.holds) return
    this.warn(
      `Possible deadlock for ${warnAfterMillis / 1000} seconds`,
      "It is not broken, because another fiber, such as that of a timeout, may yet end it."
    )
  }

  private warn(what: string, why: string): void {
    const { cycle, kernel } = this
    const at = kernel.clock.currentTimeMillisUnsafe()
    recordDeadlock({ at, links: cycle.links, victim: undefined, isBroken: false })
    if (isLoggedLately(cycle, at)) return
    kernel.later(() => kernel.background.fork(Effect.logWarning(`${what}: ${describeCycle(cycle.names)}. ${why}`)))
  }
}

const isSuspected = ({ actor }: Edge): boolean => {
  reconsider(actor)
  return suspicions.has(actor)
}

/** Keeps an eye on the cycles among actors who may be stuck: at most one for each actor. */
export const suspect = (stuck: Stuck): void => {
  const tried = new Set<Actor>()
  for (const edge of stuck.edges) {
    if (tried.has(edge.actor)) continue
    tried.add(edge.actor)
    const cycle = isSuspected(edge) ? undefined : stuck.cycleThrough(edge)
    if (cycle !== undefined && !cycle.edges.some(isSuspected)) new Suspicion(cycle)
  }
}

/** Forgets the actor's cycle if it has come apart. */
export const reconsider = (actor: Actor): void => suspicions.get(actor)?.reconsider()

/** A fiber that the actor waited for was interrupted. */
export const noteInterruption = (actor: Actor): void => suspicions.get(actor)?.shake()

export const endSuspicion = (actor: Actor, isLogged: boolean): void => suspicions.get(actor)?.end(isLogged)
