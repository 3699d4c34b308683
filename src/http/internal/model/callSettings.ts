/** What users say about calls as resources, checked and with its defaults. */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Base64 from "effect/encoding/Base64"
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import * as Result from "effect/Result"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { only } from "../optionChecks.ts"
import { toUtf8 } from "../wire/charset.ts"
import * as template from "../wire/pathTemplate.ts"

/** Where completion callbacks may go, and how they are sent. */
export interface CallbackSettings {
  /** The only origins that a request may name, such as `https://hooks.example.com`. */
  readonly origins: ReadonlyArray<string>
  /** Signs each callback. An Effect, such as a `Config`, runs when the server starts, so clients need no secret. */
  readonly secret: Redacted.Redacted<string> | Effect.Effect<Redacted.Redacted<string>, unknown>
  /** How often one callback is tried. Default 5. */
  readonly attempts?: number | undefined
  /** The time for one attempt. Default 10 seconds. */
  readonly timeout?: Duration.Input | undefined
  /** The pause after the first attempt, which doubles after each further one. Default 2 seconds. */
  readonly backoff?: Duration.Input | undefined
  /** How many requests one origin gets at once. Default 16. */
  readonly concurrency?: number | undefined
  /** How many callbacks to one origin may be undelivered. Further ones are dropped and logged. Default 1,000. */
  readonly backlog?: number | undefined
}

/** The settings of calls as resources. */
export interface CallSettings {
  /** With false, only the nests, agents and routes that say `calls: true` have resources. Default true. */
  readonly byDefault?: boolean | undefined
  /** Default: `/calls`, under as much of the API's prefix as has no parameter. */
  readonly path?: string | undefined
  /** Makes every `Location` relative, for a proxy that strips a prefix and adds no header. Default false. */
  readonly relativeLocation?: boolean | undefined
  /** For how long, and how many, finished calls are kept. Default 1 hour and 10,000. */
  readonly retention?: { readonly time?: Duration.Input | undefined; readonly count?: number | undefined } | undefined
  /** The longest that `Prefer: wait` holds a request. Default 30 seconds. */
  readonly maxWait?: Duration.Input | undefined
  /** By default no callback is allowed. */
  readonly callbacks?: CallbackSettings | undefined
}

const owner = "AgentApi.make"

const secretPrefix = "whsec_"
const fewestBytes = 24

/** No message quotes the secret. */
export const keyBytesOf = (owner: string, option: string, secret: unknown): Uint8Array => {
  const text = Redacted.isRedacted(secret) ? Redacted.value(secret) : undefined
  if (!Predicate.isString(text)) throw new TypeError(`${owner}: ${option} must be a Redacted string`)
  const bytes = text.startsWith(secretPrefix)
    ? Result.getOrUndefined(Base64.decode(text.slice(secretPrefix.length)))
    : toUtf8(text)
  if (bytes === undefined) throw new RangeError(`${owner}: ${option} must have Base64 after "${secretPrefix}"`)
  if (bytes.length < fewestBytes) throw new RangeError(`${owner}: ${option} must have ${fewestBytes} bytes or more`)
  return bytes
}

const originOf = (given: unknown): string => {
  const url = Predicate.isString(given) && URL.canParse(given) ? new URL(given) : undefined
  if (url?.username || url?.password) throw new RangeError(`${owner}: calls.callbacks.origins must have no user`)
  return url !== undefined && /^https?:\/\/[^*]+$/.test(url.origin) && url.href === `${url.origin}/`
    ? url.origin
    : checks.refuse(owner, "each of calls.callbacks.origins", 'an origin such as "https://example.com"', given)
}

const callbacksOf = (given: CallbackSettings) => {
  only<CallbackSettings>({
    origins: true,
    secret: true,
    attempts: true,
    timeout: true,
    backoff: true,
    concurrency: true,
    backlog: true
  })(`${owner}, calls.callbacks`, given)
  const { origins, secret } = given
  if (!Array.isArray(origins)) checks.refuse(owner, "calls.callbacks.origins", "an array", origins)
  if (!Effect.isEffect(secret)) keyBytesOf(owner, "calls.callbacks.secret", secret)
  return {
    origins: new Set(origins.map(originOf)) as ReadonlySet<string>,
    secret,
    attempts: checks.positiveCount(owner, "calls.callbacks.attempts", given.attempts) ?? 5,
    timeout: checks.timeout(owner, "calls.callbacks.timeout", given.timeout) ?? 10_000,
    backoff: checks.timeout(owner, "calls.callbacks.backoff", given.backoff) ?? 2000,
    concurrency: checks.positiveCount(owner, "calls.callbacks.concurrency", given.concurrency) ?? 16,
    backlog: checks.positiveCount(owner, "calls.callbacks.backlog", given.backlog) ?? 1000
  }
}

const pathOf = (given: string | undefined, prefix = ""): string => {
  const path = template.join(
    `${owner}, calls`,
    given === undefined ? [prefix.replace(/\/[^/]*\{.*/, ""), "/calls"] : [given]
  )
  return path === "/" || path.includes("{")
    ? checks.refuse(owner, "calls.path", 'a path with no parameter, such as "/calls"', given)
    : path
}

/** Times are in milliseconds. */
export const settingsOf = (calls: boolean | CallSettings | undefined, prefix: string | undefined) => {
  const given: CallSettings = Predicate.isObject(calls) ? calls : {}
  only<CallSettings>({
    byDefault: true,
    path: true,
    relativeLocation: true,
    retention: true,
    maxWait: true,
    callbacks: true
  })(`${owner}, calls`, given)
  const { callbacks, retention } = given
  only<NonNullable<typeof retention>>({ time: true, count: true })(`${owner}, calls.retention`, retention)
  checks.flag(owner, "calls.byDefault", given.byDefault)
  const checked = callbacks === undefined ? undefined : callbacksOf(callbacks)
  return {
    path: pathOf(given.path, prefix),
    relativeLocation: checks.flag(owner, "calls.relativeLocation", given.relativeLocation) ?? false,
    retention: {
      time: checks.timeout(owner, "calls.retention.time", retention?.time) ?? 3_600_000,
      count: checks.positiveCount(owner, "calls.retention.count", retention?.count) ?? 10_000
    },
    maxWait: checks.patience(owner, "calls.maxWait", given.maxWait) ?? 30_000,
    callbacks: checked?.origins.size ? checked : undefined
  }
}

export type Settings = ReturnType<typeof settingsOf>
