/** Running the verifiers: each is made once for a server, and asked at most once for a request. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Headers from "effect/http/Headers"
import * as HttpRouter from "effect/http/HttpRouter"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as UrlParams from "effect/http/UrlParams"
import * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import { layerServices } from "../../layerServices.ts"
import type { Demand } from "../../model/securityRequirements.ts"
import {
  type Definition,
  definitionOf,
  definitionsOf,
  type Schemes,
  Unavailable,
  type Verified,
  type Verifier
} from "../../model/securitySchemes.ts"
import { Invalid, secretNames } from "../../wire/credentialCarriers.ts"

export interface Valid {
  readonly _tag: "Valid"
  readonly credential: unknown
  readonly verified: Verified
}

/** What became of one scheme's credential. A `Failed` one has been logged. */
export type Finding = Valid | Invalid | { readonly _tag: "Failed"; readonly status: 500 | 503 }

export class Verifiers extends Context.Service<Verifiers, ReadonlyMap<Definition, Verifier<unknown>>>()(
  "effect-agents/http/Security/Verifiers"
) {}

export const makeVerifiers = Effect.fnUntraced(function* (owner: string, schemes: Schemes) {
  const withServices = yield* layerServices
  const verifiers = new Map<Definition, Verifier<unknown>>()
  for (const [name, declared] of Object.entries(schemes)) {
    const scheme = definitionOf(owner, name, declared)
    if (scheme.makeVerifier === undefined || verifiers.has(scheme)) continue
    const verify = yield* scheme.makeVerifier
    if (!Predicate.isFunction(verify)) throw new TypeError(`${owner}: the verify Effect of "${name}" gave no function`)
    verifiers.set(scheme, (credential) => withServices(Effect.suspend(() => verify(credential))))
  }
  return verifiers
})

/** Without types, a verifier that gives `false`, or scopes in one string, must not let anyone in. */
const isVerified = (value: unknown, scheme: Definition): value is Verified =>
  Predicate.isObject(value) &&
  (value.subject === undefined || Predicate.isString(value.subject)) &&
  (value.scopes === undefined || Array.isArray(value.scopes)) &&
  (scheme.principal === undefined || "principal" in value)

const judge = (verify: Verifier<unknown>, { name, scheme }: Demand, credential: unknown): Effect.Effect<Finding> =>
  verify(credential).pipe(
    Effect.map((verified): Finding => {
      if (isVerified(verified, scheme)) return { _tag: "Valid", credential, verified }
      throw new TypeError("A verifier must give { principal, subject?: string, scopes?: string[] }, or fail")
    }),
    Effect.catchCause((cause): Effect.Effect<Finding> => {
      const error = Cause.hasDies(cause) ? undefined : Cause.squash(cause)
      if (error instanceof Invalid) return Effect.succeed(error)
      const status = error instanceof Unavailable ? 503 : 500
      return Effect.as(Effect.logError(`The verifier of "${name}" failed`, cause), { _tag: "Failed", status })
    })
  )

/** One request's credentials. It gives `undefined` for a scheme that the request has none for. */
export type Examiner = (demand: Demand) => Effect.Effect<Finding> | undefined

export const makeExaminer = (verifiers: Verifiers["Service"], request: HttpServerRequest): Examiner => {
  const findings = new Map<Definition, Effect.Effect<Finding> | undefined>()
  const examine: Examiner = (demand) => {
    const verify = verifiers.get(demand.scheme)
    const credential = verify && demand.scheme.carrier.read(request)
    if (credential === undefined) return undefined
    if (credential instanceof Invalid) return Effect.succeed(credential)
    let once: Effect.Effect<Finding> | undefined
    return Effect.suspend(
      () => once ?? Effect.flatMap(Effect.cached(judge(verify!, demand, credential)), (cached) => (once ??= cached))
    )
  }
  return (demand) => {
    if (!findings.has(demand.scheme)) findings.set(demand.scheme, examine(demand))
    return findings.get(demand.scheme)
  }
}

const owner = "AgentApi.layer"

type Names = Array<string | RegExp>

/** Of several layers' values for a reference only one survives, so the APIs of a router add to the same lists. */
const redactedOf = new WeakMap<object, { readonly headers: Names; readonly query: Names }>()

/** The server's span is recorded outside any route, from the services that the routes' layer gives. */
const redaction = Effect.fnUntraced(function* (schemes: Schemes) {
  const { headers, query } = secretNames(definitionsOf(owner, schemes))
  if (headers.length + query.length === 0) return Context.empty()
  const router = yield* HttpRouter.HttpRouter
  const names = redactedOf.get(router) ?? { headers: [], query: [] }
  redactedOf.set(router, names)
  names.headers.push(...(yield* Headers.CurrentRedactedNames), ...headers)
  names.query.push(...(yield* UrlParams.CurrentRedactedNames), ...query)
  return Context.make(Headers.CurrentRedactedNames, names.headers).pipe(
    Context.add(UrlParams.CurrentRedactedNames, names.query)
  )
})

export const secure = <E, R>(
  routes: Layer.Layer<never, E, R>,
  schemes: Schemes
): Layer.Layer<never, unknown, unknown> =>
  Layer.merge(
    Layer.provide(routes, Layer.effect(Verifiers, makeVerifiers(owner, schemes))),
    Layer.effectContext(redaction(schemes))
  )
