/** Reading and changing the limits of a running agent. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Equal from "effect/Equal"
import * as Redacted from "effect/Redacted"
import { Completion } from "../definition/callTypes.ts"
import { ConfigurationError, UnknownMethod, WrongKey } from "../definition/errors.ts"
import {
  limitNames,
  type Limits,
  methodLimitNames,
  type MethodLimits,
  withLimits,
  withMethodLimits
} from "../definition/limits.ts"
import { type Barrier, toDuration } from "../definition/method.ts"
import * as checks from "../definition/optionChecks.ts"
import type { Kernel } from "./kernel.ts"
import type { Site } from "./site.ts"

/** The limits of a running agent. No limit is `Infinity` or `Duration.infinity`. */
export interface CurrentLimits {
  readonly concurrency: number
  readonly capacity: {
    readonly accepted: number
    readonly pending: number
    readonly timeout: Duration.Duration
    readonly released: number
  }
  readonly expiration: Duration.Duration
  readonly runTimeout: Duration.Duration
}

/** The limits of one method on a running agent. A time limit that is `undefined` is the agent's. */
export interface CurrentMethodLimits {
  readonly concurrency: number
  readonly expiration: Duration.Duration | undefined
  readonly runTimeout: Duration.Duration | undefined
  readonly priority: number
}

/** All that can be changed on a running agent. */
export interface Config<Name extends PropertyKey = string> extends CurrentLimits {
  readonly methods: { readonly [N in Name]: CurrentMethodLimits }
}

/** The changes to a running agent. What is left out stays, and a method's time limit of `undefined` is the agent's. */
export interface Changes<Name extends PropertyKey = string> extends Limits {
  readonly methods?: { readonly [N in Name]?: MethodLimits | undefined } | undefined
}

/** One method on one agent. Its fields are live, and its time limits are those that a call would get. */
export interface MethodSite {
  readonly name: string
  readonly barrier: Barrier | undefined
  readonly reentrant: boolean
  readonly concurrency: number
  readonly expiration: Duration.Duration
  readonly runTimeout: Duration.Duration
  readonly priority: number
  /** Yours: the library never reads it. */
  data: unknown
}

/** An agent's numbers at one moment. Marks are in none of them. */
export interface Stats {
  /** Calls that wait for room. */
  readonly pending: number
  /** Calls that are Accepted. */
  readonly queued: number
  /** Calls that are Executing, re-entries included and released ones left out. */
  readonly executing: number
  /** Calls that go on after `Call.release`. */
  readonly released: number
  /** Handlers that still run, though their calls are Finished. */
  readonly abandoned: number
  readonly paused: boolean
  /** All calls that have finished, by completion. */
  readonly totals: { readonly [C in Completion]: number }
  readonly limits: CurrentLimits
}

const limitsOf = ({ settings, pool }: Kernel): CurrentLimits => ({
  concurrency: pool.concurrency,
  capacity: {
    accepted: settings.accepted,
    pending: settings.pending,
    timeout: Duration.millis(settings.timeout),
    released: settings.released
  },
  expiration: Duration.millis(settings.expiration),
  runTimeout: Duration.millis(settings.runTimeout)
})

export const statsOf = (kernel: Kernel): Stats => ({
  pending: kernel.mailbox.pending,
  queued: kernel.mailbox.queued,
  executing: kernel.mailbox.executing,
  released: kernel.released,
  abandoned: kernel.abandoned,
  paused: kernel.isPaused,
  totals: Object.fromEntries(Completion.literals.map((name) => [name, kernel.total(name)])) as Stats["totals"],
  limits: limitsOf(kernel)
})

export const configOf = (kernel: Kernel): Config => ({
  ...limitsOf(kernel),
  methods: Object.fromEntries(
    kernel.sites.map(({ member, settings }) => [
      member.name,
      { ...settings, expiration: toDuration(settings.expiration), runTimeout: toDuration(settings.runTimeout) }
    ])
  )
})

export const viewOf = (site: Site): MethodSite => ({
  name: site.member.name,
  barrier: site.barrier,
  reentrant: site.member.method.reentrant,
  get concurrency() {
    return site.settings.concurrency
  },
  get expiration() {
    return Duration.millis(site.settings.expiration ?? site.kernel.settings.expiration)
  },
  get runTimeout() {
    return Duration.millis(site.settings.runTimeout ?? site.kernel.settings.runTimeout)
  },
  get priority() {
    return site.settings.priority
  },
  get data() {
    return site.data
  },
  set data(value) {
    site.data = value
  }
})

export const findSite = (kernel: Kernel, method: string): Effect.Effect<Site, ConfigurationError> => {
  const site = kernel.sites.find(({ member }) => member.name === method)
  if (site !== undefined) return Effect.succeed(site)
  const reason = new UnknownMethod({ method, known: kernel.sites.map(({ member }) => member.name) })
  return Effect.fail(new ConfigurationError({ agent: kernel.name, reason }))
}

/** Aside, because few agents have one and an idle agent is to be small. */
export const locks = new WeakMap<Kernel, { readonly key: unknown }>()

/** Keys are compared by identity, and `Redacted` ones by value. */
export const opens = (kernel: Kernel, key: unknown): boolean => {
  const lock = locks.get(kernel)
  return lock === undefined || Object.is(lock.key, key) || (Redacted.isRedacted(key) && Equal.equals(lock.key, key))
}

/** Runs `change` in the step that checks the key. */
export const withKey = <A>(kernel: Kernel, key: unknown, change: () => A): Effect.Effect<A, ConfigurationError> =>
  Effect.suspend(() =>
    opens(kernel, key)
      ? Effect.succeed(change())
      : Effect.fail(new ConfigurationError({ agent: kernel.name, reason: new WrongKey() }))
  )

export const configure = Effect.fnUntraced(function* (kernel: Kernel, changes: Changes, key: unknown) {
  const methods = yield* Effect.forEach(Object.entries(changes.methods ?? {}), ([name, limits]) =>
    Effect.map(findSite(kernel, name), (site) => ({ site, limits: limits ?? {} }))
  )
  yield* withKey(kernel, key, () => {
    // All is checked before anything is changed.
    checks.known(kernel.name, changes, [...limitNames, "methods"])
    for (const { site, limits } of methods) checks.known(site.member.label, limits, methodLimitNames)
    const settings = withLimits(kernel.name, kernel.settings, changes)
    const perMethod = methods.map(({ site, limits }) =>
      withMethodLimits(`${kernel.name}.${site.member.name}`, site.settings, limits)
    )
    kernel.settings = settings
    methods.forEach(({ site }, i) => (site.settings = perMethod[i]!))
    kernel.needsDeadlockCheck = true
    kernel.settleAtOnce()
  })
})
