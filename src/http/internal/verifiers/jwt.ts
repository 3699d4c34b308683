/** A verifier of JSON Web Tokens. */
import * as Arr from "effect/Array"
import * as Context from "effect/Context"
import * as Mac from "effect/crypto/Mac"
import * as SecureRandom from "effect/crypto/SecureRandom"
import * as Signature from "effect/crypto/Signature"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Base64Url from "effect/encoding/Base64Url"
import type * as HttpClient from "effect/http/HttpClient"
import * as JoseError from "effect/jose/JoseError"
import * as Jwk from "effect/jose/Jwk"
import * as Jwt from "effect/jose/Jwt"
import * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { Unavailable, type Verified, type Verifier } from "../model/securitySchemes.ts"
import { only } from "../optionChecks.ts"
import { Invalid } from "../wire/credentialCarriers.ts"
import { fetched, type Times } from "./fetchedKeys.ts"
import * as issuerKeys from "./issuerKeys.ts"
import { isPrivate, type Keys, resolverOf, usableKeys } from "./keySet.ts"

/** What `Security.jwt` takes. With none of `jwksUrl`, `keys`, `publicKey` and `secret`, it discovers the issuer's keys. */
export interface JwtOptions<Claims extends Schema.Top = Schema.Top> extends issuerKeys.FetchOptions {
  /** What `iss` must be, exactly, or a list of what it may be. */
  readonly issuer: string | ReadonlyArray<string>
  /** `aud` must hold one of these. */
  readonly audience: string | ReadonlyArray<string>
  /** For tokens with no `aud`: another claim that must hold an `audience`, such as Cognito's `client_id`. */
  readonly audienceClaim?: string | undefined
  /** The only algorithms that a token may be signed with. */
  readonly algorithms: ReadonlyArray<Jwk.Algorithm>
  /** Decodes the claims into the principal. A token whose claims do not fit is not valid. */
  readonly claims?: Claims | undefined
  /** Gives a token's scopes or roles, or `undefined` for none. Default: those in `scope`, or else `scp`. */
  readonly scopes?: ((claims: Claims["Type"]) => ReadonlyArray<string> | undefined) | undefined
  /** What the header's `typ` must be: `at+jwt` for the access tokens of RFC 9068. Default: anything. */
  readonly type?: string | undefined
  /** How far past `exp`, or before `nbf`, a token is taken. Default zero. */
  readonly clockTolerance?: Duration.Input | undefined
  /** Where the issuer's JSON Web Key Set is. */
  readonly jwksUrl?: string | undefined
  /** A JSON Web Key Set. */
  readonly keys?: { readonly keys: ReadonlyArray<object> } | undefined
  /** One public key, as PEM. */
  readonly publicKey?: string | undefined
  /** The key of the HS algorithms, at least as long as their hash. */
  readonly secret?: Redacted.Redacted<string | Uint8Array> | undefined
}

type GivenKeys = { readonly keys: object } | { readonly publicKey: string } | { readonly secret: object }

type Made<Claims extends Schema.Top, R> = Effect.Effect<
  Verifier<Redacted.Redacted<string>, Verified & { readonly principal: Claims["Type"] }, Claims["DecodingServices"]>,
  never,
  R
>

const owner = "Security.jwt"

const isText = (value: unknown): value is string => Predicate.isString(value) && value !== ""

const isHmac = (algorithm: string): algorithm is Jwk.HmacAlgorithm => algorithm.startsWith("HS")

const checkKeys = only<JwtOptions>({
  issuer: true,
  audience: true,
  audienceClaim: true,
  algorithms: true,
  claims: true,
  scopes: true,
  type: true,
  clockTolerance: true,
  jwksUrl: true,
  keys: true,
  publicKey: true,
  secret: true,
  timeToLive: true,
  maxStale: true,
  cooldown: true,
  timeout: true
})

