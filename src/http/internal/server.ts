/** The server: it mounts the routes, and carries each request to an ordinary call of an ordinary client. */
import * as Effect from "effect/Effect"
import * as HttpRouter from "effect/http/HttpRouter"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Layer from "effect/Layer"
import type { AnyClient } from "../../Agent.ts"
import type { ClientMethod, ClientStream } from "../../internal/definition/agentTypes.ts"
import type { Options } from "../../internal/definition/callTypes.ts"
import * as checks from "../../internal/definition/optionChecks.ts"
import { type AgentApi, compiledOf } from "./api.ts"
import { type BodyLimitOptions, bodyLimitsOf } from "./body/limits.ts"
import { keepUploads } from "./body/spool.ts"
import { withResources } from "./calls/accept.ts"
import { callEndpoints } from "./calls/endpoints.ts"
import { type Host, makeHost, type Tally } from "./calls/host.ts"
import * as docs from "./document/docs.ts"
import { withAllowance } from "./request/allowance.ts"
import * as callOptions from "./request/callOptions.ts"
import * as request from "./request/decode.ts"
import { type Endpoint, mount } from "./request/mount.ts"
import { inCallersTrace } from "./request/trace.ts"
import { negotiate, type Responder } from "./response/encode.ts"
import * as problem from "./response/problem.ts"
import type { Route } from "./route.ts"
import { makeGuard } from "./security/guard.ts"

/** What `AgentApi.layer` takes. */
export interface ServerOptions extends docs.DocsOptions {
  readonly limits?:
    | (BodyLimitOptions & {
        /** How many requests may be unanswered at once, with open streams and unfinished resources. Default 10,000. */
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

const refuse = (refusal: problem.Problem, headers: Record<string, string> = {}) =>
  Effect.succeed(HttpServerResponse.setHeaders(problem.toResponse(refusal), headers))

interface ByKey {
  readonly get: (key: unknown) => AnyClient
}

const makeHandler = (route: Route, service: unknown, limits: Limits, host: Host | undefined): Handler => {
  const decode = request.decoder(route, limits)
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
    return route.request.callHeaders && callOptions.wantsNoReply(incoming.headers)
      ? keepUploads(incoming, client, options).pipe(
          Effect.flatMap((options) => method.send(payload, options)),
          Effect.as(respond.accepted)
        )
      : Effect.flatMap(method(payload, options), respond.success)
  }

  const handle: Handler = (incoming, captures) => {
    const respond = negotiate(route, incoming)
    if ("status" in respond) return refuse(respond)
    const answer = Effect.matchEffect(decode(incoming, captures), {
      onFailure: refuse,
      // Nothing touches the agent before this, so a request that is refused builds no instance.
      onSuccess: ({ asked, key, payload }) => {
        const client = clientOf(key)
        return asked === undefined
          ? call(incoming, respond, client, payload, undefined)
          : withAllowance(route, client, asked, limits.priority, (options) =>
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
        return asked === undefined ? start() : withAllowance(route, client, asked, limits.priority, start)
      })
  })
}

/** Gives a function that makes a handler count towards the limit on requests in flight. */
const makeLimiter = (limits: Limits, inFlight: Tally) => {
  const full = refuse(problem.make(503, `The server has ${limits.inFlight} calls in flight`), { "retry-after": "1" })
  const enter = Effect.sync(() => ++inFlight.count)
  const leave = Effect.sync(() => inFlight.count--)
  const release = () => leave
  // A stream goes on after its handler, and the request's scope lasts until it has been sent.
  const enterForScope = Effect.acquireRelease(enter, release)
  return ({ method }: Route, handle: Handler): Handler =>
    (incoming, captures) => {
      const use = (count: number) => (count > limits.inFlight ? full : handle(incoming, captures))
      return method.stream ? Effect.flatMap(enterForScope, use) : Effect.acquireUseRelease(enter, use, release)
    }
}

export const layer = (api: AgentApi, options: ServerOptions = {}): Layer.Layer<never, never, unknown> =>
  Layer.effectDiscard(
    Effect.gen(function* () {
      const limits = limitsOf(options)
      const router = yield* HttpRouter.HttpRouter
      const { calls, routes } = compiledOf(api)
      const guard = yield* makeGuard
      const inFlight: Tally = { count: 0 }
      const limited = makeLimiter(limits, inFlight)
      const host = calls && (yield* makeHost(calls.settings, inFlight))
      const endpoints = yield* Effect.forEach(routes, (route) =>
        Effect.map(Effect.service(route.keyed ?? route.agent), (service) => ({
          route,
          handle: limited(route, guard.protect(route.label, route.security, makeHandler(route, service, limits, host)))
        }))
      )
      yield* mount(owner, [...endpoints, ...(host ? callEndpoints(host, calls, guard, limits) : [])])
      yield* router.addAll(docs.routes(api, options, guard))
    })
  )
