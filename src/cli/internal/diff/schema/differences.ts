/** The changes between two schemas, each with its path. */
import type { Change } from "../report.ts"
import { Cases } from "./cases.ts"
import { makeFit } from "./fit.ts"
import { type Fault, type Goal, holds } from "./goal.ts"
import type { Schema } from "./normalForm.ts"
import { shortened } from "./notes.ts"
import { makeSame } from "./same.ts"

/** Who sends a value. What the caller sends may widen, and what the API sends may narrow. */
export type Sender = "caller" | "api"

export interface Place {
  readonly operation: string
  readonly location: string
}

/** How much of what has been told is told again in another place. Without a limit a report grows quadratically. */
const repeatLimit = 60

export class Differences {
  readonly cases = new Cases()
  private readonly same = makeSame()
  private readonly fits = { caller: this.fitsOf("caller"), api: this.fitsOf("api") }
  private readonly told = new Map<Goal, Place>()

  /** Harmless changes are those that would break if the values went the other way. */
  between(before: Schema, after: Schema, sender: Sender, place: Place): Array<Change> {
    const [sent, accepted] = sender === "caller" ? [before, after] : [after, before]
    const { judging, listing } = this.fits[sender]
    const breaking = this.faultsOf(judging(sent, accepted), place)
    const topics = new Set(breaking.map(({ step, topic }) => `${step} ${topic}`))
    const harmless = this.faultsOf(listing(accepted, sent), place).filter((f) => !topics.has(`${f.step} ${f.topic}`))
    const change = (isBreaking: boolean) => (fault: Fault) => ({
      breaking: isBreaking,
      operation: place.operation,
      location: fault.step === "" ? place.location : `${place.location} $${fault.step}`,
      message: isBreaking && fault.isUnsure ? `${fault.message} (cannot tell whether that is safe)` : fault.message
    })
    return [...breaking.map(change(true)), ...harmless.map(change(false))]
  }

  private fitsOf(sender: Sender) {
    const common = {
      cases: this.cases,
      same: this.same,
      hidden: sender === "caller" ? "readOnly" : "writeOnly"
    } as const
    return {
      judging: makeFit({ ...common, isSentOld: sender === "caller", isListing: false }),
      listing: makeFit({ ...common, isSentOld: sender !== "caller", isListing: true })
    }
  }

  /** Each fault once, by the shortest path to it. */
  private faultsOf(root: Goal, place: Place): Array<Fault> {
    if (holds(root)) return []
    const faults: Array<Fault> = []
    const reached = new Map([[root, ""]])
    let repeats = 0
    let untold: Place | undefined
    for (const [goal, path] of reached) {
      const earlier = this.told.get(goal)
      if (earlier === undefined) this.told.set(goal, place)
      else if (++repeats > repeatLimit) {
        untold ??= earlier
        continue
      }
      for (const fault of goal.finding!.faults) faults.push({ ...fault, step: path + fault.step })
      for (const { options, step } of goal.finding!.needs) {
        if (!reached.has(options[0]!) && !options.some(holds)) reached.set(options[0]!, shortened(path + step))
      }
    }
    if (untold !== undefined) {
      const message = `shares changed schemas with ${untold.operation}, ${untold.location}`
      faults.push({ step: "", topic: "shared", message, isUnsure: false })
    }
    return faults.length > 0 ? faults : [{ step: "", topic: "union", message: "alternatives changed", isUnsure: true }]
  }
}
