/** What a failed call is answered with. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as ErrorReporter from "effect/ErrorReporter"
import * as Result from "effect/Result"
import { isAgentError } from "../../../internal/definition/errors.ts"
import type { Route } from "../route.ts"
import type { Reply } from "./model.ts"
import * as problem from "./problem.ts"

const defect = (route: Route, cause: Cause.Cause<unknown>): Effect.Effect<problem.Problem> =>
  Effect.logError(`${route.label} met a defect`, cause).pipe(
    Effect.andThen(ErrorReporter.report(cause)),
    Effect.as(problem.make(500))
  )

/** Sorts a failure into a declared error or a problem. What is neither, or cannot be encoded, is a defect. */
export const recover = <A>(
  route: Route,
  cause: Cause.Cause<unknown>,
  onDeclared: (error: unknown, reply: Reply) => Effect.Effect<A, unknown>,
  onProblem: (problem: problem.Problem) => A
): Effect.Effect<A> => {
  const explain = (): Effect.Effect<A, unknown> => {
    const found = Cause.findError(cause)
    if (Result.isFailure(found) || Cause.hasDies(cause)) return Effect.failCause(cause)
    const error = found.success
    if (isAgentError(error)) return Effect.map(problem.fromAgentError(error), onProblem)
    const reply = route.response.errors.find(({ covers }) => covers(error))
    return reply === undefined ? Effect.failCause(cause) : onDeclared(error, reply)
  }
  return Effect.catchCause(Effect.suspend(explain), (cause) => Effect.map(defect(route, cause), onProblem))
}
