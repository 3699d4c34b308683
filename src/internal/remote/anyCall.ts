/** What `Call.*` does with a call, whether its record is here or elsewhere. */
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import { type Call, isCall, type StopOptions } from "../definition/callTypes.ts"
import { type AgentError, unsupported } from "../definition/errors.ts"
import * as checks from "../definition/optionChecks.ts"
import { Finished, type Stage } from "../definition/stage.ts"
import { stopOf } from "../definition/stop.ts"
import { CallRecord, steering } from "../kernel/index.ts"
import { RemoteCall } from "./remoteCall.ts"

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
  if (call instanceof CallRecord) return steering.waitFor(call, kind, until)
  const heard = Effect.flatMap(call.reach(until), () => steering.outcomeFor(kind, call) as Exit.Exit<A, E>)
  // Only a wait for the record is in the wait graph.
  return call.record === undefined
    ? heard
    : Effect.andThen(steering.waitFor<void, E>(call.record, "state", until), heard)
}

export const cancel = (
  call: CallRecord | RemoteCall,
  options: StopOptions | undefined
): Effect.Effect<boolean, AgentError> =>
  call instanceof CallRecord ? steering.cancel(call, options) : call.cancel(stopOf("Call.cancel", options))
