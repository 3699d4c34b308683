/** What Effect's fibers know of their interruption, which their type does not show. */
import type * as Fiber from "effect/Fiber"

export type AnyFiber = Fiber.Fiber<unknown, unknown>

interface Hidden {
  readonly interruptible?: boolean
  readonly _interruptedCause?: unknown
}

export const isInterruptible = (fiber: AnyFiber): boolean => (fiber as Hidden).interruptible !== false

/** True from the moment of the interrupt, which can be some turns before the fiber's finalizers run. */
export const wasInterrupted = (fiber: AnyFiber): boolean => (fiber as Hidden)._interruptedCause !== undefined
