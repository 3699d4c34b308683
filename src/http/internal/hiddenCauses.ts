/** What an untrusted caller is not told goes to the server's log. */
import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as ErrorReporter from "effect/ErrorReporter"
import { type AgentError, makeError, TaskUnavailable, Unreachable } from "../../internal/definition/errors.ts"

const cause = "the cause is in the server's log"

export const withoutCause = (error: AgentError): Effect.Effect<AgentError> => {
  const { agent, method, reason } = error
  if (reason._tag !== "TaskUnavailable" && reason._tag !== "Unreachable") return Effect.succeed(error)
  const told = reason._tag === "Unreachable" ? new Unreachable({ cause }) : new TaskUnavailable({ cause })
  return Effect.as(Effect.logError(error), makeError(agent, method, told))
}

export const logDefect = (label: string, defect: Cause.Cause<unknown>): Effect.Effect<void> =>
  Effect.andThen(Effect.logError(`${label} met a defect`, defect), ErrorReporter.report(defect))
