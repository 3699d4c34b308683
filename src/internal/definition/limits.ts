/** The limits of an agent and of its methods: as users write them, and as the kernel reads them. */
import type * as Duration from "effect/Duration"
import * as checks from "./optionChecks.ts"

/** The bounds of a mailbox. */
export interface Capacity {
  /** How many calls may be Accepted or Executing. Default 1024. */
  readonly accepted?: number | undefined
  /** How many more callers may wait for room. Default `Infinity`. */
  readonly pending?: number | undefined
  /** How long a caller may wait for room. Default: no limit. */
  readonly timeout?: Duration.Input | undefined
  /** How many calls may go on after `Call.release`. Default 10,000. */
  readonly released?: number | undefined
}

/** The limits of an agent. */
export interface Limits {
  /** How many calls may run at once. Default 1, or as many as a `Tasks` source has tasks. */
  readonly concurrency?: number | "unbounded" | undefined
  readonly capacity?: Capacity | undefined
  /** How long a call may wait to start, counted from the call. Default: no limit. */
  readonly expiration?: Duration.Input | undefined
  /** How long a call may run, counted from its start. Default: no limit. */
  readonly runTimeout?: Duration.Input | undefined
}

/** The limits of one method. Its time limits beat the agent's. */
export interface MethodLimits {
  /** How many calls of this method may run at once. Other methods are not held up. */
  readonly concurrency?: number | "unbounded" | undefined
  /** How long a call may wait to start, counted from the call. */
  readonly expiration?: Duration.Input | undefined
  /** How long a call may run, counted from its start. */
  readonly runTimeout?: Duration.Input | undefined
  /** A higher priority starts first. Default 0. */
  readonly priority?: number | undefined
}

/** Times are in milliseconds, and `Infinity` is no limit. Never mutated, so agents can share one. */
export interface AgentSettings {
  readonly concurrency: number | undefined
  readonly accepted: number
  readonly pending: number
  readonly timeout: number
  readonly released: number
  readonly expiration: number
  readonly runTimeout: number
}

/** A time that is `undefined` is the agent's. */
export interface MethodSettings {
  readonly concurrency: number
  readonly expiration: number | undefined
  readonly runTimeout: number | undefined
  readonly priority: number
}

export const defaultAgentSettings: AgentSettings = {
  concurrency: undefined,
  accepted: 1024,
  pending: Infinity,
  timeout: Infinity,
  released: 10_000,
  expiration: Infinity,
  runTimeout: Infinity
}

export const defaultMethodSettings: MethodSettings = {
  concurrency: Infinity,
  expiration: undefined,
  runTimeout: undefined,
  priority: 0
}

export const limitNames = ["concurrency", "capacity", "expiration", "runTimeout"]

export const methodLimitNames = ["concurrency", "expiration", "runTimeout", "priority"]

export const withLimits = (owner: string, base: AgentSettings, limits: Limits | undefined): AgentSettings => {
  if (limits === undefined) return base
  const capacity = checks.record(owner, "capacity", limits.capacity)
  checks.known(`${owner}: capacity`, capacity, ["accepted", "pending", "timeout", "released"])
  return {
    concurrency: checks.positiveCount(owner, "concurrency", limits.concurrency) ?? base.concurrency,
    accepted: checks.positiveCount(owner, "capacity.accepted", capacity?.accepted) ?? base.accepted,
    pending: checks.count(owner, "capacity.pending", capacity?.pending) ?? base.pending,
    timeout: checks.timeout(owner, "capacity.timeout", capacity?.timeout) ?? base.timeout,
    released: checks.count(owner, "capacity.released", capacity?.released) ?? base.released,
    expiration: checks.timeout(owner, "expiration", limits.expiration) ?? base.expiration,
    runTimeout: checks.timeout(owner, "runTimeout", limits.runTimeout) ?? base.runTimeout
  }
}

export const withMethodLimits = (owner: string, base: MethodSettings, limits: MethodLimits): MethodSettings => ({
  concurrency: checks.positiveCount(owner, "concurrency", limits.concurrency) ?? base.concurrency,
  // One that is given as `undefined` becomes the agent's again.
  expiration: "expiration" in limits ? checks.timeout(owner, "expiration", limits.expiration) : base.expiration,
  runTimeout: "runTimeout" in limits ? checks.timeout(owner, "runTimeout", limits.runTimeout) : base.runTimeout,
  priority: checks.priority(owner, "priority", limits.priority) ?? base.priority
})
