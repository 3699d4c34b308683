/** An issuer's public keys, by URL or by OpenID Connect discovery. */
import * as Clock from "effect/Clock"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as HttpClient from "effect/http/HttpClient"
import * as HttpClientResponse from "effect/http/HttpClientResponse"
import * as JoseError from "effect/jose/JoseError"
import * as Jwks from "effect/jose/Jwks"
import * as Schema from "effect/Schema"
import * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { discreet } from "../wire/discreetClient.ts"
import { fetched, type Times } from "./fetchedKeys.ts"
import type { Keys } from "./keySet.ts"

/** How keys are fetched. */
export interface FetchOptions {
  /** How long fetched keys are used. Default 10 minutes. */
  readonly timeToLive?: Duration.Input | undefined
  /** How much longer they are used while they cannot be fetched again. Default 1 hour. */
  readonly maxStale?: Duration.Input | undefined
  /** The least time between fetches that an unknown `kid` or a failure causes. Default 30 seconds. */
  readonly cooldown?: Duration.Input | undefined
  /** How long one fetch may take. Default 5 seconds. */
  readonly timeout?: Duration.Input | undefined
}

export const timesOf = (owner: string, options: FetchOptions): Times => ({
  timeToLive: checks.timeout(owner, "timeToLive", options.timeToLive) ?? 600_000,
  maxStale: checks.patience(owner, "maxStale", options.maxStale) ?? 3_600_000,
  cooldown: checks.patience(owner, "cooldown", options.cooldown) ?? 30_000,
  timeout: checks.timeout(owner, "timeout", options.timeout) ?? 5000
})

export const safeUrl = "an https URL, or an http one on loopback"

export const isSafeUrl = (text: string): boolean => {
  if (!URL.canParse(text)) return false
  const { hash, hostname, password, protocol, username } = new URL(text)
  const loopback = /^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname)
  return (protocol === "https:" || (protocol === "http:" && loopback)) && username + password + hash === ""
}

const metadataOf = (issuer: string) =>
  Schema.Struct({
    // Whoever answers must be the issuer that was asked for (OpenID Connect Discovery, 4.3).
    issuer: Schema.Literal(issuer),
    jwks_uri: Schema.String.check(
      Schema.makeFilter((url) => isSafeUrl(url) && (url.startsWith("https:") || issuer.startsWith("http:")), {
        expected: "an https URL"
      })
    )
  })

/** The issuer is asked on first use, so that a server starts while its provider is down. */
export const discovered = Effect.fnUntraced(function* (issuer: string, times: Times) {
  const http = yield* HttpClient.HttpClient
  const scope = yield* Effect.scope
  const url = `${issuer.replace(/\/$/, "")}/.well-known/openid-configuration`
  let retryAt = Infinity

  const discover = HttpClient.withScope(HttpClient.filterStatusOk(discreet(http, [])))
    .get(url, { acceptJson: true })
    .pipe(
      Effect.flatMap(HttpClientResponse.schemaBodyJson(metadataOf(issuer))),
      Effect.scoped,
      Effect.timeout(times.timeout),
      Effect.flatMap((metadata) => fetched(metadata.jwks_uri, times)),
      Effect.mapError((cause) => {
        const reason = new JoseError.KeySetUnavailable({ description: `Discovery at ${url} failed`, cause })
        return new JoseError.JoseError({ reason })
      }),
      Effect.onError(() => Effect.map(Clock.currentTimeMillis, (now) => void (retryAt = now + times.cooldown))),
      Effect.provideService(HttpClient.HttpClient, http),
      Effect.provideService(Scope.Scope, scope)
    )

  // On a fiber of its own, it outlives a request that gives up.
  let attempt: Fiber.Fiber<Keys, JoseError.JoseError> | undefined
  const current = Effect.gen(function* () {
    if (attempt !== undefined && (yield* Clock.currentTimeMillis) < retryAt) return attempt
    retryAt = Infinity
    return (attempt = yield* Effect.forkIn(discover, scope, { uninterruptible: false }))
  }).pipe(Effect.uninterruptible, Semaphore.makeUnsafe(1).withPermits(1), Effect.flatMap(Fiber.join))

  return Jwks.Jwks.of({ resolve: (selection) => Effect.flatMap(current, (keys) => keys.resolve(selection)) })
})
