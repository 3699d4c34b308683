/**
 * Breaks deadlocks, and warns of cycles that go through a child fiber.
 *
 * There is no deadlock before a wait is added, so any that there is afterwards goes through that wait. The few other
 * changes that can make one (a lowered limit, a lost task, a call that keeps an agent from being idle) have every
 * handler of their agent looked at again.
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { Deadlock, describeCycle, makeError } from "./errors.ts"
import type { Kernel } from "./kernel.ts"
import { recordDeadlock } from "./registry.ts"
import { Executing } from "./stage.ts"
import { graph, type Wait } from "./wait.ts"
import { type Cycle, findCycle, surelyEnds, type WaitsOf } from "./waitGraph.ts"

const warnAfterMillis = 5000

const ownWait: WaitsOf = (actor) => (actor.wait === undefined ? [] : [actor.wait])

const isCaller = ({ kind }: Wait): boolean => kind === "reply" || kind === "fork" || kind === "send" || kind === "pull"

const canFail = (wait: Wait): boolean =>
  isCaller(wait) ? wait.call!.stage < Executing : wait.kind !== "leave" && wait.kind !== "actor"

const latestFirst = (a: Wait, b: Wait): number => b.order - a.order

const breakCycle = ({ links, names, waits }: Cycle): boolean => {
  const victim = waits.filter(canFail).sort(latestFirst)[0]
  if (victim === undefined) return false
  const { kernel, call } = victim
  recordDeadlock({ at: kernel.clock.currentTimeMillisUnsafe(), links, victim: call?.id, isBroken: true })
  const reason = new Deadlock({ cycle: names })
  const failure = Exit.fail(makeError(kernel.name, call?.method ?? "", reason))
  if (isCaller(victim)) kernel.finish(call!, "Deadlock", failure)
  else victim.end(failure)
  kernel.settle()
  return true
}

/** The wait that closed a deadlock may be in the middle of its operation, and not in the shortest cycle that is found. */
const throughCloser = (cycle: Cycle): Cycle => {
  const closer = [...cycle.stuck].flatMap(ownWait).sort(latestFirst)[0]!
  return cycle.waits.includes(closer) ? cycle : (findCycle(closer, ownWait) ?? cycle)
}

/** Only waits no later than `closer` count, so a cycle that is found has been there since `closer` began. */
const warnIfStillStuck = (closer: Wait): void => {
  const cycle = findCycle(closer, (actor) =>
    [...ownWait(actor), ...(actor.childWaits ?? [])].filter((wait) => wait.order <= closer.order)
  )
  if (cycle === undefined || cycle.waits.some(({ actor }) => actor!.warned && !actor!.warned.outcome)) return
  for (const wait of cycle.waits) wait.actor!.warned = wait
  const at = closer.kernel.clock.currentTimeMillisUnsafe()
  recordDeadlock({ at, links: cycle.links, victim: undefined, isBroken: false })
  const message =
    `Possible deadlock for ${warnAfterMillis / 1000} seconds: ${describeCycle(cycle.names)}. ` +
    "A child fiber waits in this cycle, so it is not broken: its handler may not be waiting for that fiber."
  closer.kernel.background.fork(Effect.logWarning(message))
}

/** Looks at a wait that has just begun. */
export const checkForDeadlock = (wait: Wait): void => {
  if (surelyEnds(wait)) return
  while (!wait.isChild && wait.outcome === undefined) {
    const cycle = findCycle(wait, ownWait)
    if (cycle === undefined || !breakCycle(throughCloser(cycle))) break
  }
  if (wait.outcome !== undefined || wait.alarm !== undefined || graph.childWaits === 0) return
  const deadlines = wait.kernel.deadlines
  wait.alarm = deadlines.set(deadlines.after(warnAfterMillis), warnIfStillStuck, wait)
  wait.kernel.settle()
}

export const checkAgentForDeadlock = (kernel: Kernel): void => {
  const waits = kernel.running.toArray().flatMap(ownWait)
  for (const wait of waits.sort(latestFirst)) if (wait.outcome === undefined) checkForDeadlock(wait)
}
