/** The services that a server's or a client's layer was built with. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"
import { impersonal } from "../../internal/kernel/index.ts"
import { ServerRequestKey } from "../../internal/runtime/serverRequest.ts"

/** Gives effects the services that a layer is built with, but not its scope, span or call values. */
export const layerServices: Effect.Effect<<A, E>(effect: Effect.Effect<A, E>) => Effect.Effect<A, E>> =
  Effect.contextWith((context: Context.Context<never>) =>
    Effect.succeed(Effect.provideContext(Context.omit(Scope.Scope, ServerRequestKey)(impersonal(context))))
  )
