/** The client of a local agent: an object with a function for each method. */
import type * as Effect from "effect/Effect"
import type { Options } from "../definition/callTypes.ts"
import { directoryIn } from "../definition/storeTypes.ts"
import { type Target, TargetKey } from "../definition/targets.ts"
import { registerLocal } from "./clientLinks.ts"
import { invoke, makeCall } from "./invocation.ts"
import type { Kernel } from "./kernel.ts"
import type { Site } from "./site.ts"
import { callStream } from "./streaming.ts"
import { currentFiber } from "./waiting.ts"

const SiteKey = Symbol("site")

// `fork` and `send` are made on first use, which keeps an agent small: most methods are only called in one way.
const onFirstUse = (kind: "fork" | "send"): PropertyDescriptor => ({
  get(this: { readonly [SiteKey]: Site }) {
    const site = this[SiteKey]
    const value = (payload: unknown, options?: Options) => invoke(site, kind, payload, options)
    Reflect.defineProperty(this, kind, { value })
    return value
  }
})

function target(this: { readonly [SiteKey]: Site }): Target {
  const { kernel, member } = this[SiteKey]
  return { member, key: () => kernel.keeper?.storedKey() ?? "", hasStore: directoryIn(kernel.ownContext) !== undefined }
}

const MethodProto: object = Object.create(Function.prototype, {
  fork: onFirstUse("fork"),
  send: onFirstUse("send"),
  [TargetKey]: { value: target }
})

// Bound, it is half the size of a closure.
function ask(this: Site, payload: unknown, options?: Options): Effect.Effect<unknown, unknown> {
  return invoke(this, "reply", payload, options)
}

const methodOf = (site: Site): unknown => {
  if (site.member.method.stream) {
    return (payload: unknown, options?: Options) => callStream(() => makeCall(site, payload, options, currentFiber()))
  }
  // Not enumerable, or printing a client would print its kernel.
  return Object.defineProperty(Object.setPrototypeOf(ask.bind(site), MethodProto), SiteKey, { value: site })
}

export const makeClient = (kernel: Kernel): object => {
  const client = Object.fromEntries(kernel.sites.map((site) => [site.member.name, methodOf(site)]))
  registerLocal(client, kernel)
  return client
}
