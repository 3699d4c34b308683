/** What can be done to a call from outside, at any step. */
import * as Duration from "effect/Duration"
import { Cancelled, Expired } from "../../internal/definition/errors.ts"
import * as checks from "../../internal/definition/optionChecks.ts"
import { Executing } from "../../internal/definition/stage.ts"
import type { CallRecord } from "../../internal/kernel/index.ts"

const all = ["cancel", "abandon", "expire", "defect"] as const

/** A fault that a run may inject into a call. */
export type Fault = (typeof all)[number]

export const faultsOf = (owner: string, option: boolean | ReadonlyArray<Fault> | undefined): ReadonlyArray<Fault> => {
  if (!Array.isArray(option)) return checks.flag(owner, "faults", option) ? all : []
  return option.map((fault) => checks.oneOf(all)(owner, "each fault", fault ?? null)!)
}

export class InjectedDefect extends Error {
  override readonly name = "InjectedDefect"

  constructor(call: CallRecord) {
    super(`the test made the handler of ${call} die`)
  }
}

/** A defect is not among these: it is thrown into the handler's own fiber. */
export const applies = (fault: Fault, call: CallRecord): boolean =>
  !call.isFinished &&
  call.run?.stopping === undefined &&
  (fault === "cancel" || fault === (call.stage === Executing ? "abandon" : "expire"))

export const inject = (fault: Fault, call: CallRecord, interrupt: boolean): void => {
  const kernel = call.site.kernel
  if (fault === "expire") kernel.finish(call, "Expired", call.failure(new Expired({ expiration: Duration.zero })))
  else kernel.stop(call, "Cancelled", call.failure(new Cancelled()), interrupt, fault === "abandon")
  kernel.settle()
}
