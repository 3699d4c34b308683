/** What a response that stays open needs in a deployment: to get through proxies, and to end when its server stops. */
import * as Effect from "effect/Effect"
import { HttpServerRequest } from "effect/http/HttpServerRequest"
import type * as Scope from "effect/Scope"
import { type AgentError, Closed, makeError } from "../../../../internal/definition/errors.ts"
import { hangUp } from "../../../../internal/runtime/serverRequest.ts"
import { Stopping } from "../../../../internal/runtime/serverStopping.ts"
import type { Route } from "../../model/route.ts"

/** nginx buffers a response unless it has the second, and a proxy that compresses one unless it has `no-transform`. */
export const unbuffered = { "cache-control": "no-store, no-transform", "x-accel-buffering": "no" } as const

/** A stream that is not released may be a short one, and gets this long to finish. */
const grace = Effect.sleep("1 second")

/** Gives an effect that fails with `Closed` when a stream must end: at once if `released` has come, or after `grace`. */
export const closing = Effect.fnUntraced(function* (
  { agent, name }: Route,
  released: Effect.Effect<void>
): Effect.fn.Return<Effect.Effect<never, AgentError>, never, Scope.Scope> {
  const stopping = yield* Stopping
  if (stopping === undefined) return Effect.never
  const request = yield* Effect.serviceOption(HttpServerRequest)
  yield* Effect.addFinalizer(() =>
    Effect.sync(() => stopping.isOpen() && request._tag === "Some" && hangUp(request.value))
  )
  return stopping.await.pipe(
    Effect.andThen(() => Effect.raceFirst(released, grace)),
    Effect.andThen(() => Effect.fail(makeError(agent.key, name, new Closed())))
  )
})
