/** `Effect.runSync` goes on for as long as its fiber's own dispatcher has tasks, and waits for nothing else. */
import type * as Scheduler from "effect/Scheduler"
import type { AnyFiber } from "./fiberState.ts"

export const isUnderRunSync = (fiber: AnyFiber): boolean => fiber.cache.scheduler.executionMode === "sync"

/**
 * A scheduler whose tasks `runSync` waits for, as long as `caller` lives. After that it is `own`, because the scheduler
 * of `runSync` yields to microtasks only, and would never let the event loop in.
 */
export const lentBy = (caller: AnyFiber, own: Scheduler.Scheduler): Scheduler.Scheduler => {
  const isLent = (): boolean => caller.pollUnsafe() === undefined
  const lent = caller.currentDispatcher
  let fallback: Scheduler.SchedulerDispatcher | undefined = undefined
  const current = (): Scheduler.SchedulerDispatcher => (isLent() ? lent : (fallback ??= own.makeDispatcher()))
  const dispatcher: Scheduler.SchedulerDispatcher = {
    scheduleTask: (task, priority) => current().scheduleTask(task, priority),
    flush: () => current().flush()
  }
  return { executionMode: "sync", shouldYield: (fiber) => own.shouldYield(fiber), makeDispatcher: () => dispatcher }
}
