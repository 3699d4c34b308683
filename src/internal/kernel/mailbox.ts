/**
 * The unfinished calls of one agent, and the choice of the next to start.
 *
 * Every call is in one list, in order of arrival:
 *
 *     first                  frontier          firstPending          last
 *       | in lanes ...  fence | held back ...   | waiting for room ... |
 *
 * - The Pending calls are the end of the list (marks aside), so admitting the first of them is first come, first served.
 * - `frontier` walks the list and puts each call into its method's lane. It stops behind a leading or isolated
 *   call, the `fence`, until that call is gone. A later barrier is met only then, so cancelling one never weakens
 *   another.
 * - A trailing or isolated call never enters a lane. It is ready exactly when it is `first`.
 * - A lane is ordered by priority, then arrival. There is one per method, so that a method at its own limit holds up no
 *   other.
 * - While no call has a priority, the frontier also stops at the first call that is free to start, because none behind
 *   it could be better. That call starts from where it is, so a plain backlog never uses a lane.
 * - A re-entry is listed just after the call that it runs for, so that a barrier which waits for one waits for both.
 *
 * A call is passed by the frontier once, and leaves from anywhere in O(1).
 */
import { Accepted, Executing, Pending } from "../definition/stage.ts"
import { BucketQueue } from "../structures/bucketQueue.ts"
import type { CallRecord } from "./call.ts"
import type { Site } from "./site.ts"

const callsPerAdvance = 1024

/** One count for all mailboxes, since an idle agent is to be small. */
let arrivals = 0

export class Mailbox {
  first: CallRecord | undefined = undefined
  last: CallRecord | undefined = undefined
  firstPending: CallRecord | undefined = undefined
  fence: CallRecord | undefined = undefined
  private frontier: CallRecord | undefined = undefined
  /** The sites whose lanes have calls. */
  private busySites: Array<Site> | undefined = undefined

  // Calls by state. Marks are not counted.
  pending = 0
  queued = 0
  /** With those that have left the list and wait for a commit. */
  executing = 0
  /** How many of the executing calls are re-entries, which take no room. */
  reentries = 0
  /** How many calls and marks are barriers. */
  barriers = 0
  /** How many calls have a priority. */
  private ranked = 0

  /** What `capacity.accepted` bounds. */
  get occupied(): number {
    return this.queued + this.executing - this.reentries
  }

  /** How many calls have not started. */
  get waiting(): number {
    return this.pending + this.queued
  }

  get isIdle(): boolean {
    return this.pending + this.queued + this.executing === 0
  }

  /** Adds a call that is about to be Pending or Accepted. */
  append(call: CallRecord, stage: typeof Pending | typeof Accepted): void {
    call.order = ++arrivals
    this.link(this.last, call)
    this.frontier ??= call
    if (call.site.barrier !== undefined) this.barriers++
    if (call.priority !== 0) this.ranked++
    if (call.site.isMark) return
    if (stage === Accepted) this.queued++
    else if (this.pending++ === 0) this.firstPending = call
  }

  /** Whether a new call would have nothing to wait for but a task, given room. */
  isClearFor(call: CallRecord): boolean {
    return this.queued === 0 && this.barriers === 0 && call.site.barrier === undefined
  }

  /** Adds a call that it `isClearFor`, and that is about to be Executing. */
  appendExecuting(call: CallRecord): void {
    call.order = ++arrivals
    this.link(this.last, call)
    if (call.priority !== 0) this.ranked++
    this.executing++
  }

  addReentry(call: CallRecord, parent: CallRecord): void {
    call.order = parent.order
    this.link(parent, call)
    this.executing++
    this.reentries++
  }

  /** Counts the first Pending call as Accepted. */
  admit(call: CallRecord): void {
    this.leavePending(call)
    this.queued++
  }

  /** Counts an Accepted call as Executing. */
  start(call: CallRecord): void {
    if (call.list !== undefined) this.leaveLane(call)
    else if (call === this.frontier) this.frontier = call.later
    this.queued--
    this.executing++
  }

