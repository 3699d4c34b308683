/** From a request to the arguments of a call. */
import * as Effect from "effect/Effect"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Result from "effect/Result"
import type { Options } from "../../../internal/model.ts"
import type * as Scope from "effect/Scope"
import type { BodyLimits } from "../body/limits.ts"
import * as callOptions from "./callOptions.ts"
import * as problem from "../response/problem.ts"
import type { Route } from "../route.ts"

export interface Arguments {
  readonly payload: unknown
  readonly options: Options | undefined
}

/** Every part is decoded, whatever is wrong with the others, so that one answer lists all the faults. */
export const decode = Effect.fnUntraced(function* (
  route: Route,
  request: HttpServerRequest,
  limits: BodyLimits,
  allowance: Effect.Effect<callOptions.Allowance>
): Effect.fn.Return<Arguments, problem.Problem, Scope.Scope> {
  const payload =
    route.request.body === undefined
      ? Result.succeed(undefined)
      : yield* Effect.result(route.request.body.read(request, limits))
  if (Result.isFailure(payload) && payload.failure.errors === undefined) return yield* Effect.fail(payload.failure)
  const options = yield* Effect.result(callOptions.fromHeaders(request.headers, allowance))
  if (Result.isSuccess(payload) && Result.isSuccess(options)) {
    return { payload: payload.success, options: options.success }
  }
  return yield* Effect.fail(
    problem.invalid([
      ...(Result.isFailure(options) ? options.failure : []),
      ...(Result.isFailure(payload) ? payload.failure.errors! : [])
    ])
  )
})
