/** What Effect's fibers know that their type does not show, or does not let be changed. */
import type * as Fiber from "effect/Fiber"

export type AnyFiber = Fiber.Fiber<unknown, unknown>

interface Hidden {
  readonly interruptible?: boolean
  readonly _interruptedCause?: unknown
}

export const isInterruptible = (fiber: AnyFiber): boolean => (fiber as Hidden).interruptible !== false

/** True from the moment of the interrupt, which can be some turns before the fiber's finalizers run. */
export const wasInterrupted = (fiber: AnyFiber): boolean => (fiber as Hidden)._interruptedCause !== undefined

/** How many steps it has taken since it last resumed. It is made to yield after `MaxOpsBeforeYield`. */
export const stepsOf = (fiber: AnyFiber): number => fiber.currentOpCount

export const addSteps = (fiber: AnyFiber, steps: number): void => {
  ;(fiber as { currentOpCount: number }).currentOpCount += steps
}
