/**
 * What the process has running, for the inspector: every live agent, and the latest deadlock.
 *
 * The agents are a list through their kernels, oldest first, which costs each two fields and a call nothing.
 */
import * as Context from "effect/Context"
import { constUndefined } from "effect/Function"
import type { Kernel } from "./kernel.ts"
import type { Link } from "./waitGraph.ts"

/** It holds names and numbers only, so it keeps no call or payload alive. */
export interface DeadlockRecord {
  readonly at: number
  /** Each waits for the next, and the last for the first. */
  readonly links: ReadonlyArray<Link>
  /** The call whose wait was failed, or that was waited for. */
  readonly victim: number | undefined
  /** False for a cycle through a child fiber, which is only warned of. */
  readonly isBroken: boolean
}

export interface Watcher {
  entered(kernel: Kernel): void
  left(kernel: Kernel): void
}

export const registry = {
  oldest: undefined as Kernel | undefined,
  newest: undefined as Kernel | undefined,
  watchers: new Set<Watcher>(),
  deadlock: undefined as DeadlockRecord | undefined,
  deadlocks: 0
}

/** Told of each agent that is made with it in context, before the agent has a task or a call. */
export const Probe = Context.Reference<((kernel: Kernel) => void) | undefined>("effect-agents/Probe", {
  defaultValue: constUndefined
})

export const enter = (kernel: Kernel): void => {
  // The test kit walks away from the agents of a run that hangs, and they would be kept for ever.
  if (kernel.audience?.onSuspend !== undefined) return
  kernel.older = registry.newest
  if (registry.newest === undefined) registry.oldest = kernel
  else registry.newest.newer = kernel
  registry.newest = kernel
  for (const watcher of registry.watchers) watcher.entered(kernel)
}

/** An agent may be closed twice. */
export const leave = (kernel: Kernel): void => {
  const { newer, older } = kernel
  if (older === undefined && registry.oldest !== kernel) return
  if (older === undefined) registry.oldest = newer
  else older.newer = newer
  if (newer === undefined) registry.newest = older
  else newer.older = older
  kernel.older = kernel.newer = undefined
  for (const watcher of registry.watchers) watcher.left(kernel)
}

export const recordDeadlock = (record: DeadlockRecord): void => {
  registry.deadlock = record
  if (record.isBroken) registry.deadlocks++
}
