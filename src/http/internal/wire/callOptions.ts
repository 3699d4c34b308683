/** A call's options as headers, both ways. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Headers from "effect/http/Headers"
import * as Schema from "effect/Schema"
import type { Options } from "../../../internal/definition/callTypes.ts"
import * as checks from "../../../internal/definition/optionChecks.ts"
import type { Asked } from "../../../internal/remote/callerLimits.ts"
import { callParameters, expirationHeader, preferencesOf, priorityHeader, runTimeoutHeader } from "./callHeaders.ts"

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

export const readOptions = (headers: Headers.Headers): Effect.Effect<Asked, Schema.SchemaError> =>
  decode({
    [callParameters.expiration.name]: headers[expirationHeader],
    [callParameters.runTimeout.name]: headers[runTimeoutHeader],
    [callParameters.priority.name]: headers[priorityHeader]
  }).pipe(
    Effect.map((asked) => ({
      expiration: asked[callParameters.expiration.name],
      runTimeout: asked[callParameters.runTimeout.name],
      priority: asked[callParameters.priority.name]
    }))
  )

const formatLimit = (millis: number | undefined): string | undefined =>
  millis === undefined || millis === Infinity
    ? undefined
    : Schema.encodeSync(Schema.DurationFromIsoString)(Duration.max(Duration.millis(millis), Duration.nanos(1n)))

type Written = Readonly<Record<string, string | undefined>>

/** Throws for a wrong value, as a local call does. No limit needs no header: the server's limit holds either way. */
export const toHeaders = (label: string, options: Options | undefined): Written => ({
  [expirationHeader]: formatLimit(checks.timeout(label, "expiration", options?.expiration)),
  [runTimeoutHeader]: formatLimit(checks.timeout(label, "runTimeout", options?.runTimeout)),
  [priorityHeader]: checks.priority(label, "priority", options?.priority)?.toString()
})

/** The name of the first option that was written. */
export const firstAmong = (headers: Written): string | undefined =>
  Object.entries({ expiration: expirationHeader, runTimeout: runTimeoutHeader, priority: priorityHeader }).find(
    ([, header]) => headers[header] !== undefined
  )?.[0]
