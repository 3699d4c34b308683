/** The kernel's one door. Nothing outside this folder imports any other of its files. */

// What the folders above do with an agent or a call, by role.
export * as control from "./control.ts"
export * as crashing from "./crashing.ts"
export * as keeping from "./keeping.ts"
export * as relaying from "./relaying.ts"
export * as steering from "./steering.ts"
export * as storing from "./storing.ts"
export * as watching from "./watching.ts"

// Agents and their clients.
export { registerIndirect, registerLocal, registerRemote, withKernel, withKernels } from "./clientLinks.ts"
export { makeGroup } from "./lifecycle.ts"
export { register, startListener } from "./listeners.ts"

// What a fiber has of a call, and passes on.
export { CurrentRun, impersonal, inheritFrom, withInherited } from "./inheritance.ts"
export { outlivingRunSync } from "./surroundings.ts"
export { runOf } from "./wait.ts"

export { CallRecord } from "./call.ts"
export { Kernel } from "./kernel.ts"
export { Wait } from "./wait.ts"

export type { Control } from "./clientLinks.ts"
export type { Commit, Durable } from "./committing.ts"
export type { Changes, Config, CurrentLimits, CurrentMethodLimits, MethodSite, Stats } from "./configuration.ts"
export type { Inherited } from "./inheritance.ts"
export type { Keeper } from "./kernel.ts"
export type { Hold, Observer, Registration } from "./listeners.ts"
export type { DeadlockRecord, Watcher } from "./registry.ts"
export type { Run } from "./run.ts"
export type { Site } from "./site.ts"
export type { Chain } from "./waitChain.ts"
