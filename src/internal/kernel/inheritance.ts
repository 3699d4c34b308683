/** What a handler sees: its agent's services, and the little that it inherits from its caller. */
import * as Context from "effect/Context"
import type * as Fiber from "effect/Fiber"
import { constUndefined } from "effect/Function"
import * as References from "effect/References"
import * as Scheduler from "effect/Scheduler"
import * as Tracer from "effect/Tracer"
import { declaredValues } from "../definition/callValues.ts"
import { isUnderRunSync, lentBy } from "../runtime/runSync.ts"
import type { Run } from "./run.ts"

/** The run that a fiber belongs to. Child fibers inherit it, and may outlive it. */
export const CurrentRun = Context.Reference<Run | undefined>("effect-agents/CurrentRun", {
  defaultValue: constUndefined
})

type AnyKey = Context.Key<unknown, unknown>

/** Services as a linked list, which is nothing at all for a caller who has none. */
export type Inherited = { readonly key: AnyKey; readonly value: unknown; readonly rest: Inherited } | undefined

const noAnnotations = Context.get(Context.empty(), References.CurrentLogAnnotations)
const defaultLogLevel = References.CurrentLogLevel.defaultValue()
const defaultMinimumLogLevel = References.MinimumLogLevel.defaultValue()

let plainContext: Context.Context<never> | undefined

/** True if the fiber is known to be no handler's and to have nothing to pass on. A loop of calls finds that out once. */
export const isPlainCaller = (fiber: Fiber.Fiber<unknown, unknown>): boolean => fiber.context === plainContext

/** `own` is the scheduler of a local agent, whose handler must keep pace with a caller under `runSync`. */
export const inheritFrom = (fiber: Fiber.Fiber<unknown, unknown>, own?: Scheduler.Scheduler): Inherited => {
  if (isPlainCaller(fiber)) return undefined
  const { cache, context } = fiber
  let rest: Inherited = undefined
  const isSync = isUnderRunSync(fiber)
  if (isSync && own !== undefined) rest = { key: Scheduler.Scheduler, value: lentBy(fiber, own), rest }
  if (cache.logLevel !== defaultLogLevel) rest = { key: References.CurrentLogLevel, value: cache.logLevel, rest }
  if (cache.minimumLogLevel !== defaultMinimumLogLevel) {
    rest = { key: References.MinimumLogLevel, value: cache.minimumLogLevel, rest }
  }
  const annotations = fiber.getRef(References.CurrentLogAnnotations)
  if (annotations !== noAnnotations) rest = { key: References.CurrentLogAnnotations, value: annotations, rest }
  for (let i = 0; i < declaredValues.length; i++) {
    const key = declaredValues[i]!
    const value = Context.getOrElse(context, key, absent)
    if (value !== absent) rest = { key, value, rest }
  }
  if (cache.span !== undefined) return { key: Tracer.ParentSpan, value: cache.span, rest }
  if (rest === undefined && !isSync && fiber.getRef(CurrentRun) === undefined) plainContext = context
  return rest
}

/** Whether the caller's `runSync` is still on the stack. */
export const holdsRunSync = (inherited: Inherited): boolean =>
  inherited !== undefined &&
  (inherited.key === Scheduler.Scheduler
    ? (inherited.value as Scheduler.Scheduler).executionMode === "sync"
    : holdsRunSync(inherited.rest))

/** Puts the call's own span in the place of its caller's. */
export const inheritSpan = (inherited: Inherited, span: Tracer.AnySpan): Inherited => ({
  key: Tracer.ParentSpan,
  value: span,
  rest: inherited?.key === Tracer.ParentSpan ? inherited.rest : inherited
})

// Its own marker, because `undefined` can be a value.
const absent = (): unknown => absent

export const withInherited = (context: Context.Context<never>, inherited: Inherited): Context.Context<never> => {
  for (let entry = inherited; entry !== undefined; entry = entry.rest) {
    context = Context.addUnsafe(context, entry.key.key, entry.value)
  }
  return context
}

const personal: ReadonlyArray<AnyKey> = [
  Tracer.ParentSpan,
  References.CurrentLogAnnotations,
  References.CurrentLogSpans,
  References.CurrentStackFrame,
  CurrentRun
]

const logLevels: ReadonlyArray<AnyKey> = [References.CurrentLogLevel, References.MinimumLogLevel]

type Derive = (context: Context.Context<never>) => Context.Context<never>

/** Agents that are made in one context share what is derived from it. */
export const shared = (derive: Derive): Derive => {
  const derived = new WeakMap<Context.Context<never>, Context.Context<never>>()
  return (context) => derived.get(context) ?? derived.set(context, derive(context)).get(context)!
}

const without = (keys: ReadonlyArray<AnyKey>, context: Context.Context<never>): Context.Context<never> =>
  keys.some((key) => context.mapUnsafe.has(key.key)) ? Context.omit(...keys)(context) : context

/** The maker's services and log levels without what is the maker's own, which would otherwise show to every caller. */
export const impersonal: Derive = shared((context) => without([...personal, ...declaredValues], context))

/** A handler has its caller's log levels, the default ones too. */
export const withoutLogLevels: Derive = shared((context) => without(logLevels, context))
