/** A call's one timer: the earlier of its expiration and its wait for room, and later its run timeout. */
import * as Duration from "effect/Duration"
import type { Outcome } from "../definition/callTypes.ts"
import { CapacityExceeded, Expired, TimedOut } from "../definition/errors.ts"
import type { AgentSettings } from "../definition/limits.ts"
import { Executing, Pending } from "../definition/stage.ts"
import type { CallRecord } from "./call.ts"

export const capacityExceeded = (call: CallRecord, limit: "pending" | "timeout", settings: AgentSettings): Outcome => {
  const { accepted, pending, timeout } = settings
  return call.failure(new CapacityExceeded({ limit, accepted, pending, timeout: Duration.millis(timeout) }))
}

/** Fixes the limits of a call that has not started. `elapsed` is how long ago it was made. */
export const setLimits = (call: CallRecord, expiration: number, runTimeout: number | undefined, elapsed = 0): void => {
  const expiresAt = expiration === Infinity ? Infinity : call.site.kernel.deadlines.after(expiration - elapsed)
  call.limits = { expiration, expiresAt, runTimeout }
}

export const disarm = (call: CallRecord): void => {
  if (call.timer === undefined) return
  call.site.kernel.deadlines.clear(call.timer)
  call.timer = undefined
}

export const hasExpired = ({ limits, site }: CallRecord): boolean =>
  limits !== undefined && limits.expiresAt !== Infinity && limits.expiresAt <= site.kernel.deadlines.now()

export const expire = (call: CallRecord): void => {
  const expiration = Duration.millis(call.limits!.expiration)
  call.site.kernel.finish(call, "Expired", call.failure(new Expired({ expiration })))
}

const turnAway = ({ call, settings }: { readonly call: CallRecord; readonly settings: AgentSettings }): void =>
  call.site.kernel.finish(call, "CapacityExceeded", capacityExceeded(call, "timeout", settings))

/** Sets the timer of a call that is Pending or Accepted. `elapsed` is how long it has waited for room. */
export const armExpiry = (call: CallRecord, elapsed = 0): void => {
  const kernel = call.site.kernel
  const settings = kernel.settings
  const expiresAt = call.limits?.expiresAt ?? Infinity
  const waitsForRoom = call.stage === Pending && settings.timeout !== Infinity && !call.isAcknowledged
  const givesUpAt = waitsForRoom ? kernel.deadlines.after(settings.timeout - elapsed) : Infinity
  if (call.timer?.fire === expire && call.timer.at === expiresAt && expiresAt <= givesUpAt) return
  disarm(call)
  if (givesUpAt < expiresAt) call.timer = kernel.deadlines.set(givesUpAt, turnAway, { call, settings }, call.order)
  else if (expiresAt !== Infinity) call.timer = kernel.deadlines.set(expiresAt, expire, call, call.order)
}

const timeOut = ({ call, millis }: { readonly call: CallRecord; readonly millis: number }): void => {
  const failure = call.failure(new TimedOut({ runTimeout: Duration.millis(millis) }))
  call.site.kernel.stop(call, "TimedOut", failure, true, false)
}

export const armRunTimeout = (call: CallRecord): void => {
  const { kernel, settings } = call.site
  const millis = call.limits?.runTimeout ?? settings.runTimeout ?? kernel.settings.runTimeout
  disarm(call)
  if (millis === Infinity || call.isHeld || (call.isReleased && call.pipe !== undefined)) return
  call.timer = kernel.deadlines.set(kernel.deadlines.after(millis), timeOut, { call, millis }, call.order)
}

/** Milliseconds until the call expires or, once it runs, times out. */
export const remaining = (call: CallRecord): number => {
  if (call.isFinished || call.run?.stopping !== undefined) return 0
  const at = (call.stage === Executing ? call.timer?.at : call.limits?.expiresAt) ?? Infinity
  return at === Infinity ? at : Math.max(0, at - Math.ceil(call.site.kernel.deadlines.now()))
}
