/** The options of `make` that can't be changed later. */
import type * as Cause from "effect/Cause"
import type * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import type { Options } from "./agentTypes.ts"
import type { Call } from "./callTypes.ts"
import { limitNames } from "./limits.ts"
import * as checks from "./optionChecks.ts"

export interface RunOptions {
  readonly validate: boolean
  readonly metrics: boolean
  /** In milliseconds. */
  readonly drain: number | undefined
  readonly restart: Schedule.Schedule<unknown, unknown, unknown> | undefined
  readonly onUnhandled:
    ((cause: Cause.Cause<unknown>, call: Call | undefined) => Effect.Effect<unknown, unknown>) | undefined
}

const defaults: RunOptions = {
  validate: true,
  metrics: false,
  drain: undefined,
  restart: undefined,
  onUnhandled: undefined
}

const names = [...limitNames, ...Object.keys(defaults)]

/** `others` are the options that the caller reads itself, for the message about a misspelt one. */
export const runOptions = (
  agent: string,
  options: Options | undefined,
  others: ReadonlyArray<string> = []
): RunOptions => {
  if (options === undefined) return defaults
  checks.known(agent, options, [...names, ...others])
  const restart = options.restart
  if (restart !== undefined && !Schedule.isSchedule(restart)) checks.refuse(agent, "restart", "a Schedule", restart)
  return {
    validate: checks.flag(agent, "validate", options.validate) ?? true,
    metrics: checks.flag(agent, "metrics", options.metrics) ?? false,
    drain: checks.timeout(agent, "drain", options.drain),
    restart,
    onUnhandled: checks.callback(agent, "onUnhandled", options.onUnhandled)
  }
}
