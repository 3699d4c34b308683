/** Completion callbacks: which URLs may have one, and its delivery. */
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import * as FetchHttpClient from "effect/http/FetchHttpClient"
import * as HttpClient from "effect/http/HttpClient"
import * as HttpClientRequest from "effect/http/HttpClientRequest"
import * as Result from "effect/Result"
import * as Semaphore from "effect/Semaphore"
import { keyBytesOf, type Settings } from "../../model/callSettings.ts"
import type { Route } from "../../model/route.ts"
import { sign } from "../../verifiers/callbackSignature.ts"
import { longestUrl } from "../../wire/callHeaders.ts"
import { discreet } from "../../wire/discreetClient.ts"
import * as media from "../../wire/mediaTypes.ts"
import type { Resource } from "./store.ts"

/** The URL that is checked is the one that is called, so no second parser can read it otherwise. */
export const readUrl = (header: string, settings: Settings["callbacks"]): Result.Result<URL, string> => {
  if (settings === undefined) return Result.fail("The server allows no callbacks")
  if (header.length > longestUrl) return Result.fail(`Expected a URL of at most ${longestUrl} characters`)
  if (!/^https?:\/\/[!-[\]-~]+$/i.test(header) || !URL.canParse(header)) {
    return Result.fail("Expected one absolute http or https URL")
  }
  const url = new URL(header)
  if (url.username !== "" || url.password !== "") return Result.fail("Expected a URL with no user or password")
  url.hash = ""
  return settings.origins.has(url.origin) ? Result.succeed(url) : Result.fail("The server does not allow this origin")
}

/** Starts the delivery of a finished call, and returns at once. */
export type Deliver = (url: URL, resource: Resource) => void

const owner = "AgentApi.layer"
const gone = 410
const longestPause = 3_600_000

export const warnUndelivered = (route: Route, url: URL, why: string): Effect.Effect<void> =>
  Effect.logWarning(`The callback of a call to ${route.label} was not delivered to ${url.origin}: ${why}`)

export const makeDeliver = Effect.fnUntraced(function* (settings: NonNullable<Settings["callbacks"]>) {
  const { attempts, backlog, backoff, concurrency, origins, secret, timeout } = settings
  const key = keyBytesOf(
    owner,
    "calls.callbacks.secret",
    Effect.isEffect(secret) ? yield* Effect.orDie(secret) : secret
  )
  // Not the application's own client, which may follow redirects or add credentials.
  const fetching = yield* Effect.provide(HttpClient.HttpClient, FetchHttpClient.layer, { local: true })
  const http = HttpClient.withScope(discreet(fetching, []))
  const run = yield* FiberSet.makeRuntime<never>()
  // A receiver that stalls takes nothing from the others.
  const lanes = new Map(
    Array.from(origins, (origin) => [origin, { turns: Semaphore.makeUnsafe(concurrency), undelivered: 0 }])
  )

  /** Gives the status, or why there is none. The answer's body is never read. */
  const post = (url: URL, id: string, body: Uint8Array): Effect.Effect<number | string> =>
    sign(key, id, body).pipe(
      Effect.flatMap((headers) =>
        http.execute(HttpClientRequest.bodyUint8Array(HttpClientRequest.post(url.href, { headers }), body, media.json))
      ),
      Effect.match({ onSuccess: ({ status }) => status, onFailure: () => "a failed connection" }),
      Effect.scoped,
      Effect.timeoutOrElse({ duration: timeout, orElse: () => Effect.succeed("a timeout") }),
      // The span would show the URL, which often holds a token.
      Effect.provideService(HttpClient.TracerDisabledWhen, () => true)
    )

  const deliver: Deliver = (url, resource) => {
    const { id, route } = resource
    const lane = lanes.get(url.origin)!
    const giveUp = (why: string) => warnUndelivered(route, url, why)
    if (lane.undelivered >= backlog) return void run(giveUp(`calls.callbacks.backlog is ${backlog}`))
    const body = new TextEncoder().encode(resource.toText())
    const attempt = (count: number): Effect.Effect<void> =>
      Effect.flatMap(lane.turns.withPermit(post(url, id, body)), (answer) => {
        if (typeof answer === "number" && answer >= 200 && answer < 300) return Effect.void
        if (answer === gone || count >= attempts) return giveUp(`attempt ${count} ended in ${answer}`)
        return Effect.delay(attempt(count + 1), Math.min(backoff * 2 ** (count - 1), Math.max(backoff, longestPause)))
      })
    lane.undelivered++
    run(attempt(1).pipe(Effect.onInterrupt(() => giveUp("the server closed")))).addObserver(() => lane.undelivered--)
  }
  return deliver
})
