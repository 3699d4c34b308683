/** A running fiber's context, where Effect has no operator for what is needed. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { AnyFiber } from "./fiberState.ts"

/** Unlike `updateContext`, the change outlasts this effect: it holds for the steps that follow on the same fiber. */
export const changeContext = (
  change: (context: Context.Context<never>) => Context.Context<never>
): Effect.Effect<void> => Effect.withFiber((fiber) => Effect.succeed(fiber.setContext(change(fiber.context))))

/** Undoes each `changeContext` inside the effect, however it ends. */
export const restoringContext = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.contextWith((before: Context.Context<never>) =>
    Effect.ensuring(
      effect,
      changeContext(() => before)
    )
  )

/** Of the fiber's current span, with no search of its context. */
export const traceIdOf = (fiber: AnyFiber): string | undefined => fiber.cache.span?.traceId
