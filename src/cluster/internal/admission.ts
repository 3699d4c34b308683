/** Makes an order into a call of the key's instance. */
import type * as Effect from "effect/Effect"
import { type AgentError, makeError } from "../../internal/definition/errors.ts"
import { type CallRecord, relaying } from "../../internal/kernel/index.ts"
import { Instance } from "../../internal/keyed/instances.ts"
import { asCaller, type Mapping, type Received } from "../../internal/remote/rpc/mapping.ts"
import type { Order } from "./protocol.ts"
import type { Resident } from "./resident.ts"

/** A call that is not submitted yet. It has its instance in hand, until `giveBack`. */
export const prepare = (
  resident: Resident,
  { member }: Mapping,
  order: Order,
  received: Received
): CallRecord | AgentError => {
  const instance = resident.take(relaying.callerOf(order.chain), order.isFinalizer === true)
  if (!(instance instanceof Instance)) return makeError(member.agent, member.name, instance)
  const site = instance.kernel.sites.find((each) => each.member === member)!
  return relaying.prepare(site, received, order.waited)
}

export const giveBack = (call: CallRecord): void => {
  const instance = call.site.kernel.keeper as Instance
  instance.table.giveBack(instance)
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
  const isTraced = order.request.span !== undefined
  const admitted = relaying.admit({
    kind: order.kind as "reply" | "fork" | "send",
    chain: order.chain,
    isTraced,
    prepare: () => prepare(resident, mapping, order, received),
    before: hooks?.before,
    after: (call) => {
      hooks?.after?.(call)
      giveBack(call)
    }
  })
  return isTraced ? asCaller(received.inherited, admitted) : admitted
}
