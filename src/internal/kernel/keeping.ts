/**
 * What a table of instances does with an agent that it keeps. A key's next instance waits for the finalizers of its
 * last, and the search for deadlocks is shown both.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import type { Kernel } from "./kernel.ts"
import { Task } from "./pool.ts"
import { enter } from "./registry.ts"
import { Run } from "./run.ts"
import { surround } from "./surroundings.ts"
import { type Actor, actorOf, addActor, Follower, graph, removeActor, Wait } from "./wait.ts"
import { waitForAgent } from "./waiting.ts"

export { makeClient } from "./client.ts"
export { closeNow, drain, runClosing } from "./lifecycle.ts"
export { ownContextOf } from "./surroundings.ts"
export { runningSpan } from "./tracing.ts"

/** Lets a new agent's code run, with `own` as its client. */
export const enlist = (kernel: Kernel, key: Context.Key<unknown, unknown>, own: object): void => {
  surround([kernel], kernel.ownContext, (context) => Context.add(context, key, own))
  enter(kernel)
}

/** Lets the calls of an agent go on though it is paused, and waits for them. */
export const finishCalls = (kernel: Kernel): Effect.Effect<void> =>
  Effect.suspend(() => {
    kernel.isPaused = false
    kernel.settle()
    return waitForAgent(kernel, "idle", false)
  })

class Closer extends Follower {
  private readonly agent: string

  constructor(agent: string, fiber: Fiber.Fiber<unknown>) {
    super(fiber)
    this.agent = agent
  }

  override get label(): string {
    return `${this.agent}.<close>`
  }
}

export const closerOf = (fiber: Fiber.Fiber<unknown, unknown>): Actor | undefined => {
  const actor = actorOf(fiber)
  return actor instanceof Closer ? actor : undefined
}

/** Follows the waits of the fiber that closes an instance, which must not have begun to wait. */
export const trackCloser = (kernel: Kernel, fiber: Fiber.Fiber<unknown>): void => {
  addActor(fiber, new Closer(kernel.name, fiber))
  graph.outsiders++
  fiber.addObserver(() => {
    removeActor(fiber)
    graph.outsiders--
  })
}

/** Calls `open` when `closer` has ended. Until then a build that has not begun stands in the kernel. */
export const afterClosing = (kernel: Kernel, closer: Fiber.Fiber<unknown>, open: () => void): void => {
  const standIn = new Run(kernel, new Task(undefined), undefined, undefined)
  const wait = new Wait(kernel, "actor", undefined)
  wait.on = actorOf(closer)
  wait.link(standIn, false)
  closer.addObserver(() => {
    wait.untrack()
    kernel.running.remove(standIn)
    open()
  })
}
