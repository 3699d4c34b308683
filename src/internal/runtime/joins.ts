/** Which fibers a fiber is blocked on, as Effect tells a `Supervisor`: those of a join, a race or a fan-out. */
import type * as Context from "effect/Context"
import * as Fiber from "effect/Fiber"
import type { AnyFiber } from "./fiberState.ts"
import { addSupervisor, type Supervisor } from "./supervisor.ts"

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

/**
 * Gives the function that has a context's fibers followed, beside any supervisor of the user's. `onJoin` is told when
 * one blocks on fibers that may be anyone's. It is called inside Effect's runtime, and must not act on any fiber.
 */
export const followJoins = (
  onJoin: (fiber: AnyFiber, joined: ReadonlyArray<AnyFiber>) => void
): ((context: Context.Context<never>) => Context.Context<never>) => {
  const supervisor: Supervisor = {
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
  return (context) => addSupervisor(context, supervisor)
}
