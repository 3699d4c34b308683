/** The client: an agent's service, whose methods are requests. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as HttpClient from "effect/http/HttpClient"
import type { HttpClientError } from "effect/http/HttpClientError"
import * as HttpClientRequest from "effect/http/HttpClientRequest"
import * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { Options } from "../../../internal/definition/callTypes.ts"
import { Unreachable, unsupported } from "../../../internal/definition/errors.ts"
import { checkKey, isKeyed } from "../../../internal/definition/keyedTypes.ts"
import type { Method } from "../../../internal/definition/method.ts"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { registerRemote } from "../../../internal/kernel/index.ts"
import { makeKeyedClient } from "../../../internal/keyed/keyedClient.ts"
import { layerServices } from "../layerServices.ts"
import { type AgentApi, compiledOf } from "../model/api.ts"
import { agentOf, isLocal, type Served } from "../model/declaration.ts"
import type { Route } from "../model/route.ts"
import { definitionsOf } from "../model/securitySchemes.ts"
import { only } from "../optionChecks.ts"
import { noReply } from "../wire/callHeaders.ts"
import { firstAmong, toHeaders } from "../wire/callOptions.ts"
import { discreet } from "../wire/discreetClient.ts"
import { authorizer, checkCredentials, type CredentialOptions, type Credentials } from "./credentials.ts"
import { agentError, withoutCredentials } from "./errors.ts"
import { makeReader } from "./readResponse.ts"
import { makeWatched } from "./watchCall.ts"
import { encodeRequest } from "./writeRequest.ts"

/** What `AgentApi.layerClient` takes. */
export interface ClientOptions<C = Credentials> extends CredentialOptions<C> {
  /** Where the API is mounted. It may end in a path. */
  readonly baseUrl: string | URL
}

interface Transport {
  readonly http: HttpClient.HttpClient.With<HttpClientError, Scope.Scope>
  readonly baseUrl: string
  /** Where the calls are, if any can be resources. */
  readonly callsPath: string | undefined
  readonly clock: Clock.Clock
  readonly scope: Scope.Scope
  /** Gives a schema's parser, or a credential's Effect, the services of the layer. */
  readonly withServices: <A, E>(effect: Effect.Effect<A, E>) => Effect.Effect<A, E>
}

/** Gives the client's method for a key, which an agent with no keys ignores. */
type MethodFor = (key: unknown) => unknown

const makeMethod = (route: Route, transport: Transport, client: ClientOptions): MethodFor => {
  const { baseUrl, callsPath, clock, http, scope, withServices } = transport
  const reader = makeReader(route, withServices)
  const authorize = authorizer(route, client)
  // The client would write its trace context over a parameter of the same name.
  const hasOwnTrace = route.request.parameters?.all.some(
    (each) => each.in === "header" && /^(traceparent|b3)$/i.test(each.name)
  )
  const execute: typeof http.execute = hasOwnTrace
    ? (request) => Effect.provideService(http.execute(request), HttpClient.TracerPropagationEnabled, false)
    : http.execute

  const submit = Effect.fnUntraced(function* (request: HttpClientRequest.HttpClientRequest) {
    return yield* Effect.catch(execute(yield* withServices(authorize(request))), (cause) =>
      // The given client may have been told to fail on some statuses.
      cause.reason._tag === "StatusCodeError"
        ? Effect.succeed(cause.reason.response)
        : Effect.fail(agentError(route, new Unreachable({ cause })))
    )
  })
  const watched = route.calls && makeWatched({ route, reader, url: baseUrl + callsPath, send: submit, clock, scope })

  /** Closing the scope drops the request, which cancels its call. */
  const exchange = Effect.fnUntraced(function* (
    key: unknown,
    payload: unknown,
    options: Options | undefined,
    prefer?: string
  ) {
    if (options?.listener !== undefined && !watched) {
      return yield* unsupported(route.agent.key, route.name, "a call's listener")
    }
    const headers = toHeaders(route.label, options)
    // The server would not read these headers, and the caller would not learn of it.
    const asked = prefer === undefined ? firstAmong(headers) : "send"
    if (asked !== undefined && !route.request.callHeaders) {
      return yield* unsupported(route.agent.key, route.name, `${asked} with callHeaders: false`)
    }
    const misfit = route.keyed && checkKey(route.keyed, key)
    if (misfit !== undefined) return yield* agentError(route, misfit)
    const request = (yield* withServices(encodeRequest(route, baseUrl, payload, key))).pipe(
      HttpClientRequest.accept(reader.accept),
      HttpClientRequest.setHeaders(headers),
      HttpClientRequest.setHeaders({ prefer })
    )
    return yield* submit(request)
  })

  if (route.method.stream) {
    return (key) => (payload: unknown, options?: Options) =>
      Stream.mapError(Stream.unwrap(Effect.flatMap(exchange(key, payload, options), reader.stream)), withoutCredentials)
  }
  const finish = <A>(effect: Effect.Effect<A, unknown, Scope.Scope>) =>
    Effect.mapError(Effect.scoped(effect), withoutCredentials)
  return (key) => {
    const asResource = (kind: "fork" | "ask", payload: unknown, options: Options | undefined) =>
      watched![kind](payload, options, exchange(key, payload, options, "respond-async"))
    const call = (payload: unknown, options?: Options) =>
      watched && options?.listener !== undefined
        ? asResource("ask", payload, options)
        : finish(Effect.flatMap(exchange(key, payload, options), reader.reply))
    const send = (payload: unknown, options?: Options) =>
      watched && options?.listener !== undefined
        ? Effect.asVoid(asResource("fork", payload, options))
        : finish(Effect.flatMap(exchange(key, payload, options, noReply), reader.accepted))
    const fork = (payload: unknown, options?: Options) =>
      watched ? asResource("fork", payload, options) : Effect.fail(unsupported(route.agent.key, route.name, "fork"))
    return Object.assign(call, { send, fork })
  }
}