const policyOf = (options: JwtOptions): Jwt.VerifyOptions => {
  const { algorithms, audience, audienceClaim, issuer, secret, type } = options
  for (const [name, value] of Object.entries({ issuer, audience })) {
    if (!isText(value) && !(Array.isArray(value) && value.length > 0 && value.every(isText))) {
      checks.refuse(owner, name, "a string, or a list of them", value)
    }
  }
  if (audienceClaim !== undefined && !isText(audienceClaim)) {
    checks.refuse(owner, "audienceClaim", 'the name of a claim, such as "client_id"', audienceClaim)
  }
  // No key serves two kinds of algorithm, so a public key is never taken for a secret (RFC 8725, 2.1).
  const known = Jwk.Algorithm.literals.filter((algorithm) => isHmac(algorithm) === (secret !== undefined))
  if (!Array.isArray(algorithms) || algorithms.length === 0 || !algorithms.every((each) => known.includes(each))) {
    const accepts = `a list from ${known.join(", ")} ${secret === undefined ? "without" : "with"} a secret`
    checks.refuse(owner, "algorithms", accepts, algorithms)
  }
  // A key is used with exactly one algorithm (RFC 8725, 3.1).
  if ((secret ?? options.publicKey) !== undefined && algorithms.length > 1) {
    checks.refuse(owner, "algorithms", "a list of one, with a secret or a publicKey", algorithms)
  }
  if (type !== undefined && !isText(type)) checks.refuse(owner, "type", 'a media type, such as "at+jwt"', type)
  checks.callback(owner, "scopes", options.scopes)
  const clockTolerance = checks.patience(owner, "clockTolerance", options.clockTolerance)
  if (clockTolerance === Infinity) checks.refuse(owner, "clockTolerance", "finite", options.clockTolerance)
  return {
    issuer,
    audience: audienceClaim === undefined ? audience : undefined,
    typ: type,
    clockTolerance,
    requiredClaims: ["exp"]
  }
}

/** A token that has an `aud` after all is still only for those whom it names (RFC 7519, 4.1.3). */
const otherAudience = ({ audience, audienceClaim }: JwtOptions, claims: Schema.JsonObject): Invalid | undefined => {
  if (audienceClaim === undefined) return undefined
  const holdsOurs = (name: string) =>
    Arr.ensure(audience).some((ours) => Arr.ensure<unknown>(claims[name]).includes(ours))
  const wrong = [audienceClaim, ...(claims.aud === undefined ? [] : ["aud"])].find((name) => !holdsOurs(name))
  return wrong === undefined ? undefined : new Invalid({ detail: `The ${wrong} claim failed validation: mismatch` })
}

/** Finds the key for a token whose algorithm is allowed. */
type KeyFor = (token: Jwt.Unverified) => Effect.Effect<Jwk.VerificationKey, JoseError.JoseError | Invalid>

const fromSet =
  ({ resolve }: Keys): KeyFor =>
  ({ protectedHeader: { alg, kid } }) =>
    resolve({ algorithm: alg as Jwk.AsymmetricAlgorithm, kid })

const otherIssuer = new Invalid({ detail: "The iss claim failed validation: mismatch" })

/** Google also goes by its URL without `https://`. */
const urlAmong = (issuers: ReadonlyArray<string>) => (issuer: string) =>
  issuers.includes(`https://${issuer}`) ? `https://${issuer}` : issuer

/** A `sub` is unique only at its issuer, so one issuer's user must not pass for another's. */
const subjectsOf = (issuers: ReadonlyArray<string>) => {
  const urlOf = urlAmong(issuers)
  const isSole = new Set(issuers.map(urlOf)).size === 1
  return ({ iss = "", sub }: { readonly iss?: string | undefined; readonly sub?: string | undefined }) =>
    isSole || sub === undefined ? sub : `${urlOf(iss)}#${sub}`
}

/** Each issuer has its own keys, so that none can speak for another. */
const fromDiscovery = (issuers: ReadonlyArray<string>, times: Times) => {
  const urlOf = urlAmong(issuers)
  const urls = Arr.dedupe(issuers.map(urlOf))
  for (const url of urls) {
    if (!issuerKeys.isSafeUrl(url)) checks.refuse(owner, "issuer, with no keys,", issuerKeys.safeUrl, url)
  }
  return Effect.map(
    Effect.forEach(urls, (url) => Effect.map(issuerKeys.discovered(url, times), fromSet)),
    (sets): KeyFor => {
      const byIssuer = new Map<unknown, KeyFor>(issuers.map((issuer) => [issuer, sets[urls.indexOf(urlOf(issuer))]!]))
      return (token) => byIssuer.get(token.claims.iss)?.(token) ?? Effect.fail(otherIssuer)
    }
  )
}

const fromOne = (key: Effect.Effect<Jwk.VerificationKey, JoseError.JoseError>) =>
  Effect.map(
    key,
    (key): KeyFor =>
      () =>
        Effect.succeed(key)
  )

