/** Marks: empty calls that need no task, and the waits for agents that are built on them. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { makeMember, type Member } from "../definition/blueprint.ts"
import type { Listener } from "../definition/callTypes.ts"
import type { AgentError } from "../definition/errors.ts"
import * as method from "../definition/method.ts"
import { within } from "../structures/within.ts"
import { CallRecord } from "./call.ts"
import type { Kernel } from "./kernel.ts"
import { register } from "./listeners.ts"
import { operation } from "./nesting.ts"
import { Site } from "./site.ts"
import { Wait } from "./wait.ts"
import { currentFiber, leave, suspendCaller } from "./waiting.ts"

const members = new Map<method.Barrier, Member>()

const memberFor = (barrier: method.Barrier): Member => {
  if (!members.has(barrier)) members.set(barrier, makeMember("Agent", "<mark>", method.make({ barrier })))
  return members.get(barrier)!
}

export const submitMark = (
  kernel: Kernel,
  barrier: method.Barrier,
  listener?: Listener<never, unknown>
): CallRecord => {
  const site = new Site(kernel, memberFor(barrier), true)
  const mark = new CallRecord(site, undefined, kernel.clock.currentTimeMillisUnsafe())
  if (listener !== undefined) mark.listeners = [register(listener, currentFiber().context)]
  kernel.submit(mark, undefined)
  return mark
}

/** Waits for a mark as its caller, so that a deadlock finishes it. */
const reach = (mark: CallRecord): Effect.Effect<void, AgentError> =>
  operation((resume) => {
    const wait = (mark.caller = new Wait(mark.site.kernel, "reply", mark))
    wait.track(currentFiber())
    wait.check(mark)
    return suspendCaller(wait, resume)
  })

/** Waits for the calls made so far, a group of agents after another. False if `millis` pass first. */
export const awaitMarks = (
  groups: ReadonlyArray<ReadonlyArray<Kernel>>,
  millis: number
): Effect.Effect<boolean, AgentError> =>
  Effect.suspend(() => {
    const marks: Array<CallRecord> = []
    const reachAll = Effect.gen(function* () {
      for (const group of groups) {
        const from = marks.length
        for (const kernel of group) marks.push(submitMark(kernel, "trailing"))
        for (const mark of marks.slice(from)) {
          if (millis !== 0 || mark.isFinished) yield* reach(mark)
          // An idle agent has not passed its mark yet if a listener is running, or its budget is spent.
          else if (!mark.site.kernel.mailbox.isIdle) return false
        }
      }
      return true
    })
    const cancelRest = Effect.suspend(() =>
      Effect.forEach(marks, (mark) => (mark.isFinished ? Exit.void : leave(mark, "Cancelled")), { discard: true })
    )
    const isOpenEnded = millis === 0 || millis === Infinity
    return Effect.ensuring(isOpenEnded ? reachAll : within(reachAll, millis), cancelRest)
  })
