/** The states of a call as numbers, so that "reached or passed" is a comparison. They index `State.literals`. */
import { State } from "./callTypes.ts"
import * as checks from "./optionChecks.ts"

export const Starting = 0
export const Pending = 1
export const Accepted = 2
export const Executing = 3
export const Finished = 4

export type Stage = typeof Starting | typeof Pending | typeof Accepted | typeof Executing | typeof Finished

const checkState = checks.oneOf(State.literals)

export const stageOf = (owner: string, state: State): Stage =>
  State.literals.indexOf(checkState(owner, "state", state ?? null)!) as Stage
