/** What a verifier takes and gives. */
import * as Data from "effect/Data"
import * as Base64 from "effect/encoding/Base64"
import * as HttpClientRequest from "effect/http/HttpClientRequest"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import * as Result from "effect/Result"
import * as shape from "../schema/jsonShape.ts"
import { toUtf8 } from "./charset.ts"

/** A verifier's refusal of a credential, which is answered with 401. */
export class Invalid extends Data.TaggedError("Invalid")<{
  /** It is sent to the caller. */
  readonly detail?: string | undefined
}> {
  constructor(options: { readonly detail?: string | undefined } = {}) {
    super(options)
  }
}

/** The credential of HTTP basic authentication. */
export interface Login {
  readonly username: string
  readonly password: Redacted.Redacted<string>
}

type Request = HttpClientRequest.HttpClientRequest

export interface Carrier<Credential = any> {
  /** The authentication scheme in `WWW-Authenticate`, and the parameters that it always has. */
  readonly challenge: readonly [scheme: string, parameters?: Record<string, string>]
  /** The header (in lower case), query parameter or cookie that holds the secret. */
  readonly header?: string | undefined
  readonly query?: string | undefined
  readonly cookie?: string | undefined
  /** Gives `undefined` if the request has no such credential. */
  readonly read: (request: HttpServerRequest) => Credential | Invalid | undefined
  readonly bytesOf: (credential: Credential) => Uint8Array
  /** Fails with what the credential should have been, and never quotes it. */
  readonly write: (credential: unknown) => Result.Result<(request: Request) => Request, string>
}

const secretOf = (value: unknown): string | undefined => {
  const secret = Redacted.isRedacted(value) ? Redacted.value(value) : undefined
  // Half of a surrogate pair has no UTF-8.
  return Predicate.isString(secret) && !/\p{Surrogate}/u.test(secret) ? secret : undefined
}

const secretCarrier = (
  where: Pick<Carrier, "challenge" | "header" | "query" | "cookie">,
  find: (request: HttpServerRequest) => string | Invalid | undefined,
  [pattern, accepts]: readonly [RegExp, string],
  put: (secret: string) => (request: Request) => Request
): Carrier<Redacted.Redacted<string>> => ({
  ...where,
  read: (request) => {
    const found = find(request)
    if (!Predicate.isString(found)) return found
    return found === "" ? undefined : Redacted.make(found)
  },
  bytesOf: (secret) => toUtf8(Redacted.value(secret)),
  write: (credential) => {
    const secret = secretOf(credential)
    return secret !== undefined && pattern.test(secret)
      ? Result.succeed(put(secret))
      : Result.fail(`a Redacted string ${accepts}`)
  }
})

const anyText = [/./s, "that is not empty"] as const

const unpadded = [/^[!-~]([ -~]*[!-~])?$/, "of printable ASCII with no space at either end"] as const

const inQuery = (name: string) => (request: HttpServerRequest) => {
  const start = request.url.indexOf("?")
  const values = start === -1 ? [] : new URLSearchParams(request.url.slice(start)).getAll(name)
  return values.length > 1 ? new Invalid({ detail: `The query has ${name} more than once` }) : values[0]
}

// Through `urlParams`, the rest of the query would be encoded again, and lose its style.
const toQuery = (name: string) => (secret: string) => (request: Request) =>
  HttpClientRequest.setUrl(
    request,
    `${request.url}${request.url.includes("?") ? "&" : "?"}${encodeURIComponent(name)}=${encodeURIComponent(secret)}`
  )

const toCookie = (name: string) => (secret: string) => (request: Request) => {
  const pair = `${name}=${secret.replace(/[^!-~]|[",;\\%]/gu, encodeURIComponent)}`
  const { cookie } = request.headers
  return HttpClientRequest.setHeader(request, "cookie", cookie ? `${cookie}; ${pair}` : pair)
}

export const apiKey = (place: "header" | "query" | "cookie", name: string): Carrier => {
  // No scheme is registered for keys, but a 401 must have a challenge (RFC 9110, 15.5.2).
  const challenge = ["ApiKey", { in: place, name }] as const
  if (place === "query") return secretCarrier({ challenge, query: name }, inQuery(name), anyText, toQuery(name))
  if (place === "cookie") {
    return secretCarrier(
      { challenge, cookie: name },
      ({ cookies }) => shape.own(cookies, name),
      anyText,
      toCookie(name)
    )
  }
  const header = name.toLowerCase()
  return secretCarrier(
    { challenge, header },
    ({ headers }) => shape.own(headers, header),
    unpadded,
    (secret) => HttpClientRequest.setHeader(header, secret)
  )
}

/** What follows the scheme's name in `Authorization`, if that is `scheme` in any case. */
const authorization = ({ headers }: HttpServerRequest, scheme: string): string | undefined => {
  const value = headers.authorization
  return value?.slice(0, scheme.length + 1).toLowerCase() === `${scheme} `
    ? value.slice(scheme.length).trim()
    : undefined
}

export const bearer: Carrier = secretCarrier(
  { challenge: ["Bearer"], header: "authorization" },
  (request) => authorization(request, "bearer"),
  [/^[!-~]+$/, "of printable ASCII with no space"],
  (secret) => HttpClientRequest.setHeader("authorization", `Bearer ${secret}`)
)

export const http = (scheme: string): Carrier =>
  secretCarrier(
    { challenge: [scheme], header: "authorization" },
    (request) => authorization(request, scheme.toLowerCase()),
    unpadded,
    (secret) => HttpClientRequest.setHeader("authorization", `${scheme} ${secret}`)
  )

const decodeText = (bytes: Uint8Array): string => {
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes)
  } catch {
    // Some clients ignore the challenge's charset, and send ISO 8859-1 (RFC 7617, appendix B.2).
    return Array.from(bytes, (byte) => String.fromCharCode(byte)).join("")
  }
}

const hasControl = (text: string): boolean => /[^ -~\u0080-\uffff]/.test(text)

const pairOf = ({ password, username }: Login): string => `${username}:${Redacted.value(password)}`

const isLogin = (value: unknown): value is Login =>
  Predicate.isObject(value) &&
  Predicate.isString(value.username) &&
  !value.username.includes(":") &&
  secretOf(value.password) !== undefined

export const basic: Carrier<Login> = {
  challenge: ["Basic", { charset: "UTF-8" }],
  header: "authorization",
  read: (request) => {
    const encoded = authorization(request, "basic")
    if (encoded === undefined) return undefined
    const pair = Result.match(Base64.decodeLenient(encoded), { onFailure: () => "", onSuccess: decodeText })
    const colon = pair.indexOf(":")
    return colon === -1 || hasControl(pair)
      ? new Invalid({ detail: "Basic credentials must be user:password in Base64" })
      : { username: pair.slice(0, colon), password: Redacted.make(pair.slice(colon + 1)) }
  },
  bytesOf: (login) => toUtf8(pairOf(login)),
  write: (login) =>
    isLogin(login) && !hasControl(pairOf(login))
      ? Result.succeed(HttpClientRequest.setHeader("authorization", `Basic ${Base64.encode(pairOf(login))}`))
      : Result.fail("a username with no colon and a Redacted password, with no control character in either")
}

/** The headers and query parameters that hold these schemes' credentials. */
export const secretNames = (schemes: ReadonlyArray<{ readonly carrier: Carrier }>) => ({
  headers: schemes.flatMap(({ carrier }) => carrier.header ?? []),
  query: schemes.flatMap(({ carrier }) => carrier.query ?? [])
})
