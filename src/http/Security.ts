/**
 * Security schemes, each with its verifier.
 *
 * @module
 */
import * as scheme from "./internal/model/securitySchemes.ts"
import * as tokens from "./internal/verifiers/jwt.ts"
import * as certificates from "./internal/verifiers/mutualTls.ts"

export type { Certificate } from "./internal/verifiers/x509.ts"
export type { ProxyOptions } from "./internal/verifiers/mutualTls.ts"
export type { JwtOptions } from "./internal/verifiers/jwt.ts"
export type { Requirement } from "./internal/model/securityRequirements.ts"
export type { Flows, Scheme, SchemeOptions, Schemes } from "./internal/model/securitySchemes.ts"
export { Invalid } from "./internal/wire/credentialCarriers.ts"
export { Unavailable } from "./internal/model/securitySchemes.ts"
export type { Login } from "./internal/wire/credentialCarriers.ts"
export type { Verified, Verifier, Verifying } from "./internal/model/securitySchemes.ts"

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

/** Declares another scheme of `Authorization`, such as `Token`, whose credential is all that follows its name. */
export const http: typeof scheme.http = scheme.http

/** Declares a bearer token that comes from one of these OAuth2 flows, which list its scopes. */
export const oauth2: typeof scheme.oauth2 = scheme.oauth2

/** Declares a bearer token that comes from an OpenID Connect provider. */
export const openIdConnect: typeof scheme.openIdConnect = scheme.openIdConnect

/** Declares a client certificate, which the TLS layer or a trusted proxy has checked. */
export const mutualTls: typeof certificates.mutualTls = certificates.mutualTls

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
