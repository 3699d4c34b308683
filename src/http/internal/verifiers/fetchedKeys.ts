/** A key set at a URL, kept fresh. Effect's own refuses a whole set for one odd key, and forgets it in an outage. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as HttpClient from "effect/http/HttpClient"
import * as JoseError from "effect/jose/JoseError"
import type * as Jwks from "effect/jose/Jwks"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import * as Stream from "effect/Stream"
import { discreet } from "../wire/discreetClient.ts"
import { isNotFound, type Keys, resolverOf, usableKeys } from "./keySet.ts"

/** In milliseconds. */
export interface Times {
  readonly timeToLive: number
  readonly maxStale: number
  readonly cooldown: number
  readonly timeout: number
}

const maxBytes = 2 * 1024 * 1024

const decodeSet = Schema.decodeUnknownEffect(
  Schema.fromJsonString(Schema.Struct({ keys: Schema.Array(Schema.Unknown) }))
)

const unavailable = (description: string, cause?: unknown) =>
  new JoseError.JoseError({ reason: new JoseError.KeySetUnavailable({ description, cause }) })

const download = (http: HttpClient.HttpClient, url: string, timeout: number) =>
  Effect.gen(function* () {
    const response = yield* HttpClient.withScope(http).get(url, { acceptJson: true })
    if (response.status !== 200) return yield* unavailable(`The key set's URL answered with ${response.status}`)
    // The application's client may follow redirects by itself.
    if (response.url !== url) return yield* unavailable("The key set came from another URL")
    let size = 0
    const text = yield* response.stream.pipe(
      Stream.takeWhile((chunk) => (size += chunk.length) <= maxBytes),
      Stream.decodeText(),
      Stream.mkString
    )
    if (size > maxBytes) return yield* unavailable(`The key set has more than ${maxBytes} bytes`)
    // The schema's own error could quote a private key.
    const { keys } = yield* Effect.mapError(decodeSet(text), () => unavailable("The key set is not { keys: [...] }"))
    const usable = usableKeys(keys)
    if (usable.length === 0)
      yield* Effect.logWarning(`Security.jwt: none of the ${keys.length} keys at ${url} can be used`)
    return yield* resolverOf(usable)
  }).pipe(
    Effect.scoped,
    Effect.catchTag("HttpClientError", (cause) => unavailable("The request for the key set failed", cause)),
    Effect.timeoutOrElse({ duration: timeout, orElse: () => unavailable("The request for the key set timed out") })
  )

export const fetched = Effect.fnUntraced(function* (
  address: string,
  { cooldown, maxStale, timeout, timeToLive }: Times
): Effect.fn.Return<Keys, never, HttpClient.HttpClient | Scope.Scope> {
  const url = new URL(address).href
  const http = discreet(yield* HttpClient.HttpClient, [])
  const scope = yield* Effect.scope
  let good: { readonly keys: Keys; readonly expiresAt: number } | undefined
  /** That of the last fetch, if it failed. */
  let failure: JoseError.JoseError | undefined
  let startedAt = -Infinity
  let fetching: Fiber.Fiber<void> | undefined

  const keysAt = (now: number) => (good !== undefined && now < good.expiresAt + maxStale ? good.keys : undefined)

  const fetch = Effect.matchEffect(download(http, url, timeout), {
    onSuccess: (keys) =>
      Effect.map(Clock.currentTimeMillis, (now) => {
        good = { keys, expiresAt: now + timeToLive }
        failure = undefined
      }),
    onFailure: (error) =>
      Effect.flatMap(Clock.currentTimeMillis, (now) => {
        const isNews = failure === undefined && keysAt(now) !== undefined
        failure = error
        if (!isNews) return Effect.void
        const left = `${Math.ceil((good!.expiresAt + maxStale - now) / 1000)} seconds`
        return Effect.logWarning(
          `Security.jwt: the keys at ${url} cannot be refreshed, so the last good ones serve for up to ${left}: ${error.message}`
        )
      })
  })

  /** Starts a fetch if one is due, and gives the wait for any that runs. It outlives a request that gives up. */
  const refresh = Effect.gen(function* () {
    const now = yield* Clock.currentTimeMillis
    const isExpired = failure === undefined && now >= (good?.expiresAt ?? now)
    const isIdle = fetching === undefined || fetching.pollUnsafe() !== undefined
    if (isIdle && (isExpired || now - startedAt >= cooldown)) {
      startedAt = now
      fetching = yield* Effect.forkIn(fetch, scope, { uninterruptible: false })
    }
    return fetching === undefined ? Effect.void : Fiber.join(fetching)
  }).pipe(Effect.uninterruptible, Semaphore.makeUnsafe(1).withPermits(1))

  const afterRefresh = Effect.fnUntraced(function* (selection: Jwks.Selection) {
    yield* yield* refresh
    const keys = keysAt(yield* Clock.currentTimeMillis)
    if (keys === undefined) return yield* failure ?? unavailable("The key set has expired")
    // In an outage, a key that is not known may be a new one.
    return yield* Effect.mapError(keys.resolve(selection), (error) => (isNotFound(error) ? (failure ?? error) : error))
  })

  return {
    resolve: (selection) =>
      Effect.flatMap(Clock.currentTimeMillis, (now) => {
        const keys = keysAt(now)
        const isFresh = keys !== undefined && now < good!.expiresAt
        if (keys === undefined || (!isFresh && failure === undefined)) return afterRefresh(selection)
        const found = Effect.catchIf(keys.resolve(selection), isNotFound, () => afterRefresh(selection))
        // Once the provider is known to be down, nobody whose key is known waits for it.
        return isFresh ? found : Effect.andThen(refresh, found)
      })
  }
})
