/** Where a new call goes: it is refused, re-enters, starts at once, is queued, or waits for room. */
import * as Exit from "effect/Exit"
import type { Outcome } from "../definition/callTypes.ts"
import { Closed, InvalidPayload } from "../definition/errors.ts"
import { Accepted, Executing, Pending } from "../definition/stage.ts"
import { faultsOf } from "../definition/validation.ts"
import type { CallRecord } from "./call.ts"
import type { Kernel } from "./kernel.ts"
import { dispatchDepth, nesting } from "./nesting.ts"
import { Run } from "./run.ts"
import { armExpiry, capacityExceeded, hasExpired } from "./timeLimits.ts"
import { Relay } from "./wait.ts"

/** Of an agent that drains, the agents whose handlers may still call it. */
export const siblings = new WeakMap<Kernel, ReadonlySet<Kernel>>()

/** `from` is the run that made the call, if any. */
export const route = (kernel: Kernel, call: CallRecord, from: Run | undefined): void => {
  const { mailbox, settings } = kernel
  const site = call.site
  const parent = site.member.method.reentrant ? reenteredBy(call) : undefined
  if (kernel.phase !== "open" && !takesWhileClosing(kernel, call, from, parent)) {
    return kernel.finish(call, "Closed", call.failure(new Closed()))
  }
  if (kernel.options.validate && !validate(kernel, call)) return
  // Listeners take time. Without any, the call's own reading of the clock is still good.
  const isHeard =
    call.listeners !== undefined || (kernel.audience !== undefined && kernel.audience.listeners.length > 0)
  const now = isHeard ? kernel.clock.currentTimeMillisUnsafe() : call.created
  if (parent !== undefined) {
    call.reenter()
    call.accepted = now
    mailbox.addReentry(call, parent.call!)
    return kernel.execute(call, new Run(kernel, parent.task, call, parent), now)
  }
  if (kernel.idleWaits !== undefined && isAwaitedByActor(kernel)) kernel.needsDeadlockCheck = true
  const hasRoom = mailbox.pending === 0 && mailbox.occupied < settings.accepted
  if (hasRoom && isUnwatched(kernel, call) && mailbox.isClearFor(call) && canStartAtOnce(kernel, call, from)) {
    mailbox.appendExecuting(call)
    call.accepted = now
    return kernel.giveTask(call, now)
  }
  if (site.isMark || (hasRoom && !kernel.audience?.wouldHold(call, Pending))) {
    mailbox.append(call, Accepted)
    call.accepted = now
    kernel.move(call, Accepted)
    if (call.stage === Accepted && mailbox.isAlone(call) && canStartAtOnce(kernel, call, from)) {
      if (!isHeard) return kernel.start(call, now)
      if (!hasExpired(call)) return kernel.start(call, kernel.clock.currentTimeMillisUnsafe())
    }
  } else if (mailbox.pending < settings.pending || call.isAcknowledged) {
    mailbox.append(call, Pending)
    kernel.move(call, Pending)
  } else return kernel.finish(call, "CapacityExceeded", capacityExceeded(call, "pending", settings))
  if (!call.isFinished) armExpiry(call)
}

/** The running call of the same agent that a waiting call is made for, directly or through others. A released one has no task to lend. */
const reenteredBy = (call: CallRecord): Run | undefined => {
  let wait = call.caller
  while (wait !== undefined && wait.kind !== "fork" && wait.kind !== "send") {
    const run = wait.actor
    if (run instanceof Relay) wait = run.calledBy
    else if (!(run instanceof Run) || run.call?.stage !== Executing) return undefined
    else if (run.kernel === call.site.kernel && !run.isReleased) return run
    else wait = run.call.caller
  }
  return undefined
}

const takesWhileClosing = (
  kernel: Kernel,
  call: CallRecord,
  from: Run | undefined,
  parent: Run | undefined
): boolean => {
  if (kernel.isClosed) return false
  const isFromSibling = from !== undefined && from.kernel !== kernel && siblings.get(kernel)?.has(from.kernel) === true
  return call.site.isMark || parent !== undefined || isFromSibling
}

const validate = (kernel: Kernel, call: CallRecord): boolean => {
  let failure: Outcome
  try {
    if (call.site.member.accepts(call.payload)) return true
    const detail = faultsOf(call.site.member.method.payload, call.payload) ?? "it does not fit its schema"
    failure = call.failure(new InvalidPayload({ detail }))
  } catch (defect) {
    failure = Exit.die(defect)
  }
  kernel.finish(call, "Failed", failure)
  return false
}

/** A new call keeps its agent from being idle, which is a deadlock only for a waiter who can hold others up. */
const isAwaitedByActor = (kernel: Kernel): boolean => {
  for (const wait of kernel.idleWaits!) if (wait.actor !== undefined) return true
  return false
}

/** Nobody would see the call be Accepted, so it may start without ever being queued. */
const isUnwatched = (kernel: Kernel, call: CallRecord): boolean =>
  kernel.audience === undefined && call.listeners === undefined && call.trace === undefined

// Such a start is paid for by the caller's own fiber. But handlers that don't wait for their calls can pass one round
// for ever, each on a new fiber, so those are on the budget.
const canStartAtOnce = (kernel: Kernel, call: CallRecord, from: Run | undefined): boolean =>
  kernel.pool.hasFree &&
  kernel.mayStart &&
  call.site.room > 0 &&
  kernel.held === 0 &&
  !kernel.audience?.holds(call) &&
  nesting.depth < dispatchDepth &&
  (from === undefined || call.caller?.kind === "reply" || kernel.spend(call.created))