const keysOf = (options: JwtOptions): Effect.Effect<KeyFor, Error, HttpClient.HttpClient | Scope.Scope> => {
  const { algorithms, issuer, jwksUrl, keys, publicKey, secret } = options
  if ([jwksUrl, keys, publicKey, secret].filter(Predicate.isNotUndefined).length > 1) {
    throw new TypeError(`${owner}: give only one of jwksUrl, keys, publicKey and secret`)
  }
  if (secret !== undefined) {
    if (!Redacted.isRedacted(secret)) throw new TypeError(`${owner}: secret must be Redacted`)
    const jwk = Redacted.make({ kty: "oct" as const, k: Base64Url.encode(Redacted.value(secret)) })
    return fromOne(Jwk.importSecret(jwk, algorithms[0] as Jwk.HmacAlgorithm))
  }
  if (publicKey !== undefined)
    return fromOne(Effect.suspend(() => Jwk.importSpki(publicKey.trim(), algorithms[0] as Jwk.AsymmetricAlgorithm)))
  if (keys !== undefined) {
    const listed: ReadonlyArray<unknown> = Array.isArray(keys?.keys) ? keys.keys : []
    const usable = usableKeys(listed)
    if (usable.length === 0 || listed.some(isPrivate)) {
      throw new TypeError(
        `${owner}: keys must be { keys: [...] }, with a key that can be used, and public JSON Web Keys only`
      )
    }
    return Effect.map(resolverOf(usable), fromSet)
  }
  const times = issuerKeys.timesOf(owner, options)
  if (jwksUrl === undefined) return fromDiscovery(Arr.ensure(issuer), times)
  if (!issuerKeys.isSafeUrl(jwksUrl)) checks.refuse(owner, "jwksUrl", issuerKeys.safeUrl, jwksUrl)
  return Effect.map(fetched(jwksUrl, times), fromSet)
}

const scopesIn = ({ scope, scp }: Schema.JsonObject): ReadonlyArray<string> => {
  const scopes = scope ?? scp
  if (Predicate.isString(scopes)) return scopes.split(" ").filter(isText)
  return Array.isArray(scopes) ? scopes.filter(isText) : []
}

const refusalOf = (error: Jwt.JwtError): Invalid | Unavailable => {
  if (!JoseError.isJoseError(error)) return new Invalid({ detail: "The token's claims are not as expected" })
  const ours = ["KeySetUnavailable", "InvalidKey", "InvalidArgument", "CryptoFailed"].includes(error.reason._tag)
  return ours ? new Unavailable({ cause: error }) : new Invalid({ detail: error.message })
}

const notAllowed = new Invalid({ detail: "The token algorithm is not allowed" })

export const jwt: {
  <Claims extends Schema.Top = typeof Schema.JsonObject>(options: JwtOptions<Claims> & GivenKeys): Made<Claims, never>
  <Claims extends Schema.Top = typeof Schema.JsonObject>(
    options: JwtOptions<Claims>
  ): Made<Claims, HttpClient.HttpClient | Scope.Scope>
} = (options: JwtOptions): Made<Schema.Top, never> => {
  checkKeys(owner, options)
  const policy = policyOf(options)
  const makeKeys = keysOf(options)
  const subjectOf = subjectsOf(Arr.ensure(options.issuer))
  const decode = Schema.decodeUnknownEffect(options.claims ?? Schema.JsonObject)
  const webCrypto = Layer.provide(
    Layer.merge(Mac.layerWebCrypto, Signature.layerWebCrypto),
    SecureRandom.layerWebCrypto
  )
  return Effect.gen(function* () {
    const crypto = Context.pick(Mac.Mac, Signature.Signature)(yield* Effect.scoped(Layer.build(webCrypto)))
    const keyFor = yield* Effect.catch(makeKeys, (cause) =>
      Effect.die(new TypeError(`${owner}: the key does not serve the algorithms: ${cause.message}`, { cause }))
    )
    return Effect.fnUntraced(
      function* (token: Redacted.Redacted<string>) {
        const unverified = yield* Jwt.decodeUnverified(token)
        if (!options.algorithms.includes(unverified.protectedHeader.alg)) return yield* notAllowed
        const key = yield* keyFor(unverified)
        const { claims, registeredClaims } = yield* Effect.provideContext(
          Jwt.verify(Schema.JsonObject, token, key, policy),
          crypto
        )
        const refusal = otherAudience(options, claims)
        if (refusal !== undefined) return yield* refusal
        const principal = yield* decode(claims)
        const scopes = options.scopes === undefined ? scopesIn(claims) : (options.scopes(principal) ?? [])
        return { principal, subject: subjectOf(registeredClaims), scopes }
      },
      Effect.mapError((error) => (error instanceof Invalid ? error : refusalOf(error)))
    )
  }) as Made<Schema.Top, never>
}
