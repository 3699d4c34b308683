/** The requests to an operation that ask for a resource: with `respond-async`, a key, or a callback. */
import * as Effect from "effect/Effect"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Result from "effect/Result"
import type { Listener } from "../../../../internal/definition/callTypes.ts"
import type { Settings } from "../../model/callSettings.ts"
import type { Captures } from "../../model/pathMatcher.ts"
import type { Route } from "../../model/route.ts"
import { callbackHeader, keyHeader, type Preferences, preferencesOf } from "../../wire/callHeaders.ts"
import { pathOf } from "../../wire/pathTemplate.ts"
import * as problem from "../../wire/problem.ts"
import { inCallersTrace } from "../request/callersTrace.ts"
import type { Arguments, decoder } from "../request/readRequest.ts"
import { answerWith, problemResponse } from "../response/problems.ts"
import { type Endpoint, negotiate, type Responder } from "../response/respond.ts"
import { identity } from "../security/guard.ts"
import { readUrl } from "./callbacks.ts"
import type { Host } from "./host.ts"
import { claimOf, readKey } from "./idempotency.ts"
import { toResponse } from "./outcome.ts"
import type { Resource } from "./store.ts"

/** How the server carries one route's requests to its agent. */
export interface Dispatcher {
  /** For a request that asks for no resource. */
  readonly handle: Endpoint["handle"]
  readonly decode: ReturnType<typeof decoder>
  readonly start: (given: Arguments, kind: "fork" | "send", listener: Listener) => Effect.Effect<unknown, unknown>
}

const [keyName, callbackName] = [keyHeader.toLowerCase(), callbackHeader.toLowerCase()]

const reused = problem.make(422, `This ${keyHeader} came first with another payload`)

const faultsOf = (name: string, read: Result.Result<unknown, string>): ReadonlyArray<problem.Fault> =>
  Result.isFailure(read) ? [{ in: "header", pointer: `/${name}`, detail: read.failure }] : []

const readHeader = <A>(header: string | undefined, read: (header: string) => Result.Result<A, string>) =>
  header === undefined ? Result.succeed(undefined) : read(header)

/** Also for an answer to a request with no `Prefer`, or a cache would give it to one with. */
const varyByPrefer = (response: HttpServerResponse.HttpServerResponse) =>
  HttpServerResponse.setHeader(response, "vary", response.headers.vary ? `${response.headers.vary}, Prefer` : "Prefer")

export const withResources = (host: Host, route: Route, dispatcher: Dispatcher): Endpoint["handle"] => {
  const answer = Effect.fnUntraced(function* (
    request: HttpServerRequest,
    respond: Responder,
    { isAsync, isNoReply, wait }: Preferences,
    resource: Resource
  ) {
    const seconds = isAsync && !isNoReply && wait !== undefined ? host.allowedWait(wait) : undefined
    if (!isAsync) yield* resource.until()
    else if (seconds !== undefined) yield* host.waitFor(resource, seconds)
    yield* resource.until(() => resource.isAccepted)
    if (!isAsync || !resource.isAccepted) return yield* toResponse(resource.outcome!, respond)
    if (isNoReply) return respond.accepted
    if (seconds !== undefined && resource.isOver) {
      const response = yield* toResponse(resource.outcome!, respond)
      return HttpServerResponse.setHeader(response, "preference-applied", `wait=${seconds}`)
    }
    return resource.toResponse(202, {
      location: locationOf(request, host.settings, resource.id),
      "preference-applied": seconds === undefined ? "respond-async" : `respond-async, wait=${seconds}`
    })
  })

  const serve = Effect.fnUntraced(function* (
    request: HttpServerRequest,
    captures: Captures,
    respond: Responder,
    preferences: Preferences
  ) {
    const key = readHeader(request.headers[keyName], readKey)
    const callback = readHeader(request.headers[callbackName], (header) => readUrl(header, host.settings.callbacks))
    const decoded = yield* Effect.result(dispatcher.decode(request, captures))
    if (Result.isFailure(decoded) || Result.isFailure(key) || Result.isFailure(callback)) {
      const faults = [...faultsOf(keyHeader, key), ...faultsOf(callbackHeader, callback)]
      const refusal = Result.isFailure(decoded) ? decoded.failure : undefined
      const isWhole = refusal !== undefined && (refusal.errors === undefined || faults.length === 0)
      return problemResponse(isWhole ? refusal : problem.invalid([...faults, ...(refusal?.errors ?? [])]))
    }
    const owner = yield* identity
    const given = decoded.success
    const claim = key.success === undefined ? undefined : yield* claimOf(host.digest, route, owner, key.success, given)
    const start = (listener: Listener) => dispatcher.start(given, preferences.isNoReply ? "send" : "fork", listener)
    return yield* host.withResource({ request, route, owner, claim, callback: callback.success, start }, (resource) =>
      resource.claim?.fingerprint === claim?.fingerprint
        ? answer(request, respond, preferences, resource)
        : answerWith(reused)
    )
  })

  const handle: Endpoint["handle"] = (request, captures) => {
    const { headers } = request
    const preferences = preferencesOf(headers.prefer)
    const isAsked = (preferences.isAsync && !preferences.isNoReply) || keyName in headers || callbackName in headers
    if (!isAsked) return dispatcher.handle(request, captures)
    const respond = negotiate(route, request)
    if ("status" in respond) return answerWith(respond)
    return inCallersTrace(request, Effect.catchCause(serve(request, captures, respond, preferences), respond.failure))
  }

  return (request, captures) => Effect.map(handle(request, captures), varyByPrefer)
}

const proxyHeaders = [
  "forwarded",
  "via",
  "x-forwarded-for",
  "x-forwarded-host",
  "x-forwarded-prefix",
  "x-forwarded-proto"
]

/** A proxy may have stripped a prefix. A relative reference is right whatever it was, and trusts no header's value. */
const locationOf = ({ headers, originalUrl, url }: HttpServerRequest, settings: Settings, id: string): string => {
  const own = pathOf(url)
  const path = `${settings.path}/${id}`
  const whole = pathOf(originalUrl).replace(/^https?:\/\/[^/]*/i, "")
  const routerPrefix = whole.endsWith(own) ? whole.slice(0, -own.length) : own === "/" ? whole : undefined
  const isPlain = routerPrefix !== undefined && /^(\/[^/\\]+)*$/.test(routerPrefix)
  if (isPlain && !settings.relativeLocation && !proxyHeaders.some((name) => name in headers)) return routerPrefix + path
  return ("../".repeat(own.split("/").length - 2) || "./") + path.slice(1)
}
