/** The options of `Call.cancel` and `Call.finish`, with their defaults. */
import type { StopOptions } from "./callTypes.ts"
import * as checks from "./optionChecks.ts"

export interface Stop {
  readonly interrupt: boolean
  readonly abandon: boolean
}

export const stopOf = (owner: string, options: StopOptions | undefined): Stop => ({
  interrupt: checks.flag(owner, "interrupt", options?.interrupt) ?? true,
  abandon: checks.flag(owner, "abandon", options?.abandon) ?? false
})
