/** The effects that wait: each makes a `Wait`, and suspends its fiber unless the wait is over at once. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import type { Completion, Outcome } from "../definition/callTypes.ts"
import { type AgentError, Cancelled } from "../definition/errors.ts"
import { Finished, type Stage } from "../definition/stage.ts"
import { step } from "../runtime/step.ts"
import type { CallRecord } from "./call.ts"
import { checkForDeadlock } from "./deadlock.ts"
import type { Kernel } from "./kernel.ts"
import { operation } from "./nesting.ts"
import type { Run } from "./run.ts"
import { type Resume, Wait } from "./wait.ts"

export const currentFiber = (): Fiber.Fiber<unknown, unknown> => Fiber.getCurrent()!

/** Resumes the fiber if its wait is over, or is broken as a deadlock. Otherwise says that it must suspend. */
export const mustSuspend = (wait: Wait, resume: Resume): boolean => {
  if (wait.outcome === undefined) {
    wait.block()
    checkForDeadlock(wait)
  }
  if (wait.outcome !== undefined) {
    resume(wait.outcome as never)
    return false
  }
  wait.resume = resume
  if (wait.kernel.handOver === "turn") wait.kernel.hurryForRunSync()
  wait.kernel.audience?.onSuspend?.(wait)
  return true
}

const withdraw = (wait: Wait): Effect.Effect<void> => {
  wait.withdraw()
  wait.kernel.settle()
  return Exit.void
}

/** Suspends on a wait whose interruption changes nothing else. */
export const suspendOn = (wait: Wait, resume: Resume): Effect.Effect<void> | void => {
  if (!mustSuspend(wait, resume)) return
  return step(withdraw, wait, undefined)
}

export const watch = (wait: Wait, call: CallRecord): void => {
  ;(call.watchers ??= new Set()).add(wait)
  wait.check(call)
}

/** A wait that only watches (`isUntracked`) is no part of any deadlock. */
export const waitForCall = <A, E>(
  call: CallRecord,
  kind: "join" | "await" | "state",
  until: Stage,
  isUntracked = false
): Effect.Effect<A, E> =>
  operation((resume) => {
    const wait = new Wait(call.site.kernel, kind, call, until)
    if (!isUntracked) wait.track(currentFiber())
    watch(wait, call)
    return suspendOn(wait, resume)
  })

export const waitForAgent = <E extends AgentError = never>(
  kernel: Kernel,
  kind: "idle" | "drained" | "end",
  isTracked: boolean
): Effect.Effect<void, E> =>
  operation((resume) => {
    const wait = new Wait(kernel, kind, undefined)
    if (isTracked) wait.track(currentFiber())
    ;(kernel.idleWaits ??= new Set()).add(wait)
    kernel.endIdleWaits()
    return suspendOn(wait, resume)
  })

/**
 * Stops the call of a caller who has left, and waits for its finalizers. The caller's chain holds until then. If the
 * wait that it has `left` is over by now, the call is the agent's.
 */
export const leave = (call: CallRecord, completion: Completion, left?: Wait): Effect.Effect<void> =>
  operation((resume) => {
    if (left?.outcome !== undefined) return resume(Exit.void)
    call.caller?.withdraw()
    if (call.isFinished || call.isHeld) return resume(Exit.void)
    const kernel = call.site.kernel
    const wait = (call.caller = new Wait(kernel, "leave", call))
    wait.track(currentFiber())
    kernel.stop(call, completion, call.failure(new Cancelled()), true, false)
    kernel.settle()
    return suspendOn(wait, resume)
  })

const interrupted = (call: CallRecord, wait: Wait): Effect.Effect<void> => leave(call, "CallerInterrupted", wait)

/** Suspends the caller of a call. Until its wait is over, interrupting it cancels the call. */
export const suspendCaller = (wait: Wait, resume: Resume): Effect.Effect<void> | void => {
  if (!mustSuspend(wait, resume)) return
  return step(interrupted, wait.call!, wait)
}

/** `Call.cancel` and `Call.finish`. True if this is the outcome that the call gets. */
export const stopAndWait = (
  call: CallRecord,
  completion: Completion,
  exit: Outcome,
  interrupt: boolean,
  abandon: boolean
): Effect.Effect<boolean, AgentError> =>
  Effect.suspend(() => {
    let isStopped = false
    let run: Run | undefined = undefined
    const stop = operation<unknown, AgentError>((resume) => {
      const kernel = call.site.kernel
      const wait = new Wait(kernel, "state", call, Finished)
      wait.track(currentFiber())
      // A handler that stops its own call can't wait for its own end.
      if (wait.actor !== undefined && wait.actor === call.run) wait.withdraw()
      else watch(wait, call)
      run = call.run
      isStopped = kernel.stop(call, completion, exit, interrupt, abandon)
      if (!interrupt || call.isHeld) wait.withdraw()
      kernel.settle()
      return suspendOn(wait, resume)
    })
    // A later stop that abandons the handler overrules this one.
    return Effect.map(stop, () => isStopped && (abandon || run?.isAbandoned !== true))
  })
