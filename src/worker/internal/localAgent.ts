/**
 * The agent on a thread, which gives handlers all that they have in process: a `Call`, a scope, what they inherit. It
 * has no limits of its own, because the mailbox and the deadlines are on the calling thread.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { Options } from "../../internal/definition/agentTypes.ts"
import type { Blueprint, Member } from "../../internal/definition/blueprint.ts"
import type { Options as CallOptions } from "../../internal/definition/callTypes.ts"
import { unsupported } from "../../internal/definition/errors.ts"
import { defaultAgentSettings, defaultMethodSettings } from "../../internal/definition/limits.ts"
import { Executing } from "../../internal/definition/stage.ts"
import { type CallRecord, makeGroup, registerRemote } from "../../internal/kernel/index.ts"
import type { Received } from "../../internal/remote/rpc/mapping.ts"

/** Gives an Effect or a Stream, as the method does. */
export type Invoke = <Result>(method: string, received: Received) => Result

const refusal = ({ agent, method, name }: Member): unknown => {
  const refused = Effect.failSync(() => unsupported(agent, name, "A call from one of the agent's own threads"))
  const call = () => refused
  return method.stream ? () => Stream.fromEffect(refused) : Object.assign(call, { fork: call, send: call })
}

const ownClient = ({ members, name }: Blueprint): object => {
  const client = Object.fromEntries(members.map((member) => [member.name, refusal(member)]))
  registerRemote(client, name)
  return client
}

/** The call continues the caller's: it gets no second span, and a timer that only `Call.remaining` reads. */
const continuing = ({ inherited, options }: Received): CallOptions | undefined => {
  const left = options?.runTimeout ?? Infinity
  if (inherited === undefined && left === Infinity) return undefined
  const adopt = (call: CallRecord): void => {
    const kernel = call.site.kernel
    call.inherited = inherited
    if (left !== Infinity) call.timer = kernel.deadlines.set(kernel.deadlines.after(left), constVoid, undefined)
  }
  return {
    listener: (call) => {
      if ((call as CallRecord).stage === Executing) adopt(call as CallRecord)
      return Effect.void
    }
  }
}

export const makeLocalAgent = (
  original: Blueprint,
  source: unknown,
  onUnhandled: Options["onUnhandled"]
): Effect.Effect<Invoke, unknown, Scope.Scope> => {
  const blueprint: Blueprint = {
    name: original.name,
    key: Context.Service<unknown, unknown>("effect-agents/worker/LocalAgent"),
    members: original.members.map((member) => ({
      ...member,
      settings: defaultMethodSettings,
      wrapper: undefined,
      isOnThread: true
    })),
    settings: defaultAgentSettings
  }
  // Decoding has checked the payload.
  return makeGroup([{ blueprint, source, options: { validate: false, onUnhandled } }]).pipe(
    Effect.provideService(original.key, ownClient(original)),
    Effect.map(([client]): Invoke => {
      const methods = client as Record<string, (payload: unknown, options: CallOptions | undefined) => never>
      return (method, received) => methods[method]!(received.payload, continuing(received))
    })
  )
}