/** The service's type has its local methods too. */
const refusingMethod = (agent: string, name: string, { stream }: Method): unknown => {
  const fail = () => Effect.fail(unsupported(agent, name, "a local method"))
  return stream ? () => Stream.fromEffect(fail()) : Object.assign(() => fail(), { send: fail, fork: fail })
}

const owner = "AgentApi.layerClient"

const baseUrlOf = (given: unknown): string => {
  if (!Predicate.isString(given) && !(given instanceof URL)) checks.refuse(owner, "baseUrl", "a string or a URL", given)
  const url = String(given)
  // It is not quoted, because a password or a key is the likely reason.
  if (/[?#]|\/\/[^/]*@/.test(url)) {
    throw new RangeError(`${owner}: baseUrl must have no user, query or fragment; secrets go in credentials`)
  }
  if (!/^(https?:\/\/|[/.]|$)/i.test(url)) {
    throw new RangeError(`${owner}: baseUrl must start with http:// or https://, or be a path`)
  }
  return url.replace(/\/$/, "")
}

export const clientLayer = (
  api: AgentApi,
  served: Served,
  options: ClientOptions
): Layer.Layer<never, never, unknown> =>
  Layer.effect(
    served,
    Effect.gen(function* () {
      if (!api.agents.some(({ key }) => key === served.key)) {
        checks.refuse(
          owner,
          "the agent",
          `one of the API's (${api.agents.map(({ key }) => key).join(", ")})`,
          served.key
        )
      }
      const baseUrl = baseUrlOf(options?.baseUrl)
      checkCredentials(owner, api.securitySchemes, options)
      const transport: Transport = {
        http: HttpClient.withScope(discreet(yield* HttpClient.HttpClient, definitionsOf(owner, api.securitySchemes))),
        baseUrl,
        callsPath: compiledOf(api).calls?.settings.path,
        clock: yield* Clock.Clock,
        scope: yield* Effect.scope,
        withServices: yield* layerServices
      }
      const agent = agentOf(served)
      const methods = new Map(
        compiledOf(api)
          .routes.filter((route) => route.agent.key === agent.key)
          .map((route) => [route.name, makeMethod(route, transport, options)])
      )
      for (const [name, method] of Object.entries(agent.methods)) {
        if (isLocal(method)) methods.set(name, () => refusingMethod(agent.key, name, method))
      }
      const methodsFor = (key: unknown) => Array.from(methods, ([name, methodFor]) => [name, methodFor(key)] as const)
      if (isKeyed(served)) {
        const control = (operation: string) => Effect.fail(unsupported(agent.key, "", operation))
        return { get: (key: unknown) => makeKeyedClient(methodsFor(key), control) }
      }
      const client = Object.fromEntries(methodsFor(undefined))
      registerRemote(client, agent.key)
      return client
    })
  )

export const checkClientKeys = only<ClientOptions>({ baseUrl: true, credentials: true })
