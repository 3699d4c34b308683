/** The failure of a search. */
import * as Cause from "effect/Cause"
import * as Data from "effect/Data"
import type { Call } from "../../internal/definition/callTypes.ts"
import type { Failure } from "./run.ts"
import { showError } from "./timeline.ts"

/** A run that failed or hung, shrunk. The same search with `{ runs: 1, seed }` gives it again. */
export class Counterexample extends Data.TaggedError("Counterexample")<{
  readonly seed: number
  /** Which run it was, counting from 1. */
  readonly run: number
  readonly kind: "Failed" | "Hung"
  /** What the program failed with. Absent if it hung. */
  readonly cause: unknown
  /** The calls that were made to the run's agents, in order. */
  readonly calls: ReadonlyArray<Call>
  readonly message: string
}> {}

const indent = (text: string): string => text.replace(/^(?=.)/gm, "  ")

const flakyWarning =
  "It did not fail again under the same schedule, so the seed may not replay it. Look for state that outlives a run, " +
  "real I/O, Date.now or Math.random."

interface Finding {
  readonly seed: number
  readonly run: number
  readonly shrunkFrom: number
  readonly isFlaky: boolean
}

export const toCounterexample = (failure: Failure, { isFlaky, run, seed, shrunkFrom }: Finding): Counterexample => {
  const { calls, kind, taken, verdict, waits } = failure
  const cause = kind === "Failed" ? Cause.squash(failure.cause) : undefined
  const message = [
    `The program ${verdict} in run ${run}. To replay it, pass { runs: 1, seed: ${seed} }.`,
    ...(isFlaky ? [flakyWarning] : []),
    waits === undefined ? indent(showError(cause)) : `Who waits for whom:\n${indent(waits)}`,
    `Timeline (forced choices: ${taken.size}, shrunk from ${shrunkFrom}):\n` +
      indent(failure.timeline.toString() || "(no agent that was made inside the program was called)")
  ].join("\n\n")
  return new Counterexample({ seed, run, kind, cause, calls, message })
}
