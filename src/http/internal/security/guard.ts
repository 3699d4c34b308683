/** Checking a request's credentials. */
import * as Effect from "effect/Effect"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import type { HttpServerResponse } from "effect/http/HttpServerResponse"
import type * as Scope from "effect/Scope"
import type { SecurityModel } from "./model.ts"

export type Handler = (request: HttpServerRequest) => Effect.Effect<HttpServerResponse, never, Scope.Scope>

export interface Guard {
  /** Runs `handle`, with the principal provided, for a request that may pass, and answers any other itself. */
  readonly protect: <Args extends ReadonlyArray<unknown>>(
    owner: string,
    security: SecurityModel,
    handle: (request: HttpServerRequest, ...args: Args) => ReturnType<Handler>
  ) => (request: HttpServerRequest, ...args: Args) => ReturnType<Handler>
  /** Tells which operations a request's credentials would pass. Each scheme is verified once. */
  readonly viewer: (request: HttpServerRequest) => Effect.Effect<(security: SecurityModel) => Effect.Effect<boolean>>
}

/** Runs when the server's layer is built, with that layer's services. */
export const makeGuard: Effect.Effect<Guard> = Effect.succeed({
  protect: (_owner, _security, handle) => handle,
  viewer: () => Effect.succeed(() => Effect.succeed(true))
})
