/** Says who waits for whom, in a run that does not end. */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Predicate from "effect/Predicate"
import * as Queue from "effect/Queue"
import * as TxRef from "effect/TxRef"
import { Executing } from "../../internal/definition/stage.ts"
import { Cell } from "../../internal/durable/cell.ts"
import { Engine } from "../../internal/durable/engine.ts"
import { type CallRecord, Wait } from "../../internal/kernel/index.ts"
import { resourceNameOf } from "../../internal/runtime/hiddenKeys.ts"
import type { Cast } from "./cast.ts"
import { VirtualClock } from "./virtualClock.ts"

const mostLines = 50

const agentWait = (cast: Cast, { call, kernel, kind, on }: Wait): string => {
  if (kind === "actor") return call === undefined ? (on?.label ?? "a task") : "the consumer of its stream"
  if (kind === "commit") return `a commit of ${kernel.name}`
  if (call === undefined) return `${kernel.name} to ${kind !== "end" ? "be idle" : "change or close"}`
  if (kind === "leave") return `the finalizers of ${cast.nameOf(call)}`
  return kind === "fork" || kind === "send" ? `${cast.nameOf(call)} to be accepted` : cast.nameOf(call)
}

const blocker = (cast: Cast, on: object): string => {
  if (on instanceof Wait) return agentWait(cast, on)
  if (on instanceof VirtualClock) return "time to pass"
  if (on instanceof Engine) return "the store"
  if (on instanceof Cell) return `a change of ${on.label}`
  if (on === Effect.never) return "Effect.never"
  if (Deferred.isDeferred(on)) return "a Deferred"
  if (Queue.isQueue(on)) return "a Queue"
  const awaited: Array<unknown> = Array.isArray(on) || on instanceof Set ? [...on] : [on]
  if (awaited.every(Fiber.isFiber)) {
    return awaited.flatMap((fiber) => cast.fibers.get(fiber)?.name ?? []).join(" and ") || "a fiber outside the run"
  }
  if (awaited.every(TxRef.isTxRef)) return "a transaction to retry"
  if (Predicate.hasProperty(on, "withPermits")) return "a Semaphore"
  if (Predicate.hasProperty(on, "whenOpen")) return "a Latch"
  return `a ${resourceNameOf(on) ?? "resource of Effect's"}`
}

const obstacle = (cast: Cast, call: CallRecord): string => {
  const { waitsFor } = call
  const holders = call.site.kernel.running.toArray().map((run) => (run.call ? cast.nameOf(run.call) : run.label))
  const held = holders.length === 0 ? "" : `, held by ${holders.join(" and ")}`
  if (call.site.kernel.audience?.holds(call)) {
    return call.site.kernel.isClosed ? `what is left of ${call.agent} to end after its crash` : "a gate to open"
  }
  switch (waitsFor?._tag) {
    case "Admission":
      return "room in the mailbox"
    case "Barrier":
      return `the barrier ${cast.nameOf(waitsFor.call as CallRecord)}`
    case "EarlierCalls":
      return "the calls before it"
    case "Resume":
      return `${call.agent} to be resumed`
    case "MethodLimit":
      return `a place within its method's concurrency${held}`
    default:
      return `a task${held}`
  }
}

export const whoWaits = (cast: Cast): string => {
  const fibers = [...cast.fibers].map(([fiber, { blockedOn, name }]) => {
    if (cast.outside.has(fiber))
      return `${name} waits for a promise or a callback, or for an agent from outside the run`
    return blockedOn === undefined ? `${name} is running` : `${name} waits for ${blocker(cast, blockedOn)}`
  })
  const queued = [...cast.calls]
    .filter(([call]) => call.stage < Executing)
    .map(([call, { name }]) => `${name} is ${call.state}, and waits for ${obstacle(cast, call)}`)
  const cut = (lines: Array<string>): Array<string> =>
    lines.length > mostLines ? [...lines.slice(0, mostLines), `and ${lines.length - mostLines} more`] : lines
  return [...cut(fibers), ...cut(queued)].join("\n")
}
