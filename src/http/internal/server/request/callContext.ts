/** What a request's headers give its call: options, cut down to the agent's limits, and the caller's trace. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Headers from "effect/http/Headers"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpTraceContext from "effect/http/HttpTraceContext"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as Tracer from "effect/Tracer"
import type { Options } from "../../../../internal/definition/callTypes.ts"
import { control, withKernel } from "../../../../internal/kernel/index.ts"
import { traceIdOf } from "../../../../internal/runtime/fiberContext.ts"
import type { Route } from "../../model/route.ts"
import {
  callParameters,
  expirationHeader,
  preferencesOf,
  priorityHeader,
  runTimeoutHeader
} from "../../wire/callHeaders.ts"
import type * as problem from "../../wire/problem.ts"
import { faultsIn } from "../response/problems.ts"

export const hasOptions = (headers: Headers.Headers): boolean =>
  expirationHeader in headers || runTimeoutHeader in headers || priorityHeader in headers

export const wantsNoReply = ({ prefer }: Headers.Headers): boolean => preferencesOf(prefer).isNoReply

const TimeLimit = Schema.DurationFromIsoString.check(
  Schema.makeFilter(Duration.isPositive, { expected: "a duration above zero" })
)

const decode = Schema.decodeUnknownEffect(
  Schema.Struct({
    [callParameters.expiration.name]: Schema.UndefinedOr(TimeLimit),
    [callParameters.runTimeout.name]: Schema.UndefinedOr(TimeLimit),
    [callParameters.priority.name]: Schema.UndefinedOr(Schema.FiniteFromString)
  }),
  { errors: "all" }
)

/** The options that a request asks for. */
export interface Asked {
  readonly expiration: Duration.Duration | undefined
  readonly runTimeout: Duration.Duration | undefined
  readonly priority: number | undefined
}

export const readOptions = (headers: Headers.Headers): Effect.Effect<Asked, ReadonlyArray<problem.Fault>> =>
  decode({
    [callParameters.expiration.name]: headers[expirationHeader],
    [callParameters.runTimeout.name]: headers[runTimeoutHeader],
    [callParameters.priority.name]: headers[priorityHeader]
  }).pipe(
    Effect.mapBoth({
      onFailure: (error) => faultsIn("header", error),
      onSuccess: (asked) => ({
        expiration: asked[callParameters.expiration.name],
        runTimeout: asked[callParameters.runTimeout.name],
        priority: asked[callParameters.priority.name]
      })
    })
  )

interface Allowance {
  readonly expiration: Duration.Duration
  readonly runTimeout: Duration.Duration
  readonly priority: number
}

const declared = ({ agent: { limits }, method }: Route): Allowance => ({
  expiration: Duration.fromInputUnsafe(method.expiration ?? limits.expiration ?? Duration.infinity),
  runTimeout: Duration.fromInputUnsafe(method.runTimeout ?? limits.runTimeout ?? Duration.infinity),
  priority: method.priority
})

const cutDown = ({ expiration, priority, runTimeout }: Asked, most: Allowance, highestPriority: number): Options => ({
  expiration: expiration && Duration.min(expiration, most.expiration),
  runTimeout: runTimeout && Duration.min(runTimeout, most.runTimeout),
  priority: priority === undefined ? undefined : Math.min(priority, Math.max(most.priority, highestPriority))
})

/**
 * Makes a call with the options that a request asked for, cut down to the limits that the agent has just now. A key's
 * instance is kept from the look at its limits until the call is made, so that it is built once.
 */
export const withAllowance = <A, E, R>(
  route: Route,
  client: object,
  asked: Asked | undefined,
  highestPriority: number,
  call: (options?: Options) => Effect.Effect<A, E, R>
): Effect.Effect<A, E, R> =>
  asked === undefined
    ? call()
    : withKernel(client, "Agent.site", (kernel) =>
        Effect.flatMap(control.site(kernel, route.name), (site) =>
          Effect.exit(call(cutDown(asked, site, highestPriority)))
        )
      ).pipe(
        Effect.matchEffect({
          onSuccess: (exit) => exit,
          // The served client is itself remote, so only its definition is known.
          onFailure: () => call(cutDown(asked, declared(route), highestPriority))
        })
      )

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
