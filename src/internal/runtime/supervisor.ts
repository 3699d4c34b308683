/** Effect's `Supervisor`, which it marks as experimental. A fiber reports to the one that it was started with. */
import * as Context from "effect/Context"
import * as Supervisor from "effect/Supervisor"
import type { AnyFiber } from "./fiberState.ts"

export type { Supervisor } from "effect/Supervisor"

export const supervisorOf = (fiber: AnyFiber): Supervisor.Supervisor | undefined => fiber.cache.supervisor

export const isSupervised = (fiber: AnyFiber): boolean => supervisorOf(fiber) !== undefined

/** In the place of any that the context has. */
export const replaceSupervisor = (
  context: Context.Context<never>,
  supervisor: Supervisor.Supervisor
): Context.Context<never> => Context.add(context, Supervisor.Supervisor, supervisor)

/** Beside any that the context has. */
export const addSupervisor = (
  context: Context.Context<never>,
  supervisor: Supervisor.Supervisor
): Context.Context<never> => {
  const others = Context.get(context, Supervisor.Supervisor)
  return replaceSupervisor(context, others ? Supervisor.combine(others, supervisor) : supervisor)
}
