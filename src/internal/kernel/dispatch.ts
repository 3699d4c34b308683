/** What an agent does next with the calls in its mailbox, one thing at a time, while its budget lasts. */
import * as Exit from "effect/Exit"
import { Cancelled, Closed } from "../definition/errors.ts"
import { Accepted, Executing } from "../definition/stage.ts"
import type { CallRecord } from "./call.ts"
import { finishAfter } from "./committing.ts"
import { checkAgentForDeadlock } from "./deadlock.ts"
import { holdsRunSync } from "./inheritance.ts"
import type { Kernel } from "./kernel.ts"
import { armExpiry } from "./timeLimits.ts"

const dropsPerStep = 1024

/** False only if `dispatch` would do nothing. */
export const mayDispatch = ({ mailbox, needsDeadlockCheck, pool }: Kernel): boolean =>
  mailbox.waiting + mailbox.barriers > 0 || needsDeadlockCheck || pool.mayNeedTending

/** Does the most urgent thing that can be done. False if there is none, or the budget is spent. */
export const dispatch = (kernel: Kernel): boolean => {
  const { clock, mailbox, pool } = kernel
  if (kernel.isClosed && mailbox.waiting > 0) {
    if (!kernel.spend(clock.currentTimeMillisUnsafe(), dropsPerStep)) return false
    dropQueued(kernel)
    // No wait for this agent is taken to be stuck while it has calls to drop.
    kernel.needsDeadlockCheck = true
    return true
  }
  if (kernel.isHandingOver) return false
  if (mayAdmit(kernel)) {
    if (!isOverdue(kernel, mailbox.firstPending!)) admit(kernel, mailbox.firstPending!)
    else if (kernel.spend(clock.currentTimeMillisUnsafe())) kernel.deadlines.fireDue()
    else return false
    return true
  }
  if (mailbox.advance()) return kernel.spend(clock.currentTimeMillisUnsafe())
  const mark = mailbox.barriers === 0 ? undefined : mailbox.readyMark(kernel.isQuiet)
  const call =
    mark ?? (mailbox.queued > 0 && pool.hasFree && kernel.mayStart ? mailbox.best(kernel.isQuiet) : undefined)
  if (call !== undefined && !kernel.audience?.holds(call)) {
    const now = clock.currentTimeMillisUnsafe()
    // The event loop gets no turn under `runSync` anyway, which would only fail for want of one.
    if (!kernel.spend(now) && !holdsRunSync(call.inherited)) return false
    if (call === mark) pass(kernel, mark, now)
    else if (isOverdue(kernel, call)) kernel.deadlines.fireDue()
    else if (!dropIfLeft(kernel, call)) kernel.start(call, now)
    return true
  }
  if (pool.tend()) return kernel.spend(clock.currentTimeMillisUnsafe())
  if (!kernel.needsDeadlockCheck) return false
  kernel.needsDeadlockCheck = false
  checkAgentForDeadlock(kernel)
  return true
}

const isOverdue = (kernel: Kernel, call: CallRecord): boolean =>
  call.timer !== undefined && call.timer.at <= kernel.deadlines.now()

/** An interrupted caller can be made to yield before it has cancelled its call. */
const dropIfLeft = (kernel: Kernel, call: CallRecord): boolean => {
  if (call.caller?.isLeaving !== true) return false
  call.caller.withdraw()
  kernel.finish(call, "CallerInterrupted", call.failure(new Cancelled()))
  return true
}

const mayAdmit = ({ audience, mailbox, settings }: Kernel): boolean =>
  mailbox.pending > 0 && mailbox.occupied < settings.accepted && !audience?.holds(mailbox.firstPending)

/** Gives out the room that a hand-over keeps back, so that no new call is refused for want of it. */
export const admitEarly = (kernel: Kernel): void => {
  while (mayAdmit(kernel) && !isOverdue(kernel, kernel.mailbox.firstPending!))
    admit(kernel, kernel.mailbox.firstPending!)
}

const admit = (kernel: Kernel, call: CallRecord): void => {
  if (dropIfLeft(kernel, call)) return
  kernel.mailbox.admit(call)
  call.accepted = kernel.clock.currentTimeMillisUnsafe()
  kernel.move(call, Accepted)
  if (!call.isFinished) armExpiry(call)
}

const pass = (kernel: Kernel, mark: CallRecord, now: number): void => {
  if (kernel.isClosed) return drop(kernel, mark)
  mark.started = now
  kernel.move(mark, Executing)
  if (mark.isFinished) return
  const commit = mark.site.waitsForEarlier ? kernel.durable?.latest : undefined
  if (commit === undefined) kernel.finish(mark, "Handled", Exit.void)
  else finishAfter(kernel, mark, Exit.void, commit)
}

/** Drops the first calls and marks of a closed agent that have not started. */
export const dropQueued = (kernel: Kernel): void => {
  const batch: Array<CallRecord> = []
  for (let call = kernel.mailbox.first; call !== undefined && batch.length < dropsPerStep; call = call.later) {
    if (call.run === undefined) batch.push(call)
  }
  kernel.held++
  for (const call of batch) if (!call.isFinished) drop(kernel, call)
  kernel.held--
}

const drop = (kernel: Kernel, call: CallRecord): void => kernel.finish(call, "Closed", call.failure(new Closed()))
