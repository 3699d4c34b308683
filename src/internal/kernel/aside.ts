/** The Executing calls that have left the mailbox's order, so that no barrier waits for them. Few agents have any. */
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
  /** How many of `held` are calls. */
  heldCalls = 0

  get calls(): Array<CallRecord> {
    const released = this.released.toArray().flatMap(({ call }) => (call!.isFinished ? [] : call!))
    return [...released, ...this.held.toArray()]
  }
}
