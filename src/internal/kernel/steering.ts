/** Changing one call from outside, with what is given checked against its method's schemas. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Schema from "effect/Schema"
import type { Completion, Outcome, StopOptions } from "../definition/callTypes.ts"
import { type AgentError, Cancelled, InvalidPayload, isAgentError } from "../definition/errors.ts"
import * as checks from "../definition/optionChecks.ts"
import { Executing, Starting } from "../definition/stage.ts"
import { stopOf } from "../definition/stop.ts"
import { faultsOf } from "../definition/validation.ts"
import type { CallRecord } from "./call.ts"
import { atomicContext } from "./listeners.ts"
import { operation } from "./nesting.ts"
import { armExpiry, armRunTimeout, disarm, expire, setLimits } from "./timeLimits.ts"
import { currentFiber, stopAndWait } from "./waiting.ts"

export { release } from "./releasing.ts"
export { remaining } from "./timeLimits.ts"
export { waitForCall as waitFor } from "./waiting.ts"
export { outcomeFor } from "./wait.ts"

export const cancel = (call: CallRecord, options: StopOptions | undefined): Effect.Effect<boolean, AgentError> =>
  stop("Call.cancel", call, "Cancelled", call.failure(new Cancelled()), options)

export const stop = (
  owner: string,
  call: CallRecord,
  completion: Completion,
  exit: Outcome,
  options: StopOptions | undefined
): Effect.Effect<boolean, AgentError> => {
  const { abandon, interrupt } = stopOf(owner, options)
  return stopAndWait(call, completion, exit, interrupt, abandon)
}

/** What is wrong with an outcome for this call, if anything. A stream's success is its end, which has no value. */
const faultsOfExit = (call: CallRecord, exit: Outcome): string | undefined => {
  const { success, error, stream } = call.site.member.method
  if (!Exit.isExit(exit)) return checks.refuse("Call.finish", "exit", "an Exit", exit)
  if (Exit.isSuccess(exit)) {
    const faults = faultsOf(stream ? Schema.Void : success, exit.value)
    return faults && `the forced result does not fit the method's success schema: ${faults}`
  }
  for (const reason of exit.cause.reasons) {
    const faults = reason._tag === "Fail" && !isAgentError(reason.error) ? faultsOf(error, reason.error) : undefined
    if (faults !== undefined) return `the forced error does not fit the method's error schema: ${faults}`
  }
  return undefined
}

const invalid = (call: CallRecord, detail: string): Effect.Effect<never, AgentError> =>
  Effect.fail(call.error(new InvalidPayload({ detail })))

export const finish = (
  call: CallRecord,
  exit: Outcome,
  options: StopOptions | undefined
): Effect.Effect<boolean, AgentError> => {
  const faults = faultsOfExit(call, exit)
  return faults === undefined ? stop("Call.finish", call, "Forced", exit, options) : invalid(call, faults)
}

export const setPayload = (call: CallRecord, payload: unknown): Effect.Effect<boolean, AgentError> => {
  if (call.stage >= Executing) return Effect.succeed(false)
  const { kernel, member } = call.site
  const faults = kernel.options.validate ? faultsOf(member.method.payload, payload) : undefined
  if (faults !== undefined) return invalid(call, faults)
  call.payload = payload
  return Effect.succeed(true)
}

export const setExpiration = (call: CallRecord, millis: number): boolean => {
  const { kernel, isMark } = call.site
  if (call.stage >= Executing || isMark) return false
  const elapsed = Math.max(0, kernel.clock.currentTimeMillisUnsafe() - call.created)
  setLimits(call, millis, call.limits?.runTimeout, elapsed)
  if (millis <= elapsed) expire(call)
  else if (call.stage !== Starting) armExpiry(call, elapsed)
  kernel.settle()
  return true
}

/** Stops the time limit of a call that is Executing, or starts it anew. */
export const setRunClock = (call: CallRecord, isRunning: boolean): void => {
  if (!call.isFinished) (isRunning ? armRunTimeout : disarm)(call)
  call.site.kernel.settle()
}

export const atomically = <A, E, R>(call: CallRecord, effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  operation<A, E>((resume) => {
    const kernel = call.site.kernel
    const fiber = kernel.atomically(atomicContext(currentFiber().context), effect as Effect.Effect<A, E>)
    kernel.settle()
    fiber.addObserver(resume)
    return Fiber.interrupt(fiber)
  })
