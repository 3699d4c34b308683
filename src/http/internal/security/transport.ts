/** Keeping credentials out of redirects, spans and errors. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as FetchHttpClient from "effect/http/FetchHttpClient"
import * as Headers from "effect/http/Headers"
import * as HttpClient from "effect/http/HttpClient"
import * as HttpClientError from "effect/http/HttpClientError"
import * as HttpClientRequest from "effect/http/HttpClientRequest"
import * as UrlParams from "effect/http/UrlParams"
import { AgentError, Unreachable } from "../../../internal/definition/errors.ts"
import { secretNames } from "./carriers.ts"
import type { Definition } from "./scheme.ts"

/** A client that follows no redirect, and hides these schemes' credentials in its spans. */
export const discreet = (http: HttpClient.HttpClient, schemes: ReadonlyArray<Definition>): HttpClient.HttpClient => {
  const { headers, query } = secretNames(schemes)
  const adjust = (context: Context.Context<never>) =>
    context.pipe(
      Context.add(FetchHttpClient.RequestInit, {
        ...Context.getOrUndefined(context, FetchHttpClient.RequestInit),
        redirect: "manual"
      }),
      Context.add(Headers.CurrentRedactedNames, [...Context.get(context, Headers.CurrentRedactedNames), ...headers]),
      Context.add(UrlParams.CurrentRedactedNames, [...Context.get(context, UrlParams.CurrentRedactedNames), ...query])
    )
  // Provided from outside, these would replace what the client's own layer has, such as its `RequestInit`. That is
  // visible only while a request is prepared, so they are added then, and the context is put back afterwards.
  return http.pipe(
    HttpClient.tapRequest(() => Effect.withFiber((fiber) => Effect.succeed(fiber.setContext(adjust(fiber.context))))),
    HttpClient.transformResponse((response) =>
      Effect.withFiber((fiber) => {
        const before = fiber.context
        return Effect.ensuring(
          response,
          Effect.sync(() => fiber.setContext(before))
        )
      })
    )
  )
}

/** A transport's error holds its request, credentials and all. This gives one with only the method and the path. */
export const withoutCredentials = (error: unknown): unknown => {
  if (!(error instanceof AgentError) || error.reason._tag !== "Unreachable") return error
  if (!HttpClientError.isHttpClientError(error.reason.cause)) return error
  const { reason } = error.reason.cause
  const bare = new HttpClientError.TransportError({
    request: HttpClientRequest.make(reason.request.method as "GET")(reason.request.url.replace(/\?.*/s, "")),
    // The cause of an invalid URL quotes it.
    ...(reason._tag === "InvalidUrlError" ? { description: "the URL is not valid" } : { cause: reason.cause })
  })
  const cause = new HttpClientError.HttpClientError({ reason: bare })
  return new AgentError({ agent: error.agent, method: error.method, reason: new Unreachable({ cause }) })
}
