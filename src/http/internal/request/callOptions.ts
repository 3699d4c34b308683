/** A call's options, and the wish for no reply, as request headers. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Headers from "effect/http/Headers"
import * as Schema from "effect/Schema"
import type { Options } from "../../../internal/definition/callTypes.ts"
import * as checks from "../../../internal/definition/optionChecks.ts"
import * as problem from "../response/problem.ts"
import type { Route } from "../route.ts"
import { preferencesOf } from "./prefer.ts"

const timeLimit = { type: "string", format: "duration" }

/** The headers, as the document shows them. */
export const parameters = {
  expiration: {
    name: "Agent-Expiration",
    description: "How long the call may wait to start. The server's own limit holds if it is shorter.",
    schema: timeLimit
  },
  runTimeout: {
    name: "Agent-Run-Timeout",
    description: "How long the call may run. The server's own limit holds if it is shorter.",
    schema: timeLimit
  },
  priority: {
    name: "Agent-Priority",
    description: "A higher priority starts first. It is lowered to the highest that the server allows.",
    schema: { type: "number" }
  },
  prefer: {
    name: "Prefer",
    description: "With `respond-async, no-reply`, the answer is 202 once the call is accepted, and no outcome is kept.",
    schema: { type: "string" }
  }
} as const

const expiration = "agent-expiration"
const runTimeout = "agent-run-timeout"
const priority = "agent-priority"

export const isCallHeader = (name: string): boolean =>
  [expiration, runTimeout, priority, "prefer"].includes(name.toLowerCase())

export const hasOptions = (headers: Headers.Headers): boolean =>
  expiration in headers || runTimeout in headers || priority in headers

/** `respond-async` alone would ask for a place to fetch the outcome from (RFC 7240), so a second word says not to. */
export const noReply = "respond-async, no-reply"

export const wantsNoReply = ({ prefer }: Headers.Headers): boolean => preferencesOf(prefer).isNoReply

const formatLimit = (millis: number | undefined): string | undefined =>
  millis === undefined || millis === Infinity
    ? undefined
    : Schema.encodeSync(Schema.DurationFromIsoString)(Duration.max(Duration.millis(millis), Duration.nanos(1n)))

type Written = Readonly<Record<string, string | undefined>>

/** Throws for a wrong value, as a local call does. No limit needs no header: the server's limit holds either way. */
export const toHeaders = (route: Route, options: Options | undefined): Written => ({
  [expiration]: formatLimit(checks.timeout(route.label, "expiration", options?.expiration)),
  [runTimeout]: formatLimit(checks.timeout(route.label, "runTimeout", options?.runTimeout)),
  [priority]: checks.priority(route.label, "priority", options?.priority)?.toString()
})

/** The name of the first option that was written. */
export const firstAmong = (headers: Written): string | undefined =>
  Object.entries({ expiration, runTimeout, priority }).find(([, header]) => headers[header] !== undefined)?.[0]

const TimeLimit = Schema.DurationFromIsoString.check(
  Schema.makeFilter(Duration.isPositive, { expected: "a duration above zero" })
)

const decode = Schema.decodeUnknownEffect(
  Schema.Struct({
    [parameters.expiration.name]: Schema.UndefinedOr(TimeLimit),
    [parameters.runTimeout.name]: Schema.UndefinedOr(TimeLimit),
    [parameters.priority.name]: Schema.UndefinedOr(Schema.FiniteFromString)
  }),
  { errors: "all" }
)

/** The options that a request asks for. */
export interface Asked {
  readonly expiration: Duration.Duration | undefined
  readonly runTimeout: Duration.Duration | undefined
  readonly priority: number | undefined
}

export const fromHeaders = (headers: Headers.Headers): Effect.Effect<Asked, ReadonlyArray<problem.Fault>> =>
  decode({
    [parameters.expiration.name]: headers[expiration],
    [parameters.runTimeout.name]: headers[runTimeout],
    [parameters.priority.name]: headers[priority]
  }).pipe(
    Effect.mapBoth({
      onFailure: (error) => problem.faultsOf("header", error),
      onSuccess: (asked) => ({
        expiration: asked[parameters.expiration.name],
        runTimeout: asked[parameters.runTimeout.name],
        priority: asked[parameters.priority.name]
      })
    })
  )