  /** Removes a call that is about to be Finished, or to go on aside. */
  remove(call: CallRecord): void {
    if (call.site.barrier !== undefined) this.barriers--
    if (call.stage === Pending) this.leavePending(call)
    else if (!call.site.isMark) {
      if (call.stage === Accepted) this.queued--
      else this.executing--
    }
    if (call.isReentry) this.reentries--
    else if (call.priority !== 0) this.ranked--
    if (call.list !== undefined) this.leaveLane(call)
    if (call === this.fence) this.fence = undefined
    const { earlier, later } = call
    if (call === this.frontier) this.frontier = later
    if (earlier === undefined) this.first = later
    else earlier.later = later
    if (later === undefined) this.last = earlier
    else later.earlier = earlier
    call.earlier = call.later = undefined
  }

  /** Whether an Accepted call is the only one that waits, with nothing in its way, so that it needs no lane. */
  isAlone(call: CallRecord): boolean {
    return this.queued === 1 && this.frontier === call && this.fence === undefined && call.site.barrier === undefined
  }

  /** Moves the frontier as far as `readyMark` and `best` need. True if it has stopped only for a breather. */
  advance(isFully = false): boolean {
    for (let passed = 0; isFully || passed < callsPerAdvance; passed++) {
      const call = this.frontier
      if (call === undefined || this.fence !== undefined || call.stage === Pending) return false
      const site = call.site
      if (!isFully && this.ranked === 0 && site.barrier === undefined && site.room > 0) return false
      if (site.holdsLater) this.fence = call
      if (!site.waitsForEarlier && !site.isMark) this.enterLane(call)
      this.frontier = call.later
    }
    return true
  }

  /** A mark that has nothing left to wait for. `isQuiet` says that no handler runs, not even an abandoned one. */
  readyMark(isQuiet: boolean): CallRecord | undefined {
    const { first, fence } = this
    if (first !== undefined && first.site.isMark && (isQuiet || first.site.barrier !== "isolated")) return first
    if (fence === undefined || !fence.site.isMark || fence.site.barrier !== "leading") return undefined
    // A leading mark has its turn when the calls before it have started.
    let call = first!
    while (call.stage === Executing || (call.site.isMark && call !== fence)) call = call.later!
    return call === fence ? fence : undefined
  }

  /** The call to start next, given a task. */
  best(isQuiet: boolean): CallRecord | undefined {
    const frontier = this.fence === undefined && this.frontier?.stage === Accepted ? this.frontier : undefined
    let best = this.readyBarrier(isQuiet) ?? frontier
    const sites = this.busySites
    if (sites === undefined) return best
    for (let i = 0; i < sites.length; i++) {
      if (sites[i]!.room <= 0) continue
      const call = sites[i]!.lane!.first!
      if (best === undefined || (call.priority - best.priority || best.order - call.order) > 0) best = call
    }
    return best
  }

  /** How many calls could start now, given tasks. */
  demand(isQuiet: boolean): number {
    this.advance(true)
    let count = this.readyBarrier(isQuiet) === undefined ? 0 : 1
    for (const site of this.busySites ?? []) count += Math.max(0, Math.min(site.lane!.size, site.room))
    return count
  }

  toArray(): Array<CallRecord> {
    const calls: Array<CallRecord> = []
    for (let call = this.first; call !== undefined; call = call.later) calls.push(call)
    return calls
  }

  private readyBarrier(isQuiet: boolean): CallRecord | undefined {
    const call = this.first
    if (this.barriers === 0 || call === undefined || call.stage !== Accepted) return undefined
    const site = call.site
    const isReady = site.barrier === "trailing" || (site.barrier === "isolated" && isQuiet)
    return isReady && !site.isMark && site.room > 0 ? call : undefined
  }

  private link(earlier: CallRecord | undefined, call: CallRecord): void {
    const later = earlier?.later
    call.earlier = earlier
    call.later = later
    if (earlier === undefined) this.first = call
    else earlier.later = call
    if (later === undefined) this.last = call
    else later.earlier = call
  }

  private leavePending(call: CallRecord): void {
    this.pending--
    if (call !== this.firstPending) return
    let next = this.pending === 0 ? undefined : call.later
    while (next !== undefined && next.stage !== Pending) next = next.later
    this.firstPending = next
  }

  private enterLane(call: CallRecord): void {
    const lane = (call.site.lane ??= new BucketQueue())
    if (lane.size === 0) (this.busySites ??= []).push(call.site)
    lane.add(call, 0 - call.priority)
  }

  private leaveLane(call: CallRecord): void {
    const lane = call.site.lane!
    lane.remove(call)
    if (lane.size > 0) return
    const sites = this.busySites!
    const last = sites.pop()!
    if (last !== call.site) sites[sites.indexOf(call.site)] = last
  }
}
