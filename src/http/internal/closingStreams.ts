/** Ends a response that stays open when its server stops, which would otherwise wait for it. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { type AgentError, Closed, makeError } from "../../internal/definition/errors.ts"
import { hangUp, type ServerRequest, ServerRequestKey } from "../../internal/runtime/serverRequest.ts"
import { Stopping } from "../../internal/runtime/serverStopping.ts"

/**
 * Gives an effect that fails with `Closed` when a stream must end: at once if `released` has come, or else after a
 * second, since it may be a short one.
 */
export const closing = Effect.fnUntraced(function* (
  agent: string,
  method: string,
  released: Effect.Effect<void>
): Effect.fn.Return<Effect.Effect<never, AgentError>, never, Scope.Scope> {
  const stopping = yield* Stopping
  if (stopping === undefined) return Effect.never
  const request = yield* Effect.serviceOption(ServerRequestKey)
  yield* Effect.addFinalizer(() =>
    Effect.sync(() => stopping.isOpen() && request._tag === "Some" && hangUp(request.value as ServerRequest))
  )
  return stopping.await.pipe(
    Effect.andThen(() => Effect.raceFirst(released, Effect.sleep("1 second"))),
    Effect.andThen(() => Effect.fail(makeError(agent, method, new Closed())))
  )
})
