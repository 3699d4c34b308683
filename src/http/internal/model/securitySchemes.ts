/** Security schemes as they are declared, and what their verifiers take and give. */
import type * as Context from "effect/Context"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Predicate from "effect/Predicate"
import type * as Redacted from "effect/Redacted"
import type * as Scope from "effect/Scope"
import { declaredValues, type ValueId } from "../../../internal/definition/callValues.ts"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { type Extensions, extensionsOf, type Keys, only } from "../optionChecks.ts"
import * as carriers from "../wire/credentialCarriers.ts"
import { token } from "../wire/mediaTypes.ts"

/** A verifier's failure to find out whether a credential is valid, which is logged and answered with 503. */
export class Unavailable extends Data.TaggedError("Unavailable")<{ readonly cause: unknown }> {}

/** What a verifier knows of a valid credential. */
export interface Verified {
  /** What handlers get through the scheme's call value. It is required if the scheme has one. */
  readonly principal?: unknown
  /** Names its owner, who stays the same when the credential is renewed. Default: a digest of the credential. */
  readonly subject?: string | undefined
  /** The scopes, or roles, that it has. Default: none. */
  readonly scopes?: ReadonlyArray<string> | undefined
}

type Giving<P> = unknown extends P ? Verified : Verified & { readonly principal: P }

/** Checks one request's credential. */
export type Verifier<Credential, A = Verified, R = never> = (
  credential: Credential
) => Effect.Effect<A, carriers.Invalid | Unavailable, R>

/** How a scheme checks credentials, and where it puts the result. */
export interface Verifying<Credential, P, E, R, SetupR> {
  /** The call value through which handlers get the verifier's `principal`. */
  readonly principal?: Context.Key<ValueId<string>, P> | undefined
  /** A verifier, or an Effect that makes one when the server starts. A served operation's scheme must have one. */
  readonly verify?:
    | Verifier<Credential, NoInfer<Giving<P>>, R>
    | Effect.Effect<Verifier<Credential, NoInfer<Giving<P>>, R>, E, SetupR>
    | undefined
}

const TypeId = "~effect-agents/http/Security/Scheme"

/** A security scheme. A client gives it a `Credential`; its verifier needs `R`, and may fail to start with `E`. */
export interface Scheme<out Credential = unknown, out E = unknown, out R = unknown> {
  readonly [TypeId]: { readonly credential: Credential; readonly error: E; readonly services: R }
}

export interface Schemes {
  readonly [name: string]: Scheme
}

export type TypesOf<S> = S extends Scheme ? S[typeof TypeId] : never

export interface Definition {
  /** OpenAPI's Security Scheme Object. */
  readonly object: object
  readonly carrier: carriers.Carrier
  readonly realm: string | undefined
  /** The only scopes that a requirement may name, if the scheme lists them. */
  readonly scopes: ReadonlySet<string> | undefined
  readonly principal: Context.Key<unknown, unknown> | undefined
  readonly makeVerifier: Effect.Effect<Verifier<unknown>, unknown, Scope.Scope> | undefined
}

export const definitionOf = (owner: string, name: string, scheme: unknown): Definition => {
  if (!/^[\w.-]+$/.test(name)) checks.refuse(owner, "a security scheme's name", "letters, digits and . _ -", name)
  if (Predicate.hasProperty(scheme, TypeId)) return scheme[TypeId] as Definition
  throw new TypeError(
    `${owner}: securitySchemes.${name} must be made by a function of Security, such as Security.bearer`
  )
}

export const definitionsOf = (owner: string, schemes: Schemes): ReadonlyArray<Definition> =>
  Object.entries(schemes).map(([name, scheme]) => definitionOf(owner, name, scheme))

/** What every scheme takes. */
export interface SchemeOptions extends Extensions {
  readonly description?: string | undefined
  /** The realm in `WWW-Authenticate`. Default: the scheme's name. */
  readonly realm?: string | undefined
}

/**
 * Without `NoInfer`, a scheme that is written inside `AgentApi.make` would take `unknown` from its context. The tuple
 * makes the compiler forget this alias, which a user's declaration file could not name.
 */
export type Constructor<Options, Received, Sent = Received> = [
  <P = unknown, E = never, R = never, SetupR = never>(
    options: SchemeOptions & Options & Verifying<Received, P, E, R, SetupR>
  ) => Scheme<Sent, NoInfer<E>, NoInfer<Exclude<R, HttpServerRequest | Scope.Scope> | Exclude<SetupR, Scope.Scope>>>
][0]

const text = (owner: string, option: string, value: unknown, pattern = /^\S+$/, accepts = "a URL"): string =>
  Predicate.isString(value) && pattern.test(value) ? value : checks.refuse(owner, option, accepts, value)

type Common = SchemeOptions & { readonly principal?: unknown; readonly verify?: unknown }

const common: Keys<Common> = { verify: true, principal: true, description: true, realm: true }

