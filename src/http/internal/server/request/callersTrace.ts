/** Puts a request's call in its caller's trace. */
import * as Effect from "effect/Effect"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpTraceContext from "effect/http/HttpTraceContext"
import * as Option from "effect/Option"
import * as Tracer from "effect/Tracer"
import { traceIdOf } from "../../../../internal/runtime/fiberContext.ts"

/** Effect's server reads the trace only if it has a tracer, so without one a handler's own calls would leave the trace. */
export const inCallersTrace = <A, E, R>(
  { headers }: HttpServerRequest,
  answer: Effect.Effect<A, E, R>
): Effect.Effect<A, E, R> => {
  const parent = Option.getOrUndefined(HttpTraceContext.fromHeaders(headers))
  if (parent === undefined) return answer
  return Effect.withFiber((fiber) =>
    fiber.getRef(Tracer.Tracer) === Tracer.nativeTracer && traceIdOf(fiber) !== parent.traceId
      ? Effect.provideService(answer, Tracer.ParentSpan, parent)
      : answer
  )
}
