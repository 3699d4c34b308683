/** The client of a local agent: each method makes a call, and waits for its outcome or its acceptance. */
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import { CallRecord } from "./call.ts"
import * as checks from "./checks.ts"
import { registerLocal } from "./clients.ts"
import { inheritFrom } from "./context.ts"
import type { Kernel } from "./kernel.ts"
import { register } from "./listeners.ts"
import type { Options } from "./model.ts"
import { afterYield, chargeOps, isTooDeep, nesting } from "./nesting.ts"
import type { Site } from "./site.ts"
import { Accepted, Finished } from "./stage.ts"
import { callStream } from "./streaming.ts"
import { setLimits } from "./timeLimits.ts"
import { startTrace } from "./tracing.ts"
import { graph, outcomeFor, runOf, Wait } from "./wait.ts"
import { currentFiber, suspendCaller } from "./waiting.ts"

export const makeCall = (
  site: Site,
  payload: unknown,
  options: Options | undefined,
  fiber: Fiber.Fiber<unknown, unknown>
): CallRecord => {
  const kernel = site.kernel
  const call = new CallRecord(site, payload, kernel.clock.currentTimeMillisUnsafe())
  let expiration = site.settings.expiration ?? kernel.settings.expiration
  let runTimeout: number | undefined = undefined
  if (options !== undefined) {
    const owner = call.toString()
    expiration = checks.timeout(owner, "expiration", options.expiration) ?? expiration
    runTimeout = checks.timeout(owner, "runTimeout", options.runTimeout)
    call.priority = checks.priority(owner, "priority", options.priority) ?? call.priority
    const listener = checks.callback(owner, "listener", options.listener)
    if (listener !== undefined) call.listeners = [register(listener, fiber.context)]
  }
  if (expiration !== Infinity || runTimeout !== undefined) setLimits(call, expiration, runTimeout)
  call.inherited = inheritFrom(fiber)
  return call
}

const invoke = (
  site: Site,
  kind: "reply" | "fork" | "send",
  payload: unknown,
  options: Options | undefined
): Effect.Effect<unknown, unknown> =>
  // An `operation`, written out to save the hot path a closure.
  Effect.callback((resume) => {
    if (isTooDeep()) return resume(afterYield(invoke(site, kind, payload, options)))
    const fiber = currentFiber()
    const call = makeCall(site, payload, options, fiber)
    const until = kind === "reply" ? Finished : Accepted
    const run = runOf(fiber)
    call.isOneWay = kind === "send"
    call.isUnseen = kind !== "fork"
    if (fiber.cache.span !== undefined) startTrace(call, fiber, kind === "reply")
    // A wait that can hold others up is in the graph before the handler runs. Any other is made only if it is needed.
    let wait: Wait | undefined = undefined
    if ((run !== undefined && kind === "reply") || graph.outsiders > 0) {
      wait = call.caller = new Wait(site.kernel, kind, call, until)
      wait.track(fiber)
    }
    nesting.ops = 0
    site.kernel.submit(call, run)
    chargeOps(fiber)
    if (wait === undefined) {
      if (call.stage >= until) return resume(outcomeFor(kind, call))
      wait = call.caller = new Wait(site.kernel, kind, call, until)
      wait.track(fiber)
    }
    return suspendCaller(wait, resume)
  })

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

const MethodProto: object = Object.create(Function.prototype, { fork: onFirstUse("fork"), send: onFirstUse("send") })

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
