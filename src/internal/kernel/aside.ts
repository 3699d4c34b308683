/** What few agents ever have, kept apart so that an idle one is small: chiefly, calls that have left the mailbox. */
import type { Completion } from "../definition/callTypes.ts"
import { List } from "../structures/list.ts"
import type { CallRecord } from "./call.ts"
import type { Run } from "./run.ts"

export class Aside {
  /** Handlers that go on without a task. */
  readonly released: List<Run> = new List()
  /** Calls and marks whose outcomes wait for a commit. The calls keep their room. */
  readonly held: List<CallRecord> = new List()
  /** How many of the released handlers' calls are not Finished. */
  releasedCalls = 0
  /** How many handlers still run, though their calls are Finished. */
  abandoned = 0
  /** The totals of the completions other than Handled. */
  readonly totals: Partial<Record<Completion, number>> = {}
  /** How many of `held` are calls. */
  heldCalls = 0

  get calls(): Array<CallRecord> {
    const released = this.released.toArray().flatMap(({ call }) => (call!.isFinished ? [] : call!))
    return [...released, ...this.held.toArray()]
  }
}
