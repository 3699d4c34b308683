/** The keys of a JSON Web Key Set, as providers really write them. One that cannot be used is skipped (RFC 7517, 5). */
import * as Effect from "effect/Effect"
import * as Base64Url from "effect/encoding/Base64Url"
import * as JoseError from "effect/jose/JoseError"
import * as Jwk from "effect/jose/Jwk"
import * as Jwks from "effect/jose/Jwks"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"

export type Keys = Jwks.Jwks["Service"]

const isPublic = Schema.is(Jwk.PublicJwk)

export const isPrivate = (key: unknown): boolean =>
  Predicate.isObject(key) && ["d", "p", "q", "dp", "dq", "qi", "oth", "k"].some((name) => (key[name] ?? null) !== null)

/** From either alphabet of Base64, with or without padding. */
const bytesOf = (value: unknown): Uint8Array => {
  const text = Predicate.isString(value) ? value.replace(/[\s=]/g, "").replaceAll("+", "-").replaceAll("/", "_") : ""
  return Result.getOrElse(Base64Url.decode(text), () => new Uint8Array())
}

/** Java puts a zero before a number whose first bit is set, and drops those that a coordinate starts with. */
const numberOf = (value: unknown, size = 0): Uint8Array => {
  const bytes = bytesOf(value)
  const start = bytes.findIndex((byte) => byte !== 0)
  const digits = start === -1 ? [] : bytes.subarray(start)
  const number = new Uint8Array(Math.max(size, digits.length))
  number.set(digits, number.length - digits.length)
  return number
}

const coordinateSizes = new Map<unknown, number>(Object.entries({ "P-256": 32, "P-384": 48, "P-521": 66 }))
const leastModulusSize = 256

const materialOf = ({ crv, e, kty, n, x, y }: Readonly<Record<string, unknown>>): object | undefined => {
  const { encode } = Base64Url
  if (kty === "OKP") return { crv, x: encode(bytesOf(x)) }
  const size = coordinateSizes.get(crv)
  if (kty === "EC") return { crv, x: encode(numberOf(x, size)), y: encode(numberOf(y, size)) }
  const modulus = numberOf(n)
  return modulus.length < leastModulusSize ? undefined : { n: encode(modulus), e: encode(numberOf(e)) }
}

/** Each once. A key whose private part is published proves nothing. */
export const usableKeys = (listed: ReadonlyArray<unknown>): Array<Jwk.PublicJwk> => {
  const keys = new Map<string, Jwk.PublicJwk>()
  for (const written of listed) {
    if (!Predicate.isObject(written) || isPrivate(written)) continue
    const { alg, key_ops, kid, kty, use } = written
    // Serializers write null, or an empty list, for what is not set.
    const isSet = ([, value]: [string, unknown]) =>
      (value ?? null) !== null && !(Array.isArray(value) && value.length === 0)
    const key = Object.fromEntries(
      Object.entries({ kty, kid, alg, use, key_ops, ...materialOf(written) }).filter(isSet)
    )
    if (isPublic(key)) keys.set(JSON.stringify(key), key)
  }
  return [...keys.values()]
}

export const isNotFound = ({ reason }: JoseError.JoseError): boolean => reason._tag === "KeyNotFound"

/** Some faults, such as a point that is not on its curve, show only when a token names the key. */
export const resolverOf = (keys: ReadonlyArray<Jwk.PublicJwk>): Effect.Effect<Keys> =>
  Effect.map(Jwks.makeLocal({ keys }), ({ resolve }) => ({
    resolve: (selection) =>
      Effect.mapError(resolve(selection), (error) =>
        error.reason._tag === "InvalidKey" ? new JoseError.JoseError({ reason: new JoseError.KeyNotFound() }) : error
      )
  }))
