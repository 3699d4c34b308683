/**
 * Hears the calls of one definition finish, on a budget.
 *
 * An agent with an audience loses some of its fast paths. So when the budget is spent the sampler does not skip calls:
 * it leaves, and takes the audience with it, until the next tick.
 */
import * as Exit from "effect/Exit"
import { type CallRecord, type Kernel, type Observer, watching } from "../../internal/kernel/index.ts"
import type { Spread } from "./protocol.ts"

export const heardInstances = 512

const spreadOf = (values: Array<number>): Spread | null => {
  values.sort((a, b) => a - b)
  return values.length === 0 ? null : { median: values[values.length >> 1]!, max: values.at(-1)! }
}

export class Sampler {
  private readonly kernels = new Set<Kernel>()
  private budget: number
  private fresh: Array<CallRecord> = []
  private waits: Array<number> = []
  private runs: Array<number> = []
  private heard = 0
  private defects = 0

  private readonly observer: Observer = (call) => {
    if (!call.isFinished || this.isSpent) return
    const { created, exit, finished, started } = call
    this.fresh.push(call)
    this.heard++
    // A call that was refused at once would make a full mailbox look quick.
    if (call.order !== 0) this.waits.push((started ?? finished!) - created)
    if (started !== undefined) this.runs.push(finished! - started)
    if (Exit.hasDies(exit!)) this.defects++
    if (this.budget === 1) this.mute()
    else this.budget--
  }

  constructor(budget: number) {
    this.budget = budget
  }

  get isSpent(): boolean {
    return this.budget === 0
  }

  /** `choose` leaves half of the room for instances that are made later. */
  add(kernel: Kernel): void {
    if (this.kernels.size >= 2 * heardInstances || this.kernels.has(kernel)) return
    this.kernels.add(kernel)
    if (!this.isSpent) watching.addObserver(kernel, this.observer)
  }

  remove(kernel: Kernel): void {
    if (this.kernels.delete(kernel)) watching.removeObserver(kernel, this.observer)
  }

  /** Hears these instances from now on, and no others. */
  choose(kernels: ReadonlySet<Kernel>): void {
    for (const kernel of this.kernels) if (!kernels.has(kernel)) this.remove(kernel)
    for (const kernel of kernels) this.add(kernel)
  }

  mute(): void {
    this.budget = 0
    for (const kernel of this.kernels) watching.removeObserver(kernel, this.observer)
  }

  /** Adds to the budget, up to `burst`, and hands over the calls that it has heard. */
  renew(calls: number, burst: number): ReadonlyArray<CallRecord> {
    const { fresh } = this
    if (this.isSpent) for (const kernel of this.kernels) watching.addObserver(kernel, this.observer)
    this.budget = Math.min(burst, this.budget + calls)
    this.fresh = []
    return fresh
  }

  /** What it has heard since it was last asked. */
  report() {
    const report = {
      heard: this.heard,
      wait: spreadOf(this.waits),
      run: spreadOf(this.runs),
      defects: this.defects
    }
    this.waits = []
    this.runs = []
    this.heard = this.defects = 0
    return report
  }
}
