/** From a payload to a request. */
import * as Effect from "effect/Effect"
import * as HttpClientRequest from "effect/http/HttpClientRequest"
import { type AgentError, InvalidPayload } from "../../../internal/errors.ts"
import * as problem from "../response/problem.ts"
import type { Route } from "../route.ts"

/** Whoever runs it provides the schemas' services. */
export const encodeRequest = (
  route: Route,
  baseUrl: string,
  payload: unknown
): Effect.Effect<HttpClientRequest.HttpClientRequest, AgentError> => {
  const { body, path } = route.request
  const request = HttpClientRequest.make(route.verb)(baseUrl + path)
  if (body === undefined) return Effect.succeed(request)
  return Effect.mapError(body.write(request, payload), (detail) =>
    problem.errorOf(route, new InvalidPayload({ detail }))
  )
}
