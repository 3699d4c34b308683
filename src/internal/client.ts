/** The client of a local agent: each method makes a call, and waits for its outcome or its acceptance. */
import type * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import { CallRecord } from "./call.ts"
import * as checks from "./checks.ts"
import { registerLocal } from "./clients.ts"
import { inheritFrom } from "./context.ts"
import type { Kernel } from "./kernel.ts"
import { register } from "./listeners.ts"
import type { Options } from "./model.ts"
import { operation } from "./nesting.ts"
import type { Site } from "./site.ts"
import { Accepted, Finished } from "./stage.ts"
import { callStream } from "./streaming.ts"
import { setLimits } from "./timeLimits.ts"
import { Run } from "./run.ts"
import { Wait } from "./wait.ts"
import { currentFiber, suspendCaller } from "./waiting.ts"

const makeCall = (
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
  operation((resume) => {
    const fiber = currentFiber()
    const call = makeCall(site, payload, options, fiber)
    const wait = (call.caller = new Wait(site.kernel, kind, call, kind === "reply" ? Finished : Accepted))
    call.isOneWay = kind === "send"
    wait.track(fiber)
    site.kernel.submit(call, wait.actor instanceof Run ? wait.actor : undefined)
    return suspendCaller(wait, resume)
  })

const methodOf = (site: Site): unknown => {
  if (site.member.method.stream) {
    return (payload: unknown, options?: Options) => callStream(() => makeCall(site, payload, options, currentFiber()))
  }
  const method = (payload: unknown, options?: Options) => invoke(site, "reply", payload, options)
  method.fork = (payload: unknown, options?: Options) => invoke(site, "fork", payload, options)
  method.send = (payload: unknown, options?: Options) => invoke(site, "send", payload, options)
  return method
}

export const makeClient = (kernel: Kernel): object => {
  const client = Object.fromEntries(kernel.sites.map((site) => [site.member.name, methodOf(site)]))
  registerLocal(client, kernel)
  return client
}
