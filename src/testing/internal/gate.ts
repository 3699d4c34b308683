/** Holds an agent's calls in one state until a test lets them go. */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
import type * as Scope from "effect/Scope"
import type { Call } from "../../internal/definition/callTypes.ts"
import { type Stage, Starting } from "../../internal/definition/stage.ts"
import { type CallRecord, type Hold, type Kernel, type Site, watching } from "../../internal/kernel/index.ts"

/** Holds calls in one state. It opens when its scope closes. */
export interface Gate {
  /** Waits until a call has come to the gate. It gives each such call once, in order. */
  readonly next: Effect.Effect<Call>
  /** Lets one call go on. False if the gate does not hold it. */
  readonly release: (call: Call) => Effect.Effect<boolean>
  /** Lets all go on, and holds no more. */
  readonly open: Effect.Effect<void>
}

export const gate = Effect.fnUntraced(function* (
  kernel: Kernel,
  stage: Stage,
  site: Site | undefined
): Effect.fn.Return<Gate, never, Scope.Scope> {
  const held = new Map<CallRecord, Deferred.Deferred<void>>()
  const arrivals = yield* Queue.unbounded<Call>()
  let isOpen = false
  const hold: Hold = {
    awaits: (call, at) => !isOpen && at === stage && !call.site.isMark && (site ?? call.site) === call.site,
    release: (call) => (call.stage === stage ? held.get(call) : undefined)
  }
  yield* watching.observe(kernel, (call) => {
    if (!hold.awaits(call, call.stage)) return void held.delete(call)
    held.set(call, Deferred.makeUnsafe())
    Queue.offerUnsafe(arrivals, call)
  })

  const release = (call: CallRecord): boolean => {
    const released = held.get(call)
    if (released === undefined) return false
    held.delete(call)
    if (stage === Starting) watching.letIn(kernel, call)
    Deferred.doneUnsafe(released, Effect.void)
    kernel.settle()
    return true
  }
  const open = Effect.sync(() => {
    isOpen = true
    for (const call of held.keys()) release(call)
    watching.setGate(kernel, hold, false)
  })
  yield* Effect.acquireRelease(
    Effect.sync(() => watching.setGate(kernel, hold, true)),
    () => open
  )
  return { next: Queue.take(arrivals), release: (call) => Effect.sync(() => release(call as CallRecord)), open }
})
