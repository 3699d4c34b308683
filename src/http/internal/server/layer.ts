/** The server: it mounts the routes, and carries each request to an ordinary call of an ordinary client. */
import * as Effect from "effect/Effect"
import * as HttpRouter from "effect/http/HttpRouter"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Layer from "effect/Layer"
import type { AnyClient } from "../../../Agent.ts"
import type { ClientMethod, ClientStream } from "../../../internal/definition/agentTypes.ts"
import type { Options } from "../../../internal/definition/callTypes.ts"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { withAllowance } from "../../../internal/remote/callerLimits.ts"
import { announceStopping } from "../../../internal/runtime/serverStopping.ts"
import { type AgentApi, compiledOf } from "../model/api.ts"
import type { Route } from "../model/route.ts"
import { only } from "../optionChecks.ts"
import { wantsNoReply } from "../wire/callOptions.ts"
import { withResources } from "./calls/accept.ts"
import { callEndpoints } from "./calls/endpoints.ts"
import { type Host, makeHost } from "./calls/host.ts"
import { docsRoutes } from "./docs/routes.ts"
import type { DocsOptions } from "./docs/settings.ts"
import { mount } from "./mount.ts"
import { inCallersTrace } from "./request/callersTrace.ts"
import { decoder } from "./request/readRequest.ts"
import { type BodyLimitOptions, bodyLimitsOf } from "./request/receive.ts"
import { keepUploads } from "./request/spool.ts"
import { makeSubscriptionLimiter } from "./response/openStreams.ts"
import { reshaper } from "./response/ownShape.ts"
import { answerWith, makeLimiter, type Tally } from "./response/problems.ts"
import { type Endpoint, negotiate, type Responder } from "./response/respond.ts"
import { isBackAfterEnd, nothingMore } from "./response/stream.ts"
import { makeGuard } from "./security/guard.ts"

/** What `AgentApi.layer` takes. */
export interface ServerOptions extends DocsOptions {
  readonly limits?:
    | (BodyLimitOptions & {
        /**
         * How many requests may be unanswered at once, with open streams and unfinished resources. As many released
         * streams may be open besides. Default 10,000.
         */
        readonly inFlight?: number | undefined
        /** The priority up to which a request may raise its call. By default it may only lower it. */
        readonly priority?: number | undefined
      })
    | undefined
}

const owner = "AgentApi.layer"

const limitsOf = ({ limits }: ServerOptions) => {
  checks.record(owner, "limits", limits)
  return {
    ...bodyLimitsOf(owner, limits),
    inFlight: checks.positiveCount(owner, "limits.inFlight", limits?.inFlight) ?? 10_000,
    priority: checks.priority(owner, "limits.priority", limits?.priority) ?? -Infinity
  }
}

type Limits = ReturnType<typeof limitsOf>

type Handler = Endpoint["handle"]

interface ByKey {
  readonly get: (key: unknown) => AnyClient
}

const makeHandler = (route: Route, service: unknown, limits: Limits, host: Host | undefined): Handler => {
  const decode = decoder(route, limits)
  const clientOf = (key: unknown) => (route.keyed === undefined ? (service as AnyClient) : (service as ByKey).get(key))

  const call = (
    incoming: HttpServerRequest,
    respond: Responder,
    client: AnyClient,
    payload: unknown,
    options: Options | undefined
  ) => {
    if (route.method.stream) {
      return respond.stream((client[route.name] as ClientStream<unknown, unknown, unknown>)(payload, options))
    }
    const method = client[route.name] as ClientMethod<unknown, unknown, unknown>
    return route.request.callHeaders && wantsNoReply(incoming.headers)
      ? keepUploads(incoming, client, options).pipe(
          Effect.flatMap((options) => method.send(payload, options)),
          Effect.as(respond.accepted)
        )
      : Effect.flatMap(method(payload, options), respond.success)
  }

  const handle: Handler = (incoming, captures) => {
    const respond = negotiate(route, incoming)
    if ("status" in respond) return answerWith(respond)
    if (route.method.stream && isBackAfterEnd(route, incoming.headers)) return Effect.succeed(nothingMore)
    const answer = Effect.matchEffect(decode(incoming, captures), {
      onFailure: answerWith,
      // Nothing touches the agent before this, so a request that is refused builds no instance.
      onSuccess: ({ asked, key, payload }) => {
        const client = clientOf(key)
        return withAllowance(route, client, asked, limits.priority, (options) =>
          call(incoming, respond, client, payload, options)
        )
      }
    })
    return inCallersTrace(incoming, Effect.catchCause(answer, respond.failure))
  }
  if (route.calls === undefined) return handle

  return withResources(host!, route, {
    handle,
    decode,
    start: ({ asked, key, payload }, kind, listener) =>
      Effect.suspend(() => {
        const client = clientOf(key)
        const method = client[route.name] as ClientMethod<unknown, unknown, unknown>
        const start = (options?: Options) => method[kind](payload, { ...options, listener })
        return withAllowance(route, client, asked, limits.priority, start)
      })
  })
}

export const serverLayer = (api: AgentApi, options: ServerOptions = {}): Layer.Layer<never, never, unknown> =>
  Layer.effectDiscard(
    Effect.gen(function* () {
      const limits = limitsOf(options)
      const router = yield* HttpRouter.HttpRouter
      const { calls, routes, wire } = compiledOf(api)
      yield* announceStopping
      const guard = yield* makeGuard
      const inFlight: Tally = { count: 0 }
      const limited = makeLimiter(limits.inFlight, "calls in flight", inFlight)
      const subscribing = makeSubscriptionLimiter(limits.inFlight, inFlight)
      const host = calls && (yield* makeHost(calls.settings, inFlight))
      const endpoints = yield* Effect.forEach(routes, (route) =>
        Effect.map(Effect.service(route.keyed ?? route.agent), (service): Endpoint => {
          const handle = guard.protect(route.label, route.security, makeHandler(route, service, limits, host))
          const hasEvents = route.method.stream && !route.response.stream!.reply.content
          const answer: Handler = hasEvents ? (incoming, captures) => subscribing(handle(incoming, captures)) : handle
          // A stream goes on after its handler, and the request's scope lasts until it has been sent.
          return {
            route,
            handle: (incoming, captures) => limited(route.method.stream, () => answer(incoming, captures))
          }
        })
      )
      yield* mount(
        owner,
        [...endpoints, ...(host ? callEndpoints(host, calls, guard, limits) : [])],
        reshaper(wire.problems)
      )
      yield* router.addAll(docsRoutes(api, options, guard))
    })
  )

export const checkServerKeys = only<ServerOptions>({ docs: true, limits: true })

export const checkLimitKeys = only<NonNullable<ServerOptions["limits"]>>({
  bodySize: true,
  uploadSize: true,
  parts: true,
  jsonDepth: true,
  inFlight: true,
  priority: true
})
