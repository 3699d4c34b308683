/** What a refused request or a failed call is answered with. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as ProblemDetails from "effect/http/ProblemDetails"
import * as Iterable from "effect/Iterable"
import * as Result from "effect/Result"
import type * as Schema from "effect/Schema"
import * as SchemaIssue from "effect/SchemaIssue"
import type * as Scope from "effect/Scope"
import * as errors from "../../../../internal/definition/errors.ts"
import { isAgentError } from "../../../../internal/definition/errors.ts"
import { logDefect, withoutCause } from "../../hiddenCauses.ts"
import type { Reply } from "../../model/response.ts"
import type { Route } from "../../model/route.ts"
import * as problem from "../../wire/problem.ts"

export type Answer = Effect.Effect<HttpServerResponse.HttpServerResponse, never, Scope.Scope>

const flatten = SchemaIssue.makeFormatterStandardSchemaV1()

/** Lazy, because wording every fault of a large body would block the server for a second. */
function* walk(issue: SchemaIssue.Issue, pointer: string): Generator<Omit<problem.Fault, "in">> {
  if (issue._tag === "Pointer") yield* walk(issue.issue, pointer + problem.pointerTo(issue.path))
  else if (issue._tag === "Encoding") yield* walk(issue.issue, pointer)
  else if ((issue._tag === "Composite" || issue._tag === "AnyOf") && issue.issues.length > 0) {
    for (const each of issue.issues) yield* walk(each, pointer)
  } else {
    for (const { message, path = [] } of flatten(issue).issues) {
      yield { pointer: pointer + problem.pointerTo(path), detail: message }
    }
  }
}

export const faultsIn = (location: problem.Fault["in"], error: Schema.SchemaError): ReadonlyArray<problem.Fault> =>
  problem.bounded(Iterable.map(walk(error.issue, ""), (fault) => ({ in: location, ...fault })))

type ExtraHeaders = Readonly<Record<string, string | undefined>>

/** By body, which stays the same object when a response is given headers. */
const problems = new WeakMap<object, problem.Problem>()

export const problemIn = ({ body }: HttpServerResponse.HttpServerResponse): problem.Problem | undefined =>
  problems.get(body)

export const problemResponse = (
  details: problem.Problem,
  headers?: ExtraHeaders
): HttpServerResponse.HttpServerResponse => {
  const response = ProblemDetails.toResponse(details)
  problems.set(response.body, details)
  return HttpServerResponse.setHeaders(response, { ...(details.status === 429 && { "retry-after": "1" }), ...headers })
}

export const answerWith = (
  details: problem.Problem,
  headers?: ExtraHeaders
): Effect.Effect<HttpServerResponse.HttpServerResponse> => Effect.sync(() => problemResponse(details, headers))

/** A count of what is in flight. */
export interface Tally {
  count: number
}

/** Counts an answer as in flight while it is being made, or until its request's scope closes, and refuses any beyond `most`. */
export const makeLimiter = (most: number, what: string, tally: Tally) => {
  const full = answerWith(problem.make(503, `The server has ${most} ${what}`), { "retry-after": "1" })
  const enter = Effect.sync(() => ++tally.count)
  const leave = Effect.sync(() => tally.count--)
  const release = () => leave
  const enterForScope = Effect.acquireRelease(enter, release)
  return (isForScope: boolean, answer: () => Answer): Answer => {
    const use = (count: number) => (count > most ? full : answer())
    return isForScope ? Effect.flatMap(enterForScope, use) : Effect.acquireUseRelease(enter, use, release)
  }
}

/** The error of a call that the handler made is 502, so that nobody is told to retry work that half ran. */
const fromAgentError = Effect.fnUntraced(function* (error: errors.AgentError) {
  const { agent, message, method, reason } = yield* withoutCause(error)
  const status = errors.passedOn.has(error) && reason._tag !== "Deadlock" ? 502 : problem.ownStatus[reason._tag]
  return problem.make(status, message, (yield* problem.members.encode({ agent, method, reason })) as object)
})

const defect = (route: Route, cause: Cause.Cause<unknown>): Effect.Effect<problem.Problem> =>
  Effect.as(logDefect(route.label, cause), problem.make(500))

/** Sorts a failure into a declared error or a problem. What is neither, or cannot be encoded, is a defect. */
export const recover = <A>(
  route: Route,
  cause: Cause.Cause<unknown>,
  onDeclared: (error: unknown, reply: Reply) => Effect.Effect<A, unknown>,
  onProblem: (details: problem.Problem) => Effect.Effect<A>
): Effect.Effect<A> => {
  const explain = (): Effect.Effect<A, unknown> => {
    const found = Cause.findError(cause)
    if (Result.isFailure(found) || Cause.hasDies(cause)) return Effect.failCause(cause)
    const error = found.success
    if (isAgentError(error)) return Effect.flatMap(fromAgentError(error), onProblem)
    const reply = route.response.errors.find(({ covers }) => covers(error))
    return reply === undefined ? Effect.failCause(cause) : onDeclared(error, reply)
  }
  return Effect.catchCause(Effect.suspend(explain), (cause) => Effect.flatMap(defect(route, cause), onProblem))
}
