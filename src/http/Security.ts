/**
 * Security schemes, each with its verifier.
 *
 * @module
 */
import * as tokens from "./internal/security/jwt.ts"
import * as scheme from "./internal/security/scheme.ts"

export type { Certificate, ProxyOptions } from "./internal/security/certificate.ts"
export type { JwtOptions } from "./internal/security/jwt.ts"
export type { Requirement } from "./internal/security/model.ts"
export type { Flows, Scheme, SchemeOptions, Schemes } from "./internal/security/scheme.ts"
export { Invalid, Unavailable } from "./internal/security/verifier.ts"
export type { Login, Verified, Verifier, Verifying } from "./internal/security/verifier.ts"

/**
 * Declares a key in a header, a query parameter or a cookie.
 *
 * ```ts
 * import { Effect, Redacted, Schema } from "effect"
 * import { Agent, Call, Method } from "effect-agents"
 * import { AgentApi, Security } from "effect-agents/http"
 *
 * const Customer = Call.Value("Customer", Schema.String)
 * const customers = new Map([["k-123", "Ada"]])
 *
 * const key = Security.apiKey({
 *   in: "header",
 *   name: "X-Key",
 *   principal: Customer,
 *   verify: (key) => {
 *     const name = customers.get(Redacted.value(key))
 *     return name === undefined ? Effect.fail(new Security.Invalid()) : Effect.succeed({ principal: name })
 *   }
 * })
 *
 * class Pets extends Agent.Service<Pets>()("Pets", { feed: Method.make() }) {}
 *
 * const info = { title: "Shop", version: "1.0.0" }
 * const api = AgentApi.make({ info, agents: [Pets], securitySchemes: { key }, security: [{ key: [] }] })
 *
 * console.log(AgentApi.document(api).components.securitySchemes?.key?.type) // => apiKey
 * ```
 */
export const apiKey: typeof scheme.apiKey = scheme.apiKey

/** Declares a user name and password in `Authorization: Basic`. */
export const basic: typeof scheme.basic = scheme.basic

/** Declares a token in `Authorization: Bearer`. */
export const bearer: typeof scheme.bearer = scheme.bearer

/** Declares a bearer token that comes from one of these OAuth2 flows, which list its scopes. */
export const oauth2: typeof scheme.oauth2 = scheme.oauth2

/** Declares a bearer token that comes from an OpenID Connect provider. */
export const openIdConnect: typeof scheme.openIdConnect = scheme.openIdConnect

/** Declares a client certificate, which the TLS layer or a trusted proxy has checked. */
export const mutualTls: typeof scheme.mutualTls = scheme.mutualTls

/**
 * Makes a verifier of JSON Web Tokens for a scheme's `verify`, and throws if an option is wrong.
 *
 * ```ts
 * import { Schema } from "effect"
 * import { Call } from "effect-agents"
 * import { Security } from "effect-agents/http"
 *
 * const User = Call.Value("User", Schema.Struct({ sub: Schema.String }))
 *
 * export const login = Security.openIdConnect({
 *   openIdConnectUrl: "https://id.example.com/.well-known/openid-configuration",
 *   principal: User,
 *   verify: Security.jwt({
 *     issuer: "https://id.example.com",
 *     audience: "https://shop.example.com",
 *     algorithms: ["RS256"],
 *     claims: User.schema
 *   })
 * })
 * ```
 */
export const jwt: typeof tokens.jwt = tokens.jwt
