/** Calls as plain data. Whatever comes from a payload, a key or an outcome goes through `texts` alone. */
import * as Cause from "effect/Cause"
import * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import type { Outcome, WaitsFor } from "../../internal/definition/callTypes.ts"
import { isAgentError } from "../../internal/definition/errors.ts"
import { Accepted, Executing } from "../../internal/definition/stage.ts"
import { CallRecord, type Kernel, type Run } from "../../internal/kernel/index.ts"
import { Instance } from "../../internal/keyed/instances.ts"
import { isLocked } from "./control.ts"
import type { CallDetail, CallLink, CallView } from "./protocol.ts"
import type { Policy } from "./settings.ts"
import { show } from "./show.ts"

const stepsIntoMailbox = 2048

/** Up to `limit` of the oldest calls that run or are held, and as many that wait. */
export const liveCalls = ({ aside, mailbox, running }: Kernel, limit: number): Array<CallRecord> => {
  const calls = new Set<CallRecord>()
  // Half at most, so that those that run are seen too.
  for (let call = aside?.held.head, steps = 0; call !== undefined && steps < limit / 2; call = call.next, steps++) {
    if (!call.site.isMark) calls.add(call)
  }
  for (let run = running.head; run !== undefined && calls.size < limit; run = run.next) {
    if (run.call !== undefined) calls.add(run.call)
  }
  const wanted = calls.size + Math.min(limit, mailbox.queued + mailbox.pending)
  let call = mailbox.first
  for (let steps = 0; call !== undefined && calls.size < wanted && steps < stepsIntoMailbox; steps++) {
    if (call.stage < Executing && !call.site.isMark) calls.add(call)
    call = call.later
  }
  if (mailbox.firstPending !== undefined) calls.add(mailbox.firstPending)
  return [...calls]
}

/** Up to `limit` of the oldest. */
export const releasedCalls = ({ aside }: Kernel, limit: number): Array<CallRecord> => {
  const calls: Array<CallRecord> = []
  for (let run = aside?.released.head; run !== undefined && calls.length < limit; run = run.next) calls.push(run.call!)
  return calls
}

export const keyOf = ({ keeper }: Kernel): string | null => (keeper instanceof Instance ? show(keeper.key, 200) : null)

const errorOf = (exit: Outcome | undefined): unknown =>
  exit?._tag === "Failure" ? exit.cause.reasons.find(Cause.isFailReason)?.error : undefined

const tagOf = (error: unknown): string | null => {
  if (isAgentError(error)) return error.reason._tag
  return Predicate.hasProperty(error, "_tag") && Predicate.isString(error._tag) ? error._tag.slice(0, 100) : null
}

const outcomeOf = (exit: Outcome): CallView["outcome"] =>
  Exit.isSuccess(exit) ? "success" : Exit.hasDies(exit) ? "defect" : Exit.hasFails(exit) ? "error" : "interrupt"

export const viewOf = (call: CallRecord): CallView => ({
  id: call.id,
  agent: call.agent,
  method: call.method,
  state: call.state,
  completion: call.completion ?? null,
  outcome: call.exit === undefined ? null : outcomeOf(call.exit),
  errorTag: tagOf(errorOf(call.exit)),
  isAbandoned: call.isFinished && call.run !== undefined,
  isReleased: call.isReleased,
  isHeld: call.isHeld,
  created: call.created,
  accepted: call.accepted ?? null,
  started: call.started ?? null,
  finished: call.finished ?? null
})

const phrases: Record<WaitsFor["_tag"], string> = {
  Admission: "room in the mailbox",
  Barrier: "a barrier",
  EarlierCalls: "earlier calls",
  Resume: "the agent to be resumed",
  MethodLimit: "its method's concurrency limit",
  Task: "a free task",
  Call: "a call",
  Idle: "an agent to be idle",
  Consumer: "its stream's consumer"
}

const waitOf = (call: CallRecord): WaitsFor | undefined => {
  const { isPaused, mailbox } = call.site.kernel
  // The exact answer sorts the whole queue into lanes.
  if (call.stage !== Accepted || mailbox.queued <= stepsIntoMailbox) return call.waitsFor
  return { _tag: isPaused ? "Resume" : "EarlierCalls" }
}

const resultOf = (exit: Outcome): string | null => {
  if (Exit.isSuccess(exit)) return exit.value === undefined ? null : show(exit.value)
  return exit.cause.reasons
    .slice(0, 4)
    .map((why) => (why._tag === "Fail" ? show(why.error) : why._tag === "Die" ? show(why.defect) : "Interrupted"))
    .join("\n")
}

/** A call may end before it is validated, and an agent may not validate at all. */
const fitsSchema = ({ accepted, payload, site }: CallRecord): boolean => {
  if (site.kernel.options.validate && accepted !== undefined) return true
  try {
    return site.member.accepts(payload)
  } catch {
    return false
  }
}

const textsOf = (call: CallRecord): CallDetail["texts"] => {
  const { exit, payload, site } = call
  const key = keyOf(site.kernel)
  // It may have a bare secret where its schema wants a `Redacted` one.
  if (!fitsSchema(call)) return { key, payload: "<hidden, because it does not fit its schema>", result: null }
  return {
    key,
    payload: payload === undefined ? null : show(payload),
    result: exit === undefined ? null : resultOf(exit)
  }
}

/** `onLink` is told of the other calls that the detail names. */
export const detailOf = (call: CallRecord, policy: Policy, onLink?: (call: CallRecord) => void): CallDetail => {
  const linkTo = (other: unknown): CallLink | null => {
    if (!(other instanceof CallRecord) || other.site.isMark) return null
    onLink?.(other)
    return { id: other.id, name: other.toString() }
  }
  const wait = waitOf(call)
  const caller = call.caller?.actor
  // A spread that is followed by more fields is many times slower.
  return Object.assign(viewOf(call), {
    priority: call.priority,
    isReentry: call.isReentry,
    isOneWay: call.isOneWay,
    isStopping: call.run?.stopping !== undefined,
    isLocked: isLocked(call.site.kernel, policy),
    waitsFor:
      wait === undefined
        ? call.isHeld
          ? { what: "a commit", call: null }
          : null
        : {
            what: wait._tag === "Idle" ? `${wait.agent} to be idle` : phrases[wait._tag],
            call: "call" in wait ? linkTo(wait.call) : null
          },
    caller: linkTo((caller as Run | undefined)?.call),
    texts: policy.payloads ? textsOf(call) : null
  })
}
