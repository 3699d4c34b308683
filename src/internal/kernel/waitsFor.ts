/** Says what holds a call up, for people and tools. */
import type { WaitsFor } from "../definition/callTypes.ts"
import { Accepted, Executing, Pending } from "../definition/stage.ts"
import type { CallRecord } from "./call.ts"

const whileQueued = (call: CallRecord): WaitsFor => {
  const { kernel, barrier, isMark, room, waitsForEarlier } = call.site
  kernel.mailbox.advance(true)
  const { fence, first } = kernel.mailbox
  const ahead = fence !== undefined && fence.order < call.order ? fence : isMark ? undefined : kernel.isolated
  if (ahead !== undefined) return { _tag: "Barrier", call: ahead }
  if (isMark || (waitsForEarlier && first !== call) || (barrier === "isolated" && !kernel.isQuiet)) {
    return { _tag: "EarlierCalls" }
  }
  if (kernel.isPaused) return { _tag: "Resume" }
  return room <= 0 ? { _tag: "MethodLimit" } : { _tag: "Task" }
}

const whileExecuting = (call: CallRecord): WaitsFor | undefined => {
  if (call.pipe?.awaitsPull !== undefined) return { _tag: "Consumer" }
  const wait = call.run?.wait ?? call.run?.childWaits?.values().next().value
  if (wait?.call !== undefined) return { _tag: "Call", call: wait.call }
  return wait?.kind === "idle" ? { _tag: "Idle", agent: wait.kernel.name } : undefined
}

export const waitsFor = (call: CallRecord): WaitsFor | undefined => {
  switch (call.stage) {
    case Pending:
      return { _tag: "Admission" }
    case Accepted:
      return whileQueued(call)
    case Executing:
      return whileExecuting(call)
    default:
      return undefined
  }
}
