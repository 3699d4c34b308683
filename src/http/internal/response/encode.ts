/** From the outcome of a call to a response. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as ErrorReporter from "effect/ErrorReporter"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Pull from "effect/Pull"
import * as Result from "effect/Result"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { isAgentError } from "../../../internal/errors.ts"
import * as callOptions from "../request/callOptions.ts"
import * as frames from "./frames.ts"
import * as problem from "./problem.ts"
import * as media from "../media.ts"
import type { Route } from "../route.ts"
import type { Reply, Streaming } from "./model.ts"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"

type Response = HttpServerResponse.HttpServerResponse

const defect = (route: Route, cause: Cause.Cause<unknown>): Effect.Effect<problem.Problem> =>
  Effect.logError(`${route.label} met a defect`, cause).pipe(
    Effect.andThen(ErrorReporter.report(cause)),
    Effect.as(problem.make(500))
  )

/** Sorts a failure into a declared error or a problem. What is neither, or cannot be encoded, is a defect. */
const recover = <A>(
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

const encode = (value: unknown, { codec, empty, status }: Reply): Effect.Effect<Response> =>
  empty
    ? Effect.succeed(HttpServerResponse.empty({ status }))
    : Effect.map(Effect.orDie(codec.encode(value)), (json) => HttpServerResponse.jsonUnsafe(json ?? null, { status }))

const failure = (route: Route, cause: Cause.Cause<unknown>): Effect.Effect<Response> =>
  recover(route, cause, encode, problem.toResponse)

const success = ({ label, response: { successes } }: Route, value: unknown): Effect.Effect<Response> => {
  const reply = successes.length === 1 ? successes[0] : successes.find(({ covers }) => covers(value))
  return reply === undefined
    ? Effect.die(new TypeError(`${label}: the reply does not fit the method's success schema`))
    : encode(value, reply)
}

const accepted: Response = HttpServerResponse.empty({
  status: 202,
  headers: { "preference-applied": callOptions.noReply }
})

/** The first element is awaited before the headers go, so that a call which fails before it has a true status. */
const stream = Effect.fnUntraced(function* (
  route: Route,
  codecs: Streaming,
  source: Stream.Stream<unknown, unknown>,
  contentType: string
): Effect.fn.Return<Response, unknown, Scope.Scope> {
  const pull = yield* source.pipe(
    Stream.mapEffect((element) => Effect.orDie(codecs.element.encode(element))),
    Stream.map((data): frames.Frame => ({ event: "message", data: data ?? null })),
    Stream.concat(Stream.succeed(frames.end)),
    Stream.toPull
  )
  const first = yield* Pull.catchDone(pull, () => Effect.succeed([]))
  const lastFrame = (cause: Cause.Cause<unknown>) =>
    recover<frames.Frame>(
      route,
      cause,
      (error) => Effect.map(codecs.error.encode(error), (data) => ({ event: "failure", data })),
      (data) => ({ event: "problem", data })
    )
  const body = Stream.fromArray(first).pipe(
    Stream.concat(Stream.fromPull(Effect.succeed(pull))),
    Stream.catchCause((cause) => Stream.fromEffect(lastFrame(cause))),
    Stream.map(frames.writer(contentType)),
    Stream.encodeText,
    // A web handler reads the body outside the request's fiber.
    Stream.provideContext(yield* Effect.context())
  )
  return HttpServerResponse.stream(body, { contentType, headers: { "cache-control": "no-store" } })
})

/** The ways to answer one request. */
export interface Responder {
  readonly accepted: Response
  readonly success: (value: unknown) => Effect.Effect<Response>
  readonly stream: (source: Stream.Stream<unknown, unknown>) => Effect.Effect<Response, unknown, Scope.Scope>
  readonly failure: (cause: Cause.Cause<unknown>) => Effect.Effect<Response>
}

/** Chooses the media type before the call is made, or gives the refusal. */
export const negotiate = (route: Route, request: HttpServerRequest): Responder | problem.Problem => {
  const { produces } = route.response
  const mediaType = produces.length === 0 ? "" : media.negotiate(request.headers.accept, produces)
  if (mediaType === undefined) return problem.make(406, `Accept must allow ${produces.join(" or ")}`)
  return {
    accepted,
    success: (value) => success(route, value),
    stream: (source) => stream(route, route.response.stream!, source, mediaType),
    failure: (cause) => failure(route, cause)
  }
}
