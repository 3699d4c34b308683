/** Which fibers a fiber is blocked on, as Effect tells a `Supervisor`: those of a join, a race or a fan-out. */
import * as Context from "effect/Context"
import * as Fiber from "effect/Fiber"
import * as Supervisor from "effect/Supervisor"
import type { AnyFiber } from "./fiberState.ts"

/** A race or a fan-out gives the `Set` of its own forks, and keeps it up to date. */
type Joined = ReadonlySet<AnyFiber> | ReadonlyArray<AnyFiber>

const joins = new WeakMap<AnyFiber, Joined>()

/** Spares a program that never joins a look-up each time that a fiber resumes. */
let openJoins = 0

const fibersIn = (blockedOn: object): Joined | undefined => {
  if (Fiber.isFiber(blockedOn)) return [blockedOn]
  if (!(blockedOn instanceof Set) && !Array.isArray(blockedOn)) return undefined
  for (const first of blockedOn) return Fiber.isFiber(first) ? blockedOn : undefined
  return undefined
}

/** Some may have ended. Absent if the fiber is not blocked on fibers, or is not supervised. */
export const joinedBy = (fiber: AnyFiber): Joined | undefined => (openJoins === 0 ? undefined : joins.get(fiber))

export const isSupervised = (fiber: AnyFiber): boolean => fiber.cache.supervisor !== undefined

/**
 * Gives the function that has a context's fibers followed, beside any supervisor of the user's. `onJoin` is told when
 * one blocks on fibers that may be anyone's. It is called inside Effect's runtime, and must not act on any fiber.
 */
export const followJoins = (
  onJoin: (fiber: AnyFiber, joined: ReadonlyArray<AnyFiber>) => void
): ((context: Context.Context<never>) => Context.Context<never>) => {
  const supervisor: Supervisor.Supervisor = {
    onStart() {},
    onEnd() {},
    onBlock(fiber, blockedOn) {
      const joined = blockedOn === undefined ? undefined : fibersIn(blockedOn)
      if (joined === undefined) return
      joins.set(fiber, joined)
      openJoins++
      if (Array.isArray(joined)) onJoin(fiber, joined)
    },
    onUnblock(fiber) {
      if (openJoins > 0 && joins.delete(fiber)) openJoins--
    }
  }
  return (context) => {
    const others = Context.get(context, Supervisor.Supervisor)
    return Context.add(context, Supervisor.Supervisor, others ? Supervisor.combine(others, supervisor) : supervisor)
  }
}
