/**
 * The moment at which an `HttpServer` begins to stop. Effect has no signal for it: the finalizer that `serve` adds waits
 * for the open requests, and the routes' own finalizers run only after that. So `serve` is wrapped, to add a finalizer
 * that runs first. Requests have the context in which `serve` ran.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { constUndefined } from "effect/Function"
import * as Latch from "effect/Latch"
import type * as Scope from "effect/Scope"

interface Server {
  serve: (...args: Array<unknown>) => Effect.Effect<void, never, Scope.Scope>
}

const ServerKey = Context.Service<Server>("effect/http/HttpServer")

/** In a request, what opens when its server begins to stop. A web handler has none. */
export const Stopping = Context.Reference<Latch.Latch | undefined>("effect-agents/Stopping", {
  defaultValue: constUndefined
})

const wrapped = new WeakSet<Server>()

/** To be run as routes are built, which is before they are served. */
export const announceStopping: Effect.Effect<void> = Effect.contextWith((context: Context.Context<never>) => {
  const server = Context.getOrUndefined(context, ServerKey)
  if (server === undefined || wrapped.has(server)) return Effect.void
  const serve = server.serve.bind(server)
  wrapped.add(server)
  Reflect.set(server, "serve", (...args: Array<unknown>) =>
    Effect.flatMap(Latch.make(), (stopping) =>
      Effect.andThen(
        Effect.provideService(serve(...args), Stopping, stopping),
        Effect.addFinalizer(() => stopping.open)
      )
    )
  )
  return Effect.void
})
