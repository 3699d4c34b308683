/**
 * One fiber's wait for something that an agent will do. It is both what the kernel wakes and, when the fiber is a
 * handler's or a stream's consumer, an edge of the wait graph.
 */
import type * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import type { CallRecord, Outcome } from "./call.ts"
import { CurrentRun, isPlainCaller } from "./context.ts"
import type { Timer } from "./deadlines.ts"
import type { Kernel } from "./kernel.ts"
import type { Run } from "./run.ts"
import { Finished, type Stage } from "./stage.ts"

export type WaitKind =
  /** The call's own caller, for its outcome, or until it is accepted. */
  | "reply"
  | "fork"
  | "send"
  /** A stream's consumer, for the next chunk. */
  | "pull"
  /** Anyone, for the call's outcome, for its `Exit`, or for a state. */
  | "join"
  | "await"
  | "state"
  /** A caller who has left, for the call's finalizers. */
  | "leave"
  /** For the agent to have no call, or to be closed with nothing running. */
  | "idle"
  | "end"
  /** For another actor: a stream for its consumer, or a maker for a task's builder. */
  | "actor"

/** A fiber whose waits can hold others up. */
export class Actor {
  /** The wait of the fiber itself. */
  wait: Wait | undefined = undefined
  /** The waits of its child fibers, which it may or may not be waiting for. */
  childWaits: Set<Wait> | undefined = undefined
  /** A wait of its own that was part of a cycle that has been warned of. */
  warned: Wait | undefined = undefined

  /** What it is called in a cycle. A stream's consumer has no name. */
  get label(): string | undefined {
    return undefined
  }
}

/** Stands for a caller who is elsewhere, while a call that it waits for is here. */
export class Relay extends Actor {
  private readonly name: string | undefined
  /** The wait of whoever waits for it in turn. */
  calledBy: Wait | undefined = undefined

  constructor(name?: string) {
    super()
    this.name = name
  }

  override get label(): string | undefined {
    return this.name
  }
}

/** The actors that are not handlers: consumers of streams, and fibers that close a key. Each goes with its fiber. */
const consumers = new WeakMap<Fiber.Fiber<unknown, unknown>, Actor>()

export const addActor = (fiber: Fiber.Fiber<unknown, unknown>, actor: Actor): void => void consumers.set(fiber, actor)

export const actorOf = (fiber: Fiber.Fiber<unknown, unknown>): Actor | undefined => consumers.get(fiber)

/** `outsiders` counts the open streams and closing keys. While there are none, only a handler's wait can matter. */
export const graph = { outsiders: 0, childWaits: 0, lastOrder: 0 }

export const runOf = (fiber: Fiber.Fiber<unknown, unknown>): Run | undefined => {
  const run = isPlainCaller(fiber) ? undefined : fiber.getRef(CurrentRun)
  return run === undefined || run.hasEnded ? undefined : run
}

/** Makes a fiber that pulls a stream an actor, if it is not one yet. */
export const addConsumer = (fiber: Fiber.Fiber<unknown, unknown>): void => {
  if (runOf(fiber) === undefined && !consumers.has(fiber)) consumers.set(fiber, new Actor())
}

/** Has a fiber's pulls count as the waits of `relay`. */
export const pullFor = (fiber: Fiber.Fiber<unknown, unknown>, relay: Relay): void => void consumers.set(fiber, relay)

export type Resume = (outcome: Effect.Effect<never, never>) => void

export class Wait {
  readonly kernel: Kernel
  readonly kind: WaitKind
  readonly call: CallRecord | undefined
  readonly until: Stage
  on: Actor | undefined = undefined

  actor: Actor | undefined = undefined
  isChild = false
  /** Later edges have higher numbers. */
  order = 0
  alarm: Timer | undefined = undefined

  /** Set when the wait is over. */
  outcome: Outcome | undefined = undefined
  /** Set while the fiber is suspended. */
  resume: Resume | undefined = undefined
  nextToWake: Wait | undefined = undefined

  constructor(kernel: Kernel, kind: WaitKind, call: CallRecord | undefined, until: Stage = Finished) {
    this.kernel = kernel
    this.kind = kind
    this.call = call
    this.until = until
  }

  /** Enters the wait graph, if the fiber's waits can hold anyone up. */
  track(fiber: Fiber.Fiber<unknown, unknown>): void {
    const run = runOf(fiber)
    if (run !== undefined) return this.link(run, run.fiber !== fiber)
    const consumer = graph.outsiders === 0 ? undefined : consumers.get(fiber)
    if (consumer !== undefined) this.link(consumer, false)
  }

  link(actor: Actor, isChild: boolean): void {
    this.actor = actor
    this.isChild = isChild
    this.order = ++graph.lastOrder
    if (isChild) {
      ;(actor.childWaits ??= new Set()).add(this)
      graph.childWaits++
    } else actor.wait = this
  }

  /** Ends the wait if its call has come far enough. */
  check(call: CallRecord): void {
    if (call.stage >= this.until) this.end(outcomeFor(this.kind, call))
  }

  /** The fiber goes on when the kernel next settles. */
  end(outcome: Outcome): void {
    if (this.outcome !== undefined) return
    this.outcome = outcome
    const call = this.call
    if (call === undefined) this.kernel.idleWaits?.delete(this)
    else if (call.caller === this) call.caller = undefined
    else call.watchers?.delete(this)
    if (this.actor !== undefined) this.untrack()
    if (this.resume !== undefined) this.kernel.wake(this)
  }

  /** Ends the wait of a fiber that was interrupted. */
  withdraw(): void {
    this.resume = undefined
    this.end(Exit.void)
  }

  /** Leaves the wait graph. */
  untrack(): void {
    const actor = this.actor
    if (actor === undefined) return
    this.actor = undefined
    if (this.isChild) {
      actor.childWaits!.delete(this)
      graph.childWaits--
    } else actor.wait = undefined
    if (this.alarm !== undefined) this.kernel.deadlines.clear(this.alarm)
  }
}

/** What a wait gets from a call that has come far enough. */
export const outcomeFor = (
  kind: WaitKind,
  call: Pick<CallRecord, "exit"> & { readonly accepted?: number | undefined }
): Outcome => {
  switch (kind) {
    case "reply":
    case "join":
      return call.exit!
    case "await":
      return Exit.succeed(call.exit)
    case "fork":
    case "send":
      if (call.accepted === undefined && Exit.isFailure(call.exit!)) return call.exit
      return kind === "fork" ? Exit.succeed(call) : Exit.void
    default:
      return Exit.void
  }
}
