/** Keeping credentials out of redirects and spans. */
import * as Context from "effect/Context"
import * as FetchHttpClient from "effect/http/FetchHttpClient"
import * as Headers from "effect/http/Headers"
import * as HttpClient from "effect/http/HttpClient"
import * as UrlParams from "effect/http/UrlParams"
import { changeContext, restoringContext } from "../../../internal/runtime/fiberContext.ts"
import { type Carrier, secretNames } from "./credentialCarriers.ts"

/** A client that follows no redirect, and hides these schemes' credentials in its spans. */
export const discreet = (
  http: HttpClient.HttpClient,
  schemes: ReadonlyArray<{ readonly carrier: Carrier }>
): HttpClient.HttpClient => {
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
    HttpClient.tapRequest(() => changeContext(adjust)),
    HttpClient.transformResponse(restoringContext)
  )
}
