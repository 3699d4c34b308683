/** The client's side of security. */
import * as Effect from "effect/Effect"
import type { HttpClientRequest } from "effect/http/HttpClientRequest"
import type { AgentError } from "../../../internal/errors.ts"
import type { Route } from "../route.ts"

export interface CredentialOptions {}

/** Adds the credentials that an operation asks for. */
export const authorizer =
  (_route: Route, _options: CredentialOptions) =>
  (request: HttpClientRequest): Effect.Effect<HttpClientRequest, AgentError> =>
    Effect.succeed(request)
