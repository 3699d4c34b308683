/** The client's side of security. */
import * as Effect from "effect/Effect"
import { identity } from "effect/Function"
import type { HttpClientRequest } from "effect/http/HttpClientRequest"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import { type AgentError, Unauthorized } from "../../../internal/definition/errors.ts"
import * as checks from "../../../internal/definition/optionChecks.ts"
import type { Route } from "../model/route.ts"
import type { Demand } from "../model/securityRequirements.ts"
import { type Definition, definitionOf, type Schemes, type TypesOf } from "../model/securitySchemes.ts"
import { agentError } from "./errors.ts"

/**
 * A client's credential for each scheme, or an Effect that gives it for each call. `true` says that the `HttpClient`
 * presents it, as it does a certificate or a browser's cookie.
 */
export type Credentials<S extends Schemes = Schemes> = {
  readonly [Name in keyof S]?:
    | TypesOf<S[Name]>["credential"]
    | true
    | undefined
    | Effect.Effect<TypesOf<S[Name]>["credential"] | true | undefined, unknown, unknown>
}

export interface CredentialOptions<C = Credentials> {
  /** By the names of the API's schemes. A request has only those that its operation needs. */
  readonly credentials?: C | undefined
}

type Attach = (request: HttpClientRequest) => HttpClientRequest

const attachOf = (scheme: Definition, credential: unknown): Result.Result<Attach, string> =>
  credential === true ? Result.succeed(identity) : scheme.carrier.write(credential)

/** Throws for a credential that can never be sent. No message quotes a value. */
export const checkCredentials = (owner: string, schemes: Schemes, { credentials = {} }: CredentialOptions): void => {
  if (!Predicate.isObject(credentials)) throw new TypeError(`${owner}: credentials must be an object`)
  for (const [name, credential] of Object.entries(credentials)) {
    if (!Object.hasOwn(schemes, name)) {
      checks.refuse(owner, "a credential's name", `a scheme of the API (${Object.keys(schemes).join(", ")})`, name)
    }
    if (credential === undefined || Effect.isEffect(credential)) continue
    const attach = attachOf(definitionOf(owner, name, schemes[name]), credential)
    if (Result.isFailure(attach)) throw new TypeError(`${owner}: credentials.${name} must be ${attach.failure}`)
  }
}

/** Adds the credentials that an operation asks for. Whoever runs it provides their Effects' services. */
export const authorizer = (
  route: Route,
  { credentials = {} }: CredentialOptions
): ((request: HttpClientRequest) => Effect.Effect<HttpClientRequest, AgentError>) => {
  const candidates = route.security.alternatives.filter((demands) =>
    demands.every(({ name }) => Object.hasOwn(credentials, name) && credentials[name] !== undefined)
  )
  if (candidates.length === 0) return Effect.succeed

  const refuse = (name: string, why: string) =>
    agentError(route, new Unauthorized({ detail: `the credential for "${name}" ${why}` }))

  const obtain = Effect.fnUntraced(function* ({ name, scheme }: Demand) {
    const given = credentials[name]
    const credential = Effect.isEffect(given)
      ? yield* Effect.mapError(given as Effect.Effect<unknown, unknown>, (error) =>
          refuse(name, `could not be obtained: ${String(error)}`)
        )
      : given
    if (credential === undefined) return undefined
    const attach = attachOf(scheme, credential)
    return Result.isSuccess(attach) ? attach.success : yield* refuse(name, `must be ${attach.failure}`)
  })

  return Effect.fnUntraced(function* (request) {
    const obtained = new Map<string, Attach | undefined>()
    for (const demands of candidates) {
      for (const demand of demands) {
        if (!obtained.has(demand.name)) obtained.set(demand.name, yield* obtain(demand))
        if (obtained.get(demand.name) === undefined) break
      }
      const all = demands.map(({ name }) => obtained.get(name))
      if (all.every(Predicate.isNotUndefined)) return all.reduce((request, attach) => attach(request), request)
    }
    return request
  })
}
