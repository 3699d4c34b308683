/** An agent's methods as RPCs, and what both ends agree on beside them. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Rpc from "effect/rpc/Rpc"
import * as RpcGroup from "effect/rpc/RpcGroup"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as Scope from "effect/Scope"
import { agentOf, isLocal, isServed, type Served } from "../../http/internal/model/declaration.ts"
import { type Blueprint, BlueprintKey, type Member } from "../../internal/definition/blueprint.ts"
import { AgentError } from "../../internal/definition/errors.ts"
import { isKeyed } from "../../internal/definition/keyedTypes.ts"
import * as checks from "../../internal/definition/optionChecks.ts"
import { impersonal } from "../../internal/kernel/index.ts"

export type AnyRpc = Rpc.Rpc<string, Schema.Top, Schema.Top, Schema.Top>

/** A keyed agent's payload. */
export interface Addressed {
  readonly key: unknown
  readonly payload?: unknown
}

/**
 * A `send` has no value that fits the method's success, so it is answered by `Rejected` with this status. An RPC of its
 * own would get past a middleware or an `omit` that names the method's tag.
 */
export const acceptedStatus = 202

export const membersOf = (served: Served): ReadonlyArray<Member> =>
  (Reflect.get(agentOf(served), BlueprintKey) as Blueprint).members

export const payloadOf = (served: Served, { method: { payload } }: Member): Schema.Top => {
  if (!isKeyed(served)) return payload
  return Schema.Struct({ key: served.keySchema, ...(!AST.isVoid(payload.ast) && { payload }) })
}

const toRpc = (served: Served, member: Member): AnyRpc => {
  const { error, stream, success } = member.method
  const payload = payloadOf(served, member)
  // The first member that fits is used, and an `AgentError` fits a loose schema such as `{ message }` too.
  return Rpc.make(member.label, { payload, success, error: Schema.Union([AgentError, error]), stream }) as never
}

export const groupOf = (owner: string, served: Served): RpcGroup.RpcGroup<AnyRpc> => {
  if (!isServed(served)) checks.refuse(owner, "the agent", "made by Agent.Service or Agent.keyed", served)
  return RpcGroup.make(...membersOf(served).flatMap((member) => (isLocal(member.method) ? [] : toRpc(served, member))))
}

/** The services that a layer is built with, for its schemas. Its maker's call values and span belong to no request. */
export const layerContext: Effect.Effect<Context.Context<never>> = Effect.map(Effect.context<never>(), (context) =>
  Context.omit(Scope.Scope)(impersonal(context))
)
