/** The options that every store takes. */
import type * as Duration from "effect/Duration"
import * as checks from "../definition/optionChecks.ts"

/** The limits of a store. */
export interface Options {
  /** How long calls wait for a database that is away. Default: 30 seconds. */
  readonly patience?: Duration.Input | undefined
  /** The most bytes in the JSON of one value, message or kept outcome. Default: 1 MiB. */
  readonly maxValueSize?: number | undefined
  /** How often it looks for messages that other processes have stored. Default: every second. */
  readonly pollInterval?: Duration.Input | undefined
}

/** Times are in milliseconds. */
export interface Settings {
  readonly patience: number
  readonly maxValueSize: number
  readonly pollInterval: number
  /** Starts the ids that this process makes. By default it is random. */
  readonly processId?: string
}

/** `others` are the options that the caller reads itself. */
export const settingsOf = (
  owner: string,
  options: Options | undefined,
  others: ReadonlyArray<string> = []
): Settings => {
  checks.known(owner, options, ["patience", "maxValueSize", "pollInterval", ...others])
  return {
    patience: checks.timeout(owner, "patience", options?.patience) ?? 30_000,
    maxValueSize: checks.positiveCount(owner, "maxValueSize", options?.maxValueSize) ?? 1024 * 1024,
    pollInterval: checks.timeout(owner, "pollInterval", options?.pollInterval) ?? 1000
  }
}
