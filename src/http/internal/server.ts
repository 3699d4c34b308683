/** The server: it mounts the routes, and carries each request to an ordinary call of an ordinary client. */
import * as ByteSize from "effect/ByteSize"
import * as Effect from "effect/Effect"
import * as HttpRouter from "effect/http/HttpRouter"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import type { AnyClient } from "../../Agent.ts"
import * as checks from "../../internal/checks.ts"
import type { ClientMethod, ClientStream } from "../../internal/service.ts"
import { allowanceOf } from "./allowance.ts"
import { type AgentApi, routesOf } from "./api.ts"
import * as callOptions from "./callOptions.ts"
import * as docs from "./docs.ts"
import * as media from "./media.ts"
import * as paths from "./paths.ts"
import * as problem from "./problem.ts"
import * as request from "./request.ts"
import * as response from "./response.ts"
import type { Route } from "./route.ts"

/** What `AgentApi.layer` takes. */
export interface ServerOptions {
  /** Serve `/openapi.json` and `/docs`. Default true. */
  readonly docs?: boolean | undefined
  readonly limits?:
    | {
        /** The size of a request's body. Default 1 MiB. */
        readonly bodySize?: ByteSize.Input | undefined
        /** How deep arrays and objects may nest in a body. Default 128. */
        readonly jsonDepth?: number | undefined
        /** How many requests may be unanswered at once, open streams included. Default 10,000. */
        readonly inFlight?: number | undefined
        /** The priority up to which a request may raise its call. By default it may only lower it. */
        readonly priority?: number | undefined
      }
    | undefined
}

const owner = "AgentApi.layer"

const size = (input: ByteSize.Input): ByteSize.ByteSize =>
  Option.getOrElse(ByteSize.fromInput(input), () =>
    checks.refuse(owner, "limits.bodySize", 'a number of bytes, or a size such as "1 MiB"', input)
  )

const limitsOf = ({ limits }: ServerOptions) => {
  checks.record(owner, "limits", limits)
  return {
    bodySize: limits?.bodySize === undefined ? ByteSize.mebibytes(1) : size(limits.bodySize),
    jsonDepth: checks.positiveCount(owner, "limits.jsonDepth", limits?.jsonDepth) ?? 128,
    inFlight: checks.positiveCount(owner, "limits.inFlight", limits?.inFlight) ?? 10_000,
    priority: checks.priority(owner, "limits.priority", limits?.priority) ?? -Infinity
  }
}

type Limits = ReturnType<typeof limitsOf>
type Handler = (request: HttpServerRequest) => Effect.Effect<HttpServerResponse.HttpServerResponse, never, Scope.Scope>

const refuse = (refusal: problem.Problem, headers: Record<string, string> = {}) =>
  Effect.succeed(HttpServerResponse.setHeaders(problem.toResponse(refusal), headers))

const makeHandler = (route: Route, client: AnyClient, limits: Limits): Handler => {
  const allowance = allowanceOf(route, client, limits.priority)

  const call = (incoming: HttpServerRequest, mediaType: string, { options, payload }: request.Arguments) => {
    if (route.stream !== undefined) {
      const method = client[route.name] as ClientStream<unknown, unknown, unknown>
      return response.stream(route, route.stream, method(payload, options), mediaType)
    }
    const method = client[route.name] as ClientMethod<unknown, unknown, unknown>
    return callOptions.wantsNoReply(incoming.headers)
      ? Effect.as(method.send(payload, options), response.accepted)
      : Effect.flatMap(method(payload, options), (value) => response.success(route, value))
  }

  return (incoming) => {
    const mediaType = route.produces.length === 0 ? "" : media.negotiate(incoming.headers.accept, route.produces)
    if (mediaType === undefined) return refuse(problem.make(406, `Accept must allow ${route.produces.join(" or ")}`))
    return request.decode(route, incoming, limits, allowance).pipe(
      Effect.matchEffect({
        onFailure: (refusal) => refuse(refusal),
        onSuccess: (args) => call(incoming, mediaType, args)
      }),
      Effect.catchCause((cause) => response.failure(route, cause))
    )
  }
}

const makeDispatcher = (
  endpoints: ReadonlyArray<{ readonly verb: string; readonly path: string; readonly handle: Handler }>,
  limits: Limits
): Handler => {
  const match = paths.makeMatcher(endpoints)
  const full = refuse(problem.make(503, `The server has ${limits.inFlight} calls in flight`), { "retry-after": "1" })
  let inFlight = 0
  // The request's scope lasts until the response, a stream too, has been sent.
  const enter = Effect.acquireRelease(
    Effect.sync(() => ++inFlight),
    () => Effect.sync(() => inFlight--)
  )
  return (incoming) => {
    const byVerb = match(incoming.url)
    if (byVerb === undefined) return refuse(problem.make(404, "There is no operation at this path"))
    const endpoint = byVerb.get(incoming.method)
    if (endpoint === undefined) {
      const allow = [...byVerb.keys()].join(", ")
      return refuse(problem.make(405, `This path takes ${allow}`), { allow })
    }
    return Effect.flatMap(enter, (count) => (count > limits.inFlight ? full : endpoint.handle(incoming)))
  }
}

export const layer = (api: AgentApi, options: ServerOptions = {}): Layer.Layer<never, never, unknown> =>
  Layer.effectDiscard(
    Effect.gen(function* () {
      const limits = limitsOf(options)
      const router = yield* HttpRouter.HttpRouter
      const routes = routesOf(api)
      const endpoints = yield* Effect.forEach(routes, (route) =>
        Effect.map(Effect.service(route.agent), (client) => ({
          verb: route.verb,
          path: route.path,
          handle: makeHandler(route, client as AnyClient, limits)
        }))
      )
      const dispatch = makeDispatcher(endpoints, limits)
      const mounted = new Set<string>()
      for (const pattern of new Set(routes.map((route) => paths.wildcard(route.prefix)))) {
        const mount = router.add("*", pattern, dispatch)
        // A router that ignores case refuses a second spelling, and the first one serves both.
        yield* mounted.has(pattern.toLowerCase()) ? Effect.catchDefect(mount, () => Effect.void) : mount
        mounted.add(pattern.toLowerCase())
      }
      if (checks.flag(owner, "docs", options.docs) ?? true) yield* router.addAll(docs.routes(api))
    })
  )
