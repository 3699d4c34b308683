/** One method on one running agent. */
import type { Member } from "../definition/blueprint.ts"
import type { MethodSettings } from "../definition/limits.ts"
import type { Barrier } from "../definition/method.ts"
import type { BucketQueue } from "../structures/bucketQueue.ts"
import type { CallRecord } from "./call.ts"
import type { Kernel } from "./kernel.ts"

export class Site {
  readonly kernel: Kernel
  readonly member: Member
  readonly barrier: Barrier | undefined
  /** Marks have sites too, which nobody can see. */
  readonly isMark: boolean
  settings: MethodSettings
  /** The calls that no barrier holds back, best first. */
  lane: BucketQueue<CallRecord> | undefined = undefined
  /** How many tasks this method's calls have. */
  running = 0
  data: unknown = undefined

  constructor(kernel: Kernel, member: Member, isMark: boolean) {
    this.kernel = kernel
    this.member = member
    this.barrier = member.method.barrier
    this.isMark = isMark
    this.settings = member.settings
  }

  get waitsForEarlier(): boolean {
    return this.barrier === "trailing" || this.barrier === "isolated"
  }

  get holdsLater(): boolean {
    return this.barrier === "leading" || this.barrier === "isolated"
  }

  /** How many more calls the method's own limit lets start. */
  get room(): number {
    return this.settings.concurrency - this.running
  }
}
