/** A caller's side of a local call: making it, and waiting for its outcome or its acceptance. */
import type * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import type { Options } from "../definition/callTypes.ts"
import * as checks from "../definition/optionChecks.ts"
import { Accepted, Finished } from "../definition/stage.ts"
import { callbackInStep, effectClass } from "../runtime/step.ts"
import { CallRecord } from "./call.ts"
import { inheritFrom } from "./inheritance.ts"
import { register } from "./listeners.ts"
import { afterYield, chargeOps, isTooDeep, nesting } from "./nesting.ts"
import type { Site } from "./site.ts"
import { setLimits } from "./timeLimits.ts"
import { startTrace } from "./tracing.ts"
import { actorOf, graph, outcomeFor, runOf, Wait } from "./wait.ts"
import { suspendCaller } from "./waiting.ts"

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
  call.inherited = inheritFrom(fiber, kernel.scheduler)
  return call
}

type Kind = "reply" | "fork" | "send"

class Invocation {
  readonly site: Site
  readonly kind: Kind
  readonly payload: unknown
  readonly options: Options | undefined

  constructor(site: Site, kind: Kind, payload: unknown, options: Options | undefined) {
    this.site = site
    this.kind = kind
    this.payload = payload
    this.options = options
  }
}

const suspend = callbackInStep(suspendCaller)

// An `operation` that spares a call which ends at once the cost of `Effect.callback`.
const InvocationEffect = effectClass(Invocation, "AgentCall", function (fiber) {
  if (isTooDeep()) return afterYield(this)
  const { site, kind } = this
  const call = makeCall(site, this.payload, this.options, fiber)
  const until = kind === "reply" ? Finished : Accepted
  const run = runOf(fiber)
  call.madeBy(kind)
  if (fiber.cache.span !== undefined) startTrace(call, fiber, kind === "reply")
  // A wait that can hold others up is in the graph before the handler runs. Any other is made only if it is needed.
  let wait: Wait | undefined = undefined
  if (
    run === undefined ? graph.outsiders > 0 && actorOf(fiber) !== undefined : kind === "reply" || graph.outsiders > 0
  ) {
    wait = call.caller = new Wait(site.kernel, kind, call, until)
    wait.track(fiber)
  }
  nesting.ops = 0
  site.kernel.submit(call, run)
  chargeOps(fiber)
  if (wait === undefined) {
    if (call.stage >= until) return outcomeFor(kind, call)
    wait = call.caller = new Wait(site.kernel, kind, call, until)
    wait.track(fiber)
  }
  return wait.outcome ?? suspend(wait, fiber)
})

export const invoke = (
  site: Site,
  kind: Kind,
  payload: unknown,
  options: Options | undefined
): Effect.Effect<unknown, unknown> => new InvocationEffect(site, kind, payload, options)