export const makeScheme = <Options extends Common>(
  owner: string,
  options: Options,
  own: NoInfer<Keys<Omit<Options, keyof Common>>>,
  carrier: carriers.Carrier,
  object: object,
  scopes?: ReadonlySet<string>
): Scheme<never, never, never> => {
  only<Common>({ ...own, ...common })(owner, options)
  const { description, principal, realm, verify } = options
  if (realm !== undefined) text(owner, "realm", realm, /^[ -~]*$/, "printable ASCII")
  if (principal !== undefined && !declaredValues.some(({ key }) => key === Object(principal).key)) {
    checks.refuse(owner, "principal", "made by Call.Value", principal)
  }
  if (verify !== undefined && !Effect.isEffect(verify) && !Predicate.isFunction(verify)) {
    throw new TypeError(`${owner}: verify must be a function, or an Effect that gives one`)
  }
  const definition = {
    object: { ...object, description, ...extensionsOf(options) },
    carrier,
    realm,
    scopes,
    principal,
    makeVerifier: verify === undefined || Effect.isEffect(verify) ? verify : Effect.succeed(verify)
  }
  return { [TypeId]: definition as never }
}

type Secret = Redacted.Redacted<string>

type ApiKeyOptions = {
  readonly in: "header" | "query" | "cookie"
  readonly name: string
}

export const apiKey: Constructor<ApiKeyOptions, Secret> = (options) => {
  const owner = "Security.apiKey"
  const place = checks.oneOf(["header", "query", "cookie"])(owner, "in", options.in ?? null)!
  const name =
    place === "query"
      ? text(owner, "name", options.name, /^[ -~]+$/, "printable ASCII")
      : text(owner, "name", options.name, token, `the name of a ${place}`)
  return makeScheme(owner, options, { in: true, name: true }, carriers.apiKey(place, name), {
    type: "apiKey",
    in: place,
    name
  })
}

export const basic: Constructor<{}, carriers.Login> = (options) =>
  makeScheme("Security.basic", options, {}, carriers.basic, { type: "http", scheme: "basic" })

export const bearer: Constructor<{ readonly bearerFormat?: string | undefined }, Secret> = (options) =>
  makeScheme("Security.bearer", options, { bearerFormat: true }, carriers.bearer, {
    type: "http",
    scheme: "bearer",
    bearerFormat: options.bearerFormat
  })

export const http: Constructor<{ readonly scheme: string }, Secret> = (options) => {
  const owner = "Security.http"
  const scheme = text(owner, "scheme", options.scheme, token, 'the name of an authentication scheme, such as "Token"')
  if (/^(basic|bearer)$/i.test(scheme))
    throw new TypeError(`${owner}: for ${scheme}, use Security.${scheme.toLowerCase()}`)
  return makeScheme(owner, options, { scheme: true }, carriers.http(scheme), { type: "http", scheme })
}

const urlsOfFlow = {
  implicit: ["authorizationUrl"],
  password: ["tokenUrl"],
  clientCredentials: ["tokenUrl"],
  authorizationCode: ["authorizationUrl", "tokenUrl"]
} as const

type Flow<Url extends string> = Extensions & { readonly [Name in Url]: string } & {
  readonly refreshUrl?: string | undefined
  /** Each scope, with its description. */
  readonly scopes: { readonly [scope: string]: string }
}

/** The ways to get an OAuth2 token: OpenAPI's OAuth Flows Object. */
export interface Flows extends Extensions {
  readonly implicit?: Flow<"authorizationUrl"> | undefined
  readonly password?: Flow<"tokenUrl"> | undefined
  readonly clientCredentials?: Flow<"tokenUrl"> | undefined
  readonly authorizationCode?: Flow<"authorizationUrl" | "tokenUrl"> | undefined
}

export const oauth2: Constructor<{ readonly flows: Flows }, Secret> = (options) => {
  const owner = "Security.oauth2"
  const { flows } = options
  const kinds = Object.keys(urlsOfFlow) as Array<keyof typeof urlsOfFlow>
  const given = Object.entries(flows ?? {}).filter(([kind, flow]) => !kind.startsWith("x-") && flow !== undefined)
  if (given.length === 0) checks.refuse(owner, "flows", `an object with one of ${kinds.join(", ")}`, flows)
  const scopes = given.flatMap(([kind, flow]) => {
    const urls = urlsOfFlow[checks.oneOf(kinds)(owner, "a flow's name", kind)!]
    for (const url of urls) text(owner, `flows.${kind}.${url}`, flow?.[url])
    const ownUrls = Object.fromEntries(urls.map((url) => [url, true]))
    only<Flow<never>>({ ...ownUrls, refreshUrl: true, scopes: true })(`${owner}, flows.${kind}`, flow)
    return Object.keys(checks.record(owner, `flows.${kind}.scopes`, flow.scopes ?? null)!).map((scope) =>
      text(owner, `a scope of flows.${kind}`, scope, /^[!#-[\]-~]+$/, "ASCII with no space, quote or backslash")
    )
  })
  return makeScheme(owner, options, { flows: true }, carriers.bearer, { type: "oauth2", flows }, new Set(scopes))
}

export const openIdConnect: Constructor<{ readonly openIdConnectUrl: string }, Secret> = (options) => {
  const owner = "Security.openIdConnect"
  const openIdConnectUrl = text(owner, "openIdConnectUrl", options.openIdConnectUrl)
  return makeScheme(owner, options, { openIdConnectUrl: true }, carriers.bearer, {
    type: "openIdConnect",
    openIdConnectUrl
  })
}
