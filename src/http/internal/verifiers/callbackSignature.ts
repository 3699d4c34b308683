/** The signature of a completion callback, as Standard Webhooks has it: HMAC-SHA256 of `id.timestamp.body`. */
import * as Bytes from "effect/Bytes"
import * as Clock from "effect/Clock"
import * as Mac from "effect/crypto/Mac"
import * as SecureRandom from "effect/crypto/SecureRandom"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Base64 from "effect/encoding/Base64"
import * as Headers from "effect/http/Headers"
import * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import type * as Redacted from "effect/Redacted"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { keyBytesOf } from "../model/callSettings.ts"
import { only } from "../optionChecks.ts"
import { parse, type Representation } from "../wire/callResource.ts"
import { toUtf8 } from "../wire/charset.ts"
import { Invalid } from "../wire/credentialCarriers.ts"

const signatureOf = (key: Uint8Array, id: string, timestamp: string, body: Uint8Array): Effect.Effect<string> =>
  Mac.key(Mac.hmacSha256, key).pipe(
    Effect.flatMap((key) => Mac.Mac.use(({ sign }) => sign(key, Bytes.concat([toUtf8(`${id}.${timestamp}.`), body])))),
    Effect.map((tag) => `v1,${Base64.encode(tag)}`),
    Effect.provide(Layer.provide(Mac.layerWebCrypto, SecureRandom.layerWebCrypto)),
    Effect.orDie
  )

export const sign = Effect.fnUntraced(function* (key: Uint8Array, id: string, body: Uint8Array) {
  const timestamp = String(Math.floor((yield* Clock.currentTimeMillis) / 1000))
  const signature = yield* signatureOf(key, id, timestamp, body)
  return { "webhook-id": id, "webhook-timestamp": timestamp, "webhook-signature": signature }
})

/** What `AgentApi.verifyCallback` takes. */
export interface ReceivedCallback {
  readonly secret: Redacted.Redacted<string>
  readonly headers: Headers.Input
  /** Exactly as it came. */
  readonly body: string | Uint8Array
  /** How far its timestamp may be from now. Default 5 minutes. */
  readonly tolerance?: Duration.Input | undefined
}

const owner = "AgentApi.verifyCallback"

export const verify = Effect.fnUntraced(function* (
  received: ReceivedCallback
): Effect.fn.Return<Representation, Invalid> {
  only<ReceivedCallback>({ secret: true, headers: true, body: true, tolerance: true })(owner, received)
  const key = keyBytesOf(owner, "secret", received.secret)
  const tolerance = checks.timeout(owner, "tolerance", received.tolerance) ?? 300_000
  const body = Predicate.isString(received.body) ? toUtf8(received.body) : received.body
  if (!(body instanceof Uint8Array)) throw new TypeError(`${owner}: body must be the text or bytes, and not parsed`)
  const headers = Headers.fromInput(received.headers)
  const { "webhook-id": id, "webhook-signature": signatures, "webhook-timestamp": timestamp } = headers
  if (!id || !signatures || !timestamp) {
    return yield* new Invalid({ detail: "The callback lacks webhook-id, webhook-timestamp or webhook-signature" })
  }
  const expected = toUtf8(yield* signatureOf(key, id, timestamp, body))
  if (!signatures.split(" ").some((each) => Mac.timingSafeEqual(toUtf8(each), expected))) {
    return yield* new Invalid({ detail: "The callback's signature is wrong" })
  }
  const age = (yield* Clock.currentTimeMillis) - Number(timestamp) * 1000
  if (!(Math.abs(age) <= tolerance))
    return yield* new Invalid({ detail: "The callback's timestamp is too far from now" })
  return yield* Effect.mapError(
    parse(new TextDecoder().decode(body)),
    () => new Invalid({ detail: "The body is no call" })
  )
})
