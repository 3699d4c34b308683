/** Where the test kit reaches into an agent. An agent that has no audience looks at none of it. */
import * as Context from "effect/Context"
import type * as Deferred from "effect/Deferred"
import { constUndefined } from "effect/Function"
import type { CallRecord } from "./call.ts"
import type { Kernel } from "./kernel.ts"
import type { Stage } from "./stage.ts"

/** Told of each agent that is made with it in context, before the agent has a task or a call. */
export const Probe = Context.Reference<((kernel: Kernel) => void) | undefined>("effect-agents/Probe", {
  defaultValue: constUndefined
})

/** A gate. The calls behind one that it holds keep their order, so they wait too. */
export interface Hold {
  /** Whether it would hold the call in that state. */
  readonly awaits: (call: CallRecord, stage: Stage) => boolean
  /** Present while it holds the call. */
  readonly release: (call: CallRecord) => Deferred.Deferred<void> | undefined
}
