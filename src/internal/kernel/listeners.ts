/** Who hears of a change, and in what order. */
import * as Context from "effect/Context"
import type * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Scheduler from "effect/Scheduler"
import { type Call, type Listener, State } from "../definition/callTypes.ts"
import type { Stage } from "../definition/stage.ts"
import { type AsyncContext, captureAsyncContext, runIn } from "../runtime/asyncContext.ts"
import type { CallRecord } from "./call.ts"
import { CurrentRun } from "./inheritance.ts"
import type { Kernel } from "./kernel.ts"
import type { Site } from "./site.ts"
import type { Wait } from "./wait.ts"

export interface Registration {
  readonly listener: Listener<Call, never>
  readonly context: Context.Context<never>
  readonly asyncContext: AsyncContext | undefined
  readonly site: Site | undefined
  readonly stage: Stage | undefined
  readonly override: boolean
  /** From 0, for a method and a state, to 3, for all. */
  readonly level: number
  isActive: boolean
}

/** Sees every change of an agent's calls before any listener does. It must run none of the user's code. */
export type Observer = (call: CallRecord, previous: Stage | undefined) => void

/** A gate. The calls behind one that it holds keep their order, so they wait too. */
export interface Hold {
  /** Whether it would hold the call in that state. */
  readonly awaits: (call: CallRecord, stage: Stage) => boolean
  /** Present while it holds the call. */
  readonly release: (call: CallRecord) => Deferred.Deferred<void> | undefined
}

/** How many atomic sections are on the stack. */
export const atomic = { depth: 0 }

const atomicSchedulers = new WeakMap<Scheduler.Scheduler, Scheduler.Scheduler>()

/**
 * A context whose fibers are not made to yield inside an atomic section. `PreventSchedulerYield` would last for the
 * fiber's life, and let a listener that goes on in the background starve the event loop.
 */
export const atomicContext = (context: Context.Context<never>): Context.Context<never> => {
  const base = Context.get(context, Scheduler.Scheduler)
  let scheduler = atomicSchedulers.get(base)
  if (scheduler === undefined) {
    scheduler = {
      executionMode: base.executionMode,
      shouldYield: (fiber) => atomic.depth === 0 && base.shouldYield(fiber),
      makeDispatcher: () => base.makeDispatcher()
    }
    atomicSchedulers.set(base, scheduler).set(scheduler, scheduler)
  }
  return Context.add(context, Scheduler.Scheduler, scheduler)
}

/** A listener has the services and stores of whoever added it, but runs for no call: it neither re-enters nor blocks one. */
export const register = (
  listener: Listener<never, unknown>,
  context: Context.Context<never>,
  site?: Site,
  stage?: Stage,
  override: boolean = false
): Registration => ({
  listener: listener as Listener,
  context: Context.add(atomicContext(context), CurrentRun, undefined),
  asyncContext: captureAsyncContext(),
  site,
  stage,
  override,
  level: (site === undefined ? 2 : 0) + (stage === undefined ? 1 : 0),
  isActive: true
})

/** Starts what a listener gives for a call that has no kernel here. It is not made to yield until it first suspends. */
export const startListener = ({ asyncContext, context }: Registration, heard: Effect.Effect<unknown>): void => {
  atomic.depth++
  try {
    runIn(asyncContext, () => Effect.runForkWith(context)(heard))
  } finally {
    atomic.depth--
  }
}

/** The lists are replaced and never mutated, so a listener may add or remove one while they are being told. */
export class Audience {
  observers: ReadonlyArray<Observer> = []
  /** The most specific first, and in order of registration within a level. */
  listeners: ReadonlyArray<Registration> = []
  gates: ReadonlyArray<Hold> = []
  /** Told just before a fiber blocks on this agent. */
  onSuspend: ((wait: Wait) => void) | undefined = undefined

  wouldHold(call: CallRecord, stage: Stage): boolean {
    return this.gates.length > 0 && this.gates.some((gate) => gate.awaits(call, stage))
  }

  holds(call: CallRecord | undefined): boolean {
    return this.gates.length > 0 && call !== undefined && this.gates.some((gate) => gate.release(call) !== undefined)
  }

  addListener(added: Registration): void {
    this.listeners = [...this.listeners, added].sort((a, b) => a.level - b.level)
  }

  removeListener(removed: Registration): void {
    removed.isActive = false
    this.listeners = this.listeners.filter((each) => each !== removed)
  }
}

export const audienceOf = (kernel: Kernel): Audience => (kernel.audience ??= new Audience())

const tell = (kernel: Kernel, listeners: ReadonlyArray<Registration>, call: CallRecord, stage: Stage, from?: State) => {
  let lastLevel = Infinity
  for (const each of listeners) {
    // A listener that finished the call has had everyone told of that.
    if (call.stage !== stage || each.level > lastLevel) return
    if (!each.isActive || (each.site ?? call.site) !== call.site || (each.stage ?? stage) !== stage) continue
    if (each.override) lastLevel = each.level
    const heard = Effect.suspend(() => each.listener(call, from))
    const fiber = runIn(each.asyncContext, () => kernel.atomically(each.context, heard))
    if (fiber.pollUnsafe()?._tag !== "Success") kernel.background.adopt(fiber, call)
  }
}

export const notify = (kernel: Kernel, call: CallRecord, previous: Stage | undefined): void => {
  const { stage, listeners } = call.reveal()
  const audience = call.site.isMark ? undefined : kernel.audience
  const from = previous === undefined ? undefined : State.literals[previous]
  // Nothing is dispatched between one listener and the next either.
  kernel.held++
  try {
    if (audience !== undefined) {
      for (const observer of audience.observers) observer(call, previous)
      tell(kernel, audience.listeners, call, stage, from)
    }
    if (listeners !== undefined) tell(kernel, listeners, call, stage, from)
  } finally {
    kernel.held--
  }
}
