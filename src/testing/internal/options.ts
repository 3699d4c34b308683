/** What every search takes. */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Hash from "effect/Hash"
import * as Predicate from "effect/Predicate"
import * as checks from "../../internal/definition/optionChecks.ts"
import { type Fault, type Faults, faultsOf, type StoreFault } from "./faults.ts"
import { Patience } from "./patience.ts"

/** What `AgentTest.explore` takes. `F` is the faults that it may name. */
export interface Options<F extends Fault | StoreFault = Fault> {
  /** How many runs to try. Default 100. */
  readonly runs?: number | undefined
  /** Gives the seeds of all the runs. By default it is new each time. */
  readonly seed?: number | string | undefined
  /** The faults to inject, or `true` for all those of calls. Default none. */
  readonly faults?: boolean | ReadonlyArray<F> | undefined
  /** How many operations a run may take before it counts as hung. Default 1,000,000. */
  readonly maxSteps?: number | undefined
  /** The real time that a promise, a callback or anything else outside the run may take. Default 2 seconds. */
  readonly patience?: Duration.Input | undefined
}

export interface Settings {
  readonly owner: string
  readonly runs: number
  readonly seed: number
  readonly faults: Faults
  readonly maxSteps: number
  readonly patience: Patience
}

const seedOf = (owner: string, seed: Options["seed"]): number => {
  if (seed === undefined) return Math.floor(Math.random() * 2 ** 32)
  if (!Predicate.isString(seed) && !Number.isFinite(seed)) checks.refuse(owner, "seed", "a number or a string", seed)
  return seed === Number(seed) >>> 0 ? seed : Hash.string(String(seed)) >>> 0
}

/** `others` are the options that the owner reads itself. */
export const settingsOf = (
  owner: string,
  options: Options<Fault | StoreFault> | undefined,
  others: ReadonlyArray<string>
): Effect.Effect<Settings> =>
  Effect.sync(() => {
    checks.known(owner, options, ["runs", "seed", "maxSteps", "patience", ...others])
    return {
      owner,
      runs: checks.positiveCount(owner, "runs", options?.runs) ?? 100,
      seed: seedOf(owner, options?.seed),
      faults: faultsOf(owner, options?.faults),
      maxSteps: checks.positiveCount(owner, "maxSteps", options?.maxSteps) ?? 1_000_000,
      patience: new Patience(checks.patience(owner, "patience", options?.patience) ?? 2000)
    }
  })
