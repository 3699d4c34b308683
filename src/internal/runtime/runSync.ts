/** `Effect.runSync` goes on for as long as its fiber's own dispatcher has tasks, and waits for nothing else. */
import type * as Scheduler from "effect/Scheduler"
import type { AnyFiber } from "./fiberState.ts"

export const isUnderRunSync = (fiber: AnyFiber): boolean => fiber.cache.scheduler.executionMode === "sync"

/**
 * A scheduler whose tasks `runSync` waits for, while that runs and `caller` lives. After that it is `own`, because the
 * scheduler of `runSync` yields to microtasks only, and would never let the event loop in.
 */
export const lentBy = (caller: AnyFiber, own: Scheduler.Scheduler): Scheduler.Scheduler => {
  let lender: AnyFiber | undefined = caller
  // No `runSync` outlasts its stack.
  void Promise.resolve().then(() => (lender = undefined))
  const lent = (): Scheduler.SchedulerDispatcher | undefined =>
    lender !== undefined && lender.pollUnsafe() === undefined ? lender.currentDispatcher : undefined
  return {
    get executionMode() {
      return lent() === undefined ? own.executionMode : "sync"
    },
    shouldYield: (fiber) => own.shouldYield(fiber),
    makeDispatcher: () => {
      const fallback = own.makeDispatcher()
      return {
        scheduleTask: (task, priority) => (lent() ?? fallback).scheduleTask(task, priority),
        flush: () => (lent() ?? fallback).flush()
      }
    }
  }
}
