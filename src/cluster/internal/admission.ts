/** Makes an order into a call of the key's instance. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import type { CallRecord } from "../../internal/call.ts"
import { type AgentError, makeError } from "../../internal/errors.ts"
import { Instance } from "../../internal/instances.ts"
import { makeCall } from "../../internal/invocation.ts"
import { operation } from "../../internal/nesting.ts"
import { asCaller, type Mapping, type Received } from "../../internal/rpc/mapping.ts"
import { blankAsyncContext } from "../../internal/runtime/asyncContext.ts"
import { Accepted, Finished } from "../../internal/stage.ts"
import { setLimits } from "../../internal/timeLimits.ts"
import { startTrace } from "../../internal/tracing.ts"
import { Wait } from "../../internal/wait.ts"
import { currentFiber, suspendCaller, suspendOn, watch } from "../../internal/waiting.ts"
import { Arrival, callerOf, type Chain } from "./chain.ts"
import type { Order } from "./protocol.ts"
import type { Resident } from "./resident.ts"

/** A call that is not submitted yet. Its instance must be given back. */
export const prepare = (
  resident: Resident,
  { member }: Mapping,
  order: Order,
  { inherited, options, payload }: Received,
  fiber: Fiber.Fiber<unknown, unknown>
): { readonly instance: Instance; readonly call: CallRecord } | AgentError => {
  const instance = resident.take(callerOf(order.chain), order.isFinalizer === true)
  if (!(instance instanceof Instance)) return makeError(member.agent, member.name, instance)
  const site = instance.kernel.sites.find((each) => each.member === member)!
  const call = makeCall(site, payload, options, fiber)
  // Nothing of the runner's own fibers may pass for the caller's.
  call.inherited = inherited
  call.asyncContext = blankAsyncContext()
  if (order.waited && call.limits) setLimits(call, call.limits.expiration, call.limits.runTimeout, order.waited)
  return { instance, call }
}

export interface Hooks {
  readonly before: (call: CallRecord) => void
  readonly after?: (call: CallRecord) => void
}

/** Waits as the order's caller does: for the call's end or its acceptance. Until then, interruption cancels it. */
export const admit = (
  resident: Resident,
  mapping: Mapping,
  order: Order,
  received: Received,
  hooks?: Hooks
): Effect.Effect<CallRecord, AgentError> => {
  const kind = order.kind as "reply" | "fork" | "send"
  let arrival: Arrival | undefined = undefined
  const admitted = operation<CallRecord, AgentError>((resume) => {
    const fiber = currentFiber()
    const prepared = prepare(resident, mapping, order, received, fiber)
    if (!("call" in prepared)) return resume(Exit.fail(prepared))
    const { call, instance } = prepared
    const wait = (call.caller = new Wait(instance.kernel, kind, call, kind === "reply" ? Finished : Accepted))
    call.madeBy(kind)
    // Its record may be shown to its caller, or to one who follows it.
    call.reveal()
    if (order.request.span !== undefined) startTrace(call, fiber, kind === "reply")
    if (order.chain !== undefined) wait.link((arrival = new Arrival(call, order.chain, kind === "reply")).relay, false)
    hooks?.before(call)
    instance.kernel.submit(call, callerOf(order.chain))
    hooks?.after?.(call)
    instance.table.giveBack(instance)
    return suspendCaller(wait, () => resume(Exit.succeed(call)))
  })
  const traced = order.request.span === undefined ? admitted : asCaller(received.inherited, admitted)
  const unlink = () => Effect.sync(() => arrival?.end())
  return order.chain === undefined ? traced : Effect.onExit(traced, unlink)
}

/** Waits for the end of a call that another has made, as the last of `chain` does. */
export const join = (call: CallRecord, chain: Chain): Effect.Effect<unknown, AgentError> => {
  let arrival: Arrival | undefined = undefined
  const joined = operation<unknown, AgentError>((resume) => {
    const wait = new Wait(call.site.kernel, "state", call, Finished)
    wait.link((arrival = new Arrival(call, chain, false)).relay, false)
    watch(wait, call)
    return suspendOn(wait, resume)
  })
  return Effect.onExit(joined, () => Effect.sync(() => arrival?.end()))
}
