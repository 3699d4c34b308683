/** The faults of a search, and what those of calls do to a call, at any step. */
import * as Duration from "effect/Duration"
import { Cancelled, Expired } from "../../internal/definition/errors.ts"
import * as checks from "../../internal/definition/optionChecks.ts"
import { Executing } from "../../internal/definition/stage.ts"
import type { CallRecord } from "../../internal/kernel/index.ts"

const all = ["cancel", "abandon", "expire", "defect"] as const

/** A fault that a run may inject into a call. */
export type Fault = (typeof all)[number]

const ofStores = ["crash", "storeFailure", "lostAck", "staleOwner"] as const

/** A fault that a run may inject into a `Store.layerMemory` and the agents that are provided with it. */
export type StoreFault = (typeof ofStores)[number]

export interface Faults {
  readonly ofCalls: ReadonlyArray<Fault>
  readonly ofStores: ReadonlyArray<StoreFault>
}

export const faultsOf = (owner: string, option: boolean | ReadonlyArray<Fault | StoreFault> | undefined): Faults => {
  if (!Array.isArray(option)) return { ofCalls: checks.flag(owner, "faults", option) ? all : [], ofStores: [] }
  for (const fault of option) checks.oneOf([...all, ...ofStores])(owner, "each fault", fault ?? null)
  return {
    ofCalls: option.filter((fault) => all.includes(fault)),
    ofStores: option.filter((fault) => ofStores.includes(fault))
  }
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
