/** A span that is a parent only while it lasts. Effect reads a span's annotations anew for each child. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Tracer from "effect/Tracer"

/** The fibers that `effect` leaves behind, such as timers, are in no span once it has ended. */
export const withPassingSpan = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  name: string,
  options: Tracer.SpanOptionsNoTrace
): Effect.Effect<A, E, R> =>
  Effect.suspend(() => {
    const annotations = new Map<string, unknown>()
    const pass = Effect.sync(() => annotations.set(Tracer.DisablePropagation.key, true))
    const spanOptions = { ...options, annotations: Context.makeUnsafe(annotations), captureStackTrace: false }
    return Effect.ensuring(Effect.withSpan(effect, name, spanOptions), pass)
  })
