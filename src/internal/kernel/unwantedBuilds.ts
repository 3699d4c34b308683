/**
 * Gives up the builds that were begun for calls which have all left, while their agent has no task to use instead. One
 * that hangs would otherwise block the agent for ever.
 *
 * Such a build has a moment more in which to succeed or to show its error, unless a new call comes. Its successor is
 * left alone for twice as long as it ran, so that callers who retry sooner than a build takes are served in the end.
 */
import type { Timer } from "../structures/deadlines.ts"
import type { Kernel } from "./kernel.ts"
import type { Run } from "./run.ts"

const graceMillis = 1000

export class UnwantedBuilds {
  private readonly kernel: Kernel
  private readonly builds = new Set<Run>()
  /** When the oldest began, in the time of the agent's deadlines. */
  private began = 0
  private patience = 0
  /** A key's instance can be built with no call, by `Agent.*`. */
  private wereWanted = false
  /** Set while no call wants them. */
  private timer: Timer | undefined = undefined

  constructor(kernel: Kernel) {
    this.kernel = kernel
  }

  get hasBuilds(): boolean {
    return this.builds.size > 0
  }

  add(build: Run): void {
    if (!this.hasBuilds) this.began = this.kernel.deadlines.now()
    this.builds.add(build)
    this.wereWanted ||= this.kernel.mailbox.waiting > 0
  }

  remove(build: Run): void {
    this.builds.delete(build)
    if (!this.hasBuilds) this.clearTimer()
  }

  /** True if it has given them up. */
  review(hasTask: boolean): boolean {
    const { deadlines, keeper, mailbox } = this.kernel
    if (hasTask) this.clearTimer()
    else if (mailbox.waiting > 0) {
      this.wereWanted = true
      if (this.timer !== undefined && deadlines.now() >= this.began + this.patience) this.giveUp()
      this.clearTimer()
    } else if (this.wereWanted && this.timer === undefined && !keeper?.holders) {
      const at = Math.max(deadlines.after(graceMillis), this.began + this.patience)
      this.timer = deadlines.set(at, () => this.giveUp(), undefined)
    }
    return !this.hasBuilds
  }

  private giveUp(): void {
    const builds = [...this.builds]
    this.builds.clear()
    this.clearTimer()
    this.patience = 2 * (this.kernel.deadlines.now() - this.began)
    for (const build of builds) build.isAbandoned = true
    for (const build of builds) build.interrupt()
  }

  private clearTimer(): void {
    if (this.timer !== undefined) this.kernel.deadlines.clear(this.timer)
    this.timer = undefined
  }
}
