/** What the test kit does to agents whose process it ends. Their clients outlive it, so an agent is reopened in place. */
import type { Reason } from "../definition/errors.ts"
import { planOf } from "../definition/taskSources.ts"
import type { Kernel } from "./kernel.ts"
import { Pool } from "./pool.ts"

/** Closes them all in one step. Every call fails at once, but for those whose outcomes wait for a commit. */
export const cutOff = (kernels: ReadonlyArray<Kernel>, failure: Reason): void => {
  for (const kernel of kernels) {
    kernel.phase = "closed"
    kernel.held++
  }
  const runs = kernels.flatMap(({ aside, running }) => [...running.toArray(), ...(aside?.released.toArray() ?? [])])
  const calls = [...kernels.flatMap(({ mailbox }) => mailbox.toArray()), ...runs.flatMap(({ call }) => call ?? [])]
  for (const call of calls) call.site.kernel.stop(call, "Failed", call.failure(failure), false, true)
  for (const run of runs) if (run.call === undefined) run.isAbandoned = true
  for (const run of runs) run.interrupt()
  for (const kernel of kernels) kernel.held--
  for (const kernel of kernels) kernel.settle()
}

/** Gives agents that have ended new tasks from their sources. All are open before any builder runs. */
export const reopen = (sources: ReadonlyMap<Kernel, unknown>): void => {
  for (const [kernel, source] of sources) {
    kernel.pool = new Pool(kernel, planOf(kernel.name, source))
    kernel.durable = undefined
    kernel.isPaused = false
    kernel.phase = "open"
  }
  for (const [kernel, source] of sources) kernel.pool.open(source, undefined)
  for (const kernel of sources.keys()) kernel.settle()
}
