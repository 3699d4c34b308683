/** Completion callbacks: which URLs may have one, and its delivery. */
import * as Clock from "effect/Clock"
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

/** The milliseconds that a `Retry-After` asks for. It is seconds or a date in GMT, which one old form leaves unsaid. */
const pauseAskedBy = (header: string | undefined, now: number): number => {
  const text = header?.trim() ?? ""
  if (/^\d+(\.\d+)?$/.test(text)) return Number(text) * 1000
  return (/^[a-z]{3}/i.test(text) && Date.parse(text.replace(/(?<= \d{4})$/, " GMT")) - now) || 0
}

interface Answer {
  /** Or why there is none. */
  readonly status: number | string
  readonly retryAfter?: string | undefined
}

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

  /** The answer's body is never read. */
  const post = (url: URL, id: string, body: Uint8Array): Effect.Effect<Answer> =>
    sign(key, id, body).pipe(
      Effect.flatMap((headers) =>
        http.execute(HttpClientRequest.bodyUint8Array(HttpClientRequest.post(url.href, { headers }), body, media.json))
      ),
      Effect.match({
        onSuccess: ({ headers, status }): Answer => ({ status, retryAfter: headers["retry-after"] }),
        onFailure: () => ({ status: "a failed connection" })
      }),
      Effect.scoped,
      Effect.timeoutOrElse({ duration: timeout, orElse: () => Effect.succeed({ status: "a timeout" }) }),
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
      Effect.flatMap(lane.turns.withPermit(post(url, id, body)), ({ retryAfter, status }) => {
        if (typeof status === "number" && status >= 200 && status < 300) return Effect.void
        if (status === gone || count >= attempts) return giveUp(`attempt ${count} ended in ${status}`)
        return Effect.flatMap(Clock.currentTimeMillis, (now) => {
          const pause = Math.max(backoff * 2 ** (count - 1), pauseAskedBy(retryAfter, now))
          return Effect.delay(attempt(count + 1), Math.min(pause, Math.max(backoff, longestPause)))
        })
      })
    lane.undelivered++
    run(attempt(1).pipe(Effect.onInterrupt(() => giveUp("the server closed")))).addObserver(() => lane.undelivered--)
  }
  return deliver
})
