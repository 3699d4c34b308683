/** How tools watch an agent and hold its calls. An agent that has no audience looks at none of it. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { CallRecord } from "./call.ts"
import { route } from "./intake.ts"
import type { Kernel } from "./kernel.ts"
import { audienceOf, type Hold, type Observer } from "./listeners.ts"

export { Probe, registry } from "./registry.ts"

/** An agent with an audience loses its fast paths, so an empty one is taken away. */
const dismissIfEmpty = (kernel: Kernel): void => {
  const { gates, listeners, observers, onSuspend } = kernel.audience!
  if (gates.length + listeners.length + observers.length === 0 && onSuspend === undefined) kernel.audience = undefined
}

export const addObserver = (kernel: Kernel, observer: Observer): void => {
  const audience = audienceOf(kernel)
  audience.observers = [...audience.observers, observer]
}

export const removeObserver = (kernel: Kernel, observer: Observer): void => {
  if (!kernel.audience?.observers.includes(observer)) return
  kernel.audience.observers = kernel.audience.observers.filter((each) => each !== observer)
  dismissIfEmpty(kernel)
}

/** Adds an observer until the scope closes. */
export const observe = (kernel: Kernel, observer: Observer): Effect.Effect<void, never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.sync(() => addObserver(kernel, observer)),
    () => Effect.sync(() => removeObserver(kernel, observer))
  )

/** Puts a gate in, once, or takes it out. */
export const setGate = (kernel: Kernel, gate: Hold, isIn: boolean): void => {
  const audience = audienceOf(kernel)
  const others = audience.gates.filter((each) => each !== gate)
  audience.gates = isIn ? [...others, gate] : others
  dismissIfEmpty(kernel)
}

/** Takes in a call that gates held at Starting, if none does any more. The caller must settle. */
export const letIn = (kernel: Kernel, call: CallRecord): void => {
  if (kernel.audience?.holds(call)) return
  // Held, so that it is queued and not started at once: it may have expired meanwhile.
  kernel.held++
  route(kernel, call, undefined)
  kernel.held--
}
