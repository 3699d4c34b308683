/** The contexts that an agent's code runs in, derived from that of its maker. */
import * as Context from "effect/Context"
import * as Scheduler from "effect/Scheduler"
import { supervised } from "./deadlock.ts"
import { impersonal, shared, withoutLogLevels } from "./inheritance.ts"
import type { Kernel } from "./kernel.ts"

/** The scheduler of `runSync` yields to microtasks only, so a backlog on it would never let the event loop in. */
export const outlivingRunSync = <R>(context: Context.Context<R>): Context.Context<R> =>
  Context.get(context, Scheduler.Scheduler).executionMode === "sync"
    ? Context.add(context, Scheduler.Scheduler, Scheduler.Scheduler.defaultValue())
    : context

/** Effect copies a context that has been added to eight times, which would otherwise be for each key or call. */
const flat = (context: Context.Context<never>): Context.Context<never> => Context.makeUnsafe(context.mapUnsafe)

/** What is an agent's own has its maker's services and log levels, but nothing that belongs to a request. */
export const ownContextOf = shared((maker) => flat(supervised(impersonal(outlivingRunSync(maker)))))

/** `provide` adds the clients that the agent's own code gets. */
export const surround = (
  kernels: ReadonlyArray<Kernel>,
  own: Context.Context<never>,
  provide: (context: Context.Context<never>) => Context.Context<never>
): void => {
  const forHandlers = withoutLogLevels(own)
  const ownContext = provide(own)
  const handlerContext = forHandlers === own ? ownContext : provide(forHandlers)
  for (const kernel of kernels) {
    kernel.ownContext = ownContext
    kernel.handlerContext = handlerContext
  }
}
