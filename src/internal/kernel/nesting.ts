/**
 * Keeps the stack shallow.
 *
 * Handlers, listeners and woken callers run synchronously inside the kernel, and may call further agents. `depth`
 * counts those levels over all agents. It is zero whenever the stack is empty, so no run affects a later one.
 */
import * as Effect from "effect/Effect"
import { addSteps, type AnyFiber } from "../runtime/fiberState.ts"

export const nesting = {
  depth: 0,
  /** How many steps the handlers have taken that ran inside the current call's `submit`. */
  ops: 0
}

/** A handler this short is as cheap as the call itself. */
const freeOps = 8

/**
 * Counts the steps of handlers that ran on a caller's stack as its own. Each has a new fiber with a full allowance, so
 * loops of calls inside loops of calls would otherwise never yield.
 */
export const chargeOps = (fiber: AnyFiber): void => {
  if (nesting.ops > freeOps) addSteps(fiber, nesting.ops)
}

/** From here on, an agent leaves starts and wake-ups to its scheduler. */
export const dispatchDepth = 48

/** From here on, an operation yields before it begins. Only re-entries, interrupts and listeners get this deep. */
const operationDepth = 128

export const isTooDeep = (): boolean => nesting.depth >= operationDepth

export const afterYield = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.andThen(Effect.yieldNow, effect)

/**
 * An operation on the kernel. It changes the kernel and installs its interrupt handler in one step of the fiber, so
 * that no interruption can fall between the two.
 */
export const operation = <A, E = never>(
  begin: (resume: (outcome: Effect.Effect<A, E>) => void) => Effect.Effect<void> | void
): Effect.Effect<A, E> => {
  const self: Effect.Effect<A, E> = Effect.callback<A, E>((resume) =>
    isTooDeep() ? resume(afterYield(self)) : begin(resume)
  )
  return self
}
