/** The mark of a persisted method, and the names of its calls. */
import * as Context from "effect/Context"
import type { Call } from "../../internal/definition/callTypes.ts"
import { extend, extension, isMethod, type Method } from "../../internal/definition/method.ts"
import * as checks from "../../internal/definition/optionChecks.ts"

export interface Persistence {
  readonly key?: ((payload: never) => string) | undefined
}

const Persistence = Context.Service<Persistence>("effect-agents/cluster/Persistence")

const owner = "AgentCluster.persisted"

export const markPersisted = <M extends Method>(method: M, options: Persistence | undefined): M => {
  if (!isMethod(method)) checks.refuse(owner, "the method", "made by Method.make", method)
  if (method.stream) throw new TypeError(`${owner}: a stream cannot be persisted, because its consumer is not`)
  checks.known(owner, options, ["key"])
  return extend(method, Persistence, { key: checks.callback(owner, "key", options?.key) })
}

export const persistenceOf = (method: Method): Persistence | undefined => extension(method, Persistence)

export const deliveryIds: WeakMap<Call, string> = new WeakMap()

/** A call that was not stored is delivered once, so any new name will do. */
export const deliveryIdOf = (call: Call): string => {
  if (!deliveryIds.has(call)) deliveryIds.set(call, crypto.randomUUID())
  return deliveryIds.get(call)!
}
