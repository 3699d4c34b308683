/** Changing one call from outside, with what is given checked against its method's schemas. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Schema from "effect/Schema"
import { CallRecord, isCall, type Outcome } from "./call.ts"
import * as checks from "./checks.ts"
import { unsupported } from "./clients.ts"
import { type AgentError, Cancelled, InvalidPayload, isAgentError } from "./errors.ts"
import { atomicContext } from "./listeners.ts"
import type { Call, Completion, StopOptions } from "./model.ts"
import { operation } from "./nesting.ts"
import { RemoteCall, type Stop } from "./remoteCall.ts"
import { Executing, Finished, type Stage, Starting } from "./stage.ts"
import { armExpiry, expire, setLimits } from "./timeLimits.ts"
import { faultsOf } from "./validation.ts"
import { outcomeFor } from "./wait.ts"
import { currentFiber, stopAndWait, waitForCall } from "./waiting.ts"

export const withRecord = <A, E, R>(
  call: Call,
  name: string,
  use: (record: CallRecord) => Effect.Effect<A, E, R>
): Effect.Effect<A, E | AgentError, R> =>
  Effect.suspend((): Effect.Effect<A, E | AgentError, R> =>
    call instanceof CallRecord
      ? use(call)
      : call instanceof RemoteCall && call.record !== undefined
        ? Effect.tap(use(call.record), () =>
            call.record!.completion === "Forced" ? call.reach(Finished) : Effect.void
          )
        : isCall(call)
          ? Effect.fail(unsupported(call.agent, call.method, name))
          : checks.refuse(name, "the call", "a Call", call)
  )

/** For what works on a call from a distance too. */
export const withCall = <A, E, R>(
  call: Call,
  name: string,
  use: (call: CallRecord | RemoteCall) => Effect.Effect<A, E, R>
): Effect.Effect<A, E | AgentError, R> =>
  call instanceof RemoteCall ? Effect.suspend(() => use(call)) : withRecord(call, name, use)

/** Waits for a call, wherever its record is. */
export const waitFor = <A, E>(
  call: CallRecord | RemoteCall,
  kind: "join" | "await" | "state",
  until: Stage
): Effect.Effect<A, E> => {
  if (call instanceof CallRecord) return waitForCall(call, kind, until)
  const heard = Effect.flatMap(call.reach(until), () => outcomeFor(kind, call) as Exit.Exit<A, E>)
  // Only a wait for the record is in the wait graph.
  return call.record === undefined ? heard : Effect.andThen(waitForCall<void, E>(call.record, "state", until), heard)
}

export const cancel = (
  call: CallRecord | RemoteCall,
  options: StopOptions | undefined
): Effect.Effect<boolean, AgentError> =>
  call instanceof CallRecord
    ? stop("Call.cancel", call, "Cancelled", call.failure(new Cancelled()), options)
    : call.cancel(stopOf("Call.cancel", options))

const stopOf = (owner: string, options: StopOptions | undefined): Stop => ({
  interrupt: checks.flag(owner, "interrupt", options?.interrupt) ?? true,
  abandon: checks.flag(owner, "abandon", options?.abandon) ?? false
})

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
export const faultsOfExit = (call: CallRecord, exit: Outcome): string | undefined => {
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

export const invalid = (call: CallRecord, detail: string): Effect.Effect<never, AgentError> =>
  Effect.fail(call.error(new InvalidPayload({ detail })))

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

export const atomically = <A, E, R>(call: CallRecord, effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  operation<A, E>((resume) => {
    const kernel = call.site.kernel
    const fiber = kernel.atomically(atomicContext(currentFiber().context), effect as Effect.Effect<A, E>)
    kernel.settle()
    fiber.addObserver(resume)
    return Fiber.interrupt(fiber)
  })
