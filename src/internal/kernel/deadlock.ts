/**
 * Breaks deadlocks.
 *
 * There is no deadlock before a wait is added, so any that there is afterwards goes through that wait. The few other
 * changes that can make one (a lowered limit, a lost task, a call that keeps an agent from being idle) have every
 * handler of their agent looked at again.
 *
 * A cycle of actors' own waits is broken as it closes. One through a join or a fan-out is looked for in a review, on
 * the scheduler's next turn: only on an empty stack has every fiber either blocked or been scheduled. Such a cycle can
 * also be completed by the end of the one fiber that might have moved, so the fibers of its actors are observed.
 */
import * as Exit from "effect/Exit"
import type * as Scheduler from "effect/Scheduler"
import { Deadlock, makeError } from "../definition/errors.ts"
import { Executing } from "../definition/stage.ts"
import { type AnyFiber, wasInterrupted } from "../runtime/fiberState.ts"
import { followJoins } from "../runtime/joins.ts"
import { isSupervised } from "../runtime/supervisor.ts"
import { certainWaits, fibersOf, ownWait, possibleWaits, treeOf, waitsIn } from "./joinedWaits.ts"
import type { Kernel } from "./kernel.ts"
import { recordDeadlock } from "./registry.ts"
import { endSuspicion, noteInterruption, reconsider, suspect } from "./suspectedCycles.ts"
import { type Actor, runOf, type Wait } from "./wait.ts"
import { type Cycle, latestFirst, Stuck, surelyEnds } from "./waitGraph.ts"

const isCaller = ({ kind }: Wait): boolean => kind === "reply" || kind === "fork" || kind === "send" || kind === "pull"

const canFail = (wait: Wait): boolean =>
  isCaller(wait) ? wait.call!.stage < Executing : wait.kind !== "leave" && wait.kind !== "actor"

const breakCycle = ({ edges, links, names }: Cycle): boolean => {
  const victim = edges.toSorted(latestFirst).find(({ wait }) => canFail(wait))?.wait
  if (victim === undefined) return false
  // The failure of a fiber that has been interrupted, as by a timeout, reaches nobody.
  const isUnheard = edges.some(({ wait }) => wait.fiber !== undefined && wasInterrupted(wait.fiber))
  for (const { actor } of edges) endSuspicion(actor, isUnheard)
  const { kernel, call } = victim
  recordDeadlock({ at: kernel.clock.currentTimeMillisUnsafe(), links, victim: call?.id, isBroken: true })
  const reason = new Deadlock({ cycle: names })
  const failure = Exit.fail(makeError(kernel.name, call?.method ?? "", reason))
  if (isCaller(victim)) kernel.finish(call!, "Deadlock", failure)
  else victim.end(failure)
  kernel.settle()
  return true
}

const breakOwnCycle = (wait: Wait): boolean => {
  const stuck = new Stuck([wait], ownWait, "some")
  const cycle = stuck.cycleThrough({ actor: wait.actor!, wait })
  if (cycle === undefined) return false
  // The wait that closed a deadlock may be in the middle of its operation, and not in the shortest cycle that is found.
  const closer = stuck.edges[0]!
  const isIn = cycle.edges.some((edge) => edge.wait === closer.wait)
  return breakCycle(isIn ? cycle : (stuck.cycleThrough(closer) ?? cycle))
}

const breakCertainCycle = (starts: ReadonlyArray<Wait>): boolean => {
  const stuck = new Stuck(starts, certainWaits, "every")
  return stuck.edges.some((edge) => {
    const cycle = stuck.cycleThrough(edge)
    return cycle !== undefined && breakCycle(cycle)
  })
}

const observed = new WeakMap<Actor, WeakSet<AnyFiber>>()

const observeFibersOf = (actor: Actor): void => {
  const known = observed.get(actor) ?? new WeakSet()
  observed.set(actor, known)
  for (const fiber of fibersOf(actor)) {
    if (known.has(fiber)) continue
    known.add(fiber)
    fiber.addObserver((exit) => {
      if (Exit.hasInterrupts(exit)) noteInterruption(actor)
      nextReview(fiber.cache.scheduler).actors.add(actor)
    })
  }
}

/** What has changed since the last review. */
interface Changes {
  readonly waits: Array<Wait>
  readonly joiners: Array<AnyFiber>
  readonly actors: Set<Actor>
}

const review = ({ actors, joiners, waits }: Changes): void => {
  actors.forEach(reconsider)
  const changed = [...waits, ...waitsIn(treeOf(joiners)), ...[...actors].flatMap(possibleWaits)]
  const doubts = changed.filter((wait) => wait.isOpen && !surelyEnds(wait))
  let stuck = new Stuck(doubts, possibleWaits, "some")
  for (let starts = stuck.waits; breakCertainCycle(starts); starts = stuck.waits) {
    // Breaking one cycle leaves the others to be found, now or when its fibers have gone on.
    stuck.actors.forEach(observeFibersOf)
    const left = starts.filter((wait) => wait.isOpen)
    stuck = new Stuck(left, possibleWaits, "some")
  }
  stuck.actors.forEach(observeFibersOf)
  suspect(stuck)
}

const reviews = new WeakMap<Scheduler.Scheduler, Changes>()

const nextReview = (scheduler: Scheduler.Scheduler): Changes => {
  const due = reviews.get(scheduler)
  if (due !== undefined) return due
  const changes: Changes = { waits: [], joiners: [], actors: new Set() }
  reviews.set(scheduler, changes)
  scheduler.makeDispatcher().scheduleTask(() => {
    reviews.delete(scheduler)
    review(changes)
  }, 0)
  return changes
}

/** The fibers outside any agent that a handler has joined, such as a cache's lookup that another has begun. */
const joinedOutsiders = new WeakSet<AnyFiber>()

/** Has the fibers of a context followed, so that a wait through them can be seen. */
export const supervised = followJoins((fiber, joined) => {
  const run = runOf(fiber)
  if (run !== undefined) run.mayJoinOthers = true
  for (const other of joined) if (!isSupervised(other)) joinedOutsiders.add(other)
  nextReview(fiber.cache.scheduler).joiners.push(fiber)
})

const mayHoldUp = ({ actor, fiber }: Wait): boolean =>
  actor !== undefined || (fiber !== undefined && (isSupervised(fiber) || joinedOutsiders.has(fiber)))

/** Looks at a wait that has just begun. */
export const checkForDeadlock = (wait: Wait): void => {
  if (!mayHoldUp(wait) || surelyEnds(wait)) return
  while (wait.actor?.wait === wait && breakOwnCycle(wait));
  if (wait.outcome === undefined) nextReview(wait.fiber?.cache.scheduler ?? wait.kernel.scheduler).waits.push(wait)
}

export const checkAgentForDeadlock = (kernel: Kernel): void => {
  const waits = kernel.running.toArray().flatMap(possibleWaits)
  for (const wait of waits.sort((a, b) => b.order - a.order)) if (wait.outcome === undefined) checkForDeadlock(wait)
}
