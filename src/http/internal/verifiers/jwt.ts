/** A verifier of JSON Web Tokens. */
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
import * as Jwks from "effect/jose/Jwks"
import type * as Jws from "effect/jose/Jws"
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
import * as issuerKeys from "./issuerKeys.ts"

/** What `Security.jwt` takes. With none of `jwksUrl`, `keys`, `publicKey` and `secret`, it discovers the issuer's keys. */
export interface JwtOptions<Claims extends Schema.Top = Schema.Top> extends issuerKeys.FetchOptions {
  /** What `iss` must be, exactly. */
  readonly issuer: string
  /** `aud` must hold one of these. */
  readonly audience: string | ReadonlyArray<string>
  /** The only algorithms that a token may be signed with. */
  readonly algorithms: ReadonlyArray<Jwk.Algorithm>
  /** Decodes the claims into the principal. A token whose claims do not fit is not valid. */
  readonly claims?: Claims | undefined
  /** Gives a token's scopes or roles. Default: those in `scope`, or else `scp`. */
  readonly scopes?: ((claims: Claims["Type"]) => ReadonlyArray<string>) | undefined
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
  cooldown: true,
  timeout: true
})

const policyOf = (options: JwtOptions): Jwt.VerifyOptions => {
  const { algorithms, audience, issuer, secret, type } = options
  if (!isText(issuer)) checks.refuse(owner, "issuer", "a string", issuer)
  if (!isText(audience) && !(Array.isArray(audience) && audience.length > 0 && audience.every(isText))) {
    checks.refuse(owner, "audience", "a string, or a list of them", audience)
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
  return { issuer, audience, typ: type, clockTolerance, requiredClaims: ["exp"] }
}

/** Finds the key for a header whose algorithm is allowed. */
type KeyFor = (header: Jws.ProtectedHeader) => Effect.Effect<Jwk.VerificationKey, JoseError.JoseError>

const fromSet =
  ({ resolve }: Jwks.Jwks["Service"]): KeyFor =>
  ({ alg, kid }) =>
    resolve({ algorithm: alg as Jwk.AsymmetricAlgorithm, kid })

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
    // The schema's own error would quote a private key that was given by mistake.
    if (!Schema.is(Jwks.KeySet)(keys) || keys.keys.length === 0) {
      throw new TypeError(`${owner}: keys must be { keys: [...] }, with public JSON Web Keys only`)
    }
    return Effect.map(Jwks.makeLocal(keys), fromSet)
  }
  const times = issuerKeys.timesOf(owner, options)
  if (!issuerKeys.isSafeUrl(jwksUrl ?? issuer)) {
    checks.refuse(
      owner,
      jwksUrl === undefined ? "issuer, with no keys," : "jwksUrl",
      issuerKeys.safeUrl,
      jwksUrl ?? issuer
    )
  }
  return Effect.map(
    jwksUrl === undefined ? issuerKeys.discovered(issuer, times) : issuerKeys.fetched(jwksUrl, times),
    fromSet
  )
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
        const { protectedHeader } = yield* Jwt.decodeUnverified(token)
        if (!options.algorithms.includes(protectedHeader.alg)) return yield* notAllowed
        const key = yield* keyFor(protectedHeader)
        const { claims, registeredClaims } = yield* Effect.provideContext(
          Jwt.verify(Schema.JsonObject, token, key, policy),
          crypto
        )
        const principal = yield* decode(claims)
        return { principal, subject: registeredClaims.sub, scopes: options.scopes?.(principal) ?? scopesIn(claims) }
      },
      Effect.mapError((error) => (error instanceof Invalid ? error : refusalOf(error)))
    )
  }) as Made<Schema.Top, never>
}
