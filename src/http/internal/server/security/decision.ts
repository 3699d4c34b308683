/** Whether a request's credentials meet an operation's requirements, and the answer if they do not. */
import * as Effect from "effect/Effect"
import type * as HttpServerResponse from "effect/http/HttpServerResponse"
import type { Demand, SecurityModel } from "../../model/securityRequirements.ts"
import * as problem from "../../wire/problem.ts"
import { problemResponse } from "../response/problems.ts"
import type { Examiner, Valid } from "./verification.ts"

export interface Pass extends Valid {
  readonly demand: Demand
}

/** An anonymous request has no passes. */
export type Decision =
  { readonly passes: ReadonlyArray<Pass> } | { readonly refusal: () => HttpServerResponse.HttpServerResponse }

const quote = (text: string): string => `"${text.replace(/[^ -~]/g, "?").replace(/["\\]/g, "\\$&")}"`

/** `error` is only for bearer tokens, whose challenge has error codes (RFC 6750, 3). */
const challengeOf = ({ name, scheme }: Demand, error?: Record<string, string>): string => {
  const [kind, fixed] = scheme.carrier.challenge
  const parameters = { realm: scheme.realm ?? name, ...fixed, ...(kind === "Bearer" ? error : undefined) }
  return `${kind} ${Object.entries(parameters)
    .map(([key, value]) => `${key}=${quote(value)}`)
    .join(", ")}`
}

const answer = (status: problem.Status, detail: string | undefined, challenges: ReadonlyArray<string> = []) =>
  problemResponse(problem.make(status, detail), {
    "www-authenticate": challenges.length === 0 ? undefined : [...new Set(challenges)].join(", "),
    "retry-after": status === 503 ? "1" : undefined
  })

const unauthorized = ({ alternatives }: SecurityModel, invalid: ReadonlyMap<string, string>) => {
  const challenges = alternatives.flat().map((demand) => {
    // RFC 6750 allows no quote or backslash here, escaped or not.
    const error_description = invalid.get(demand.name)?.replace(/["\\]/g, "'").slice(0, 200)
    return challengeOf(demand, error_description === undefined ? {} : { error: "invalid_token", error_description })
  })
  const needed = new Set(alternatives.map((demands) => demands.map(({ name }) => name).join(" and ")))
  const detail = [...new Set(invalid.values())].join("; ") || `Credentials are needed for ${[...needed].join(", or ")}`
  return answer(401, detail, challenges)
}

const missingScopes = ({ demand, verified }: Pass) => demand.scopes.filter((scope) => !verified.scopes?.includes(scope))

const forbidden = (short: ReadonlyArray<Pass>) =>
  answer(
    403,
    `The credentials lack ${short.flatMap(missingScopes).join(", ")}`,
    short
      .filter(({ demand }) => demand.scheme.carrier.challenge[0] === "Bearer")
      .map(({ demand }) => challengeOf(demand, { error: "insufficient_scope", scope: demand.scopes.join(" ") }))
  )

const anonymous: Decision = { passes: [] }

export const decide = Effect.fnUntraced(function* (
  security: SecurityModel,
  examine: Examiner
): Effect.fn.Return<Decision> {
  const invalid = new Map<string, string>()
  let short: ReadonlyArray<Pass> | undefined
  let unavailable = false
  for (const demands of security.alternatives) {
    if (demands.some((demand) => examine(demand) === undefined)) continue
    const passes: Array<Pass> = []
    for (const demand of demands) {
      const finding = yield* examine(demand)!
      if (finding._tag === "Valid") {
        passes.push({ ...finding, demand })
        continue
      }
      if (finding._tag === "Invalid") invalid.set(demand.name, finding.detail || "The credentials are not valid")
      else if (finding.status === 503) unavailable = true
      else return { refusal: () => answer(500, undefined) }
      break
    }
    if (passes.length < demands.length) continue
    const lacking = passes.filter((pass) => missingScopes(pass).length > 0)
    if (lacking.length === 0) return { passes }
    short ??= lacking
  }
  if (unavailable) return { refusal: () => answer(503, "The credentials cannot be checked now") }
  if (short !== undefined) return security.anonymous ? anonymous : { refusal: () => forbidden(short) }
  // Someone whose token has expired wants to hear so, not to be served as a stranger.
  return security.anonymous && invalid.size === 0 ? anonymous : { refusal: () => unauthorized(security, invalid) }
})
