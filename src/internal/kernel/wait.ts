/**
 * One fiber's wait for something that an agent will do. It is both what the kernel wakes and, when the fiber is a
 * handler's or a stream's consumer, an edge of the wait graph.
 */
import type * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Outcome } from "../definition/callTypes.ts"
import { Finished, type Stage } from "../definition/stage.ts"
import { type AnyFiber, isInterruptible, wasInterrupted } from "../runtime/fiberState.ts"
import type { CallRecord } from "./call.ts"
import { CurrentRun, isPlainCaller } from "./inheritance.ts"
import type { Kernel } from "./kernel.ts"
import type { Run } from "./run.ts"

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
  /** For the agent to have no call in its mailbox, to have no released one either, or to be closed and at rest. */
  | "idle"
  | "drained"
  | "end"
  /** For the store. */
  | "commit"
  /** For another actor: a stream for its consumer, or a maker for a task's builder. */
  | "actor"

/** A fiber whose waits can hold others up. */
export class Actor {
  /** Absent if it is not in this process, or not followed. */
  fiber: AnyFiber | undefined = undefined
  /** The wait of the fiber itself. */
  wait: Wait | undefined = undefined
  /** The waits of its child fibers, which it may or may not be waiting for. */
  childWaits: Set<Wait> | undefined = undefined
  /** It may wait through fibers whose waits are not among its `childWaits`. */
  mayJoinOthers = false

  /** What it is called in a cycle. A stream's consumer has no name. */
  get label(): string | undefined {
    return undefined
  }
}

/** An actor that is known by its fiber alone, and not by a context that its children inherit. */
export class Follower extends Actor {
  constructor(fiber: AnyFiber) {
    super()
    this.fiber = fiber
    this.mayJoinOthers = true
  }
}

/** A handler's child fiber that has pulled a stream. The next pull may as well come from any other of its fibers. */
export class ChildConsumer extends Follower {
  readonly parent: Actor

  constructor(fiber: AnyFiber, parent: Actor) {
    super(fiber)
    this.parent = parent
  }
}

/** Stands for a caller who is elsewhere, while a call that it waits for is here. */
export class Relay extends Actor {
  private readonly name: string | undefined
  /** The wait of whoever waits for it in turn. */
  calledBy: Wait | undefined = undefined
  /** The caller was waiting for the child fiber that made the call, though not for that alone. */
  awaitsChild = false

  constructor(name?: string) {
    super()
    this.name = name
  }

  override get label(): string | undefined {
    return this.name
  }
}

/** The actors that are not handlers: consumers of streams, and fibers that close a key. Each goes with its fiber. */
const consumers = new WeakMap<AnyFiber, Actor>()

export const addActor = (fiber: AnyFiber, actor: Actor): void => void consumers.set(fiber, actor)

/** A `WeakMap` shrinks only when it is deleted from. */
export const removeActor = (fiber: AnyFiber): void => void consumers.delete(fiber)

export const actorOf = (fiber: AnyFiber): Actor | undefined => consumers.get(fiber)

/** `outsiders` counts the open streams and closing keys. While there are none, only a handler's wait can matter. */
export const graph = { outsiders: 0, lastOrder: 0 }

export const runOf = (fiber: AnyFiber): Run | undefined => {
  const run = isPlainCaller(fiber) ? undefined : fiber.getRef(CurrentRun)
  return run === undefined || run.hasEnded ? undefined : run
}

/** Makes a fiber that pulls a stream an actor, if it is not one yet. */
export const addConsumer = (fiber: AnyFiber): void => {
  if (runOf(fiber) === undefined && !consumers.has(fiber)) consumers.set(fiber, new Actor())
}

/** Has a fiber's pulls count as the waits of `relay`. */
export const pullFor = (fiber: AnyFiber, relay: Relay): void => void consumers.set(fiber, relay)

/** Each fiber keeps one box, because a `WeakMap` is slow to change. */
const boxes = new WeakMap<AnyFiber, { wait: Wait | undefined }>()

/** The wait on an agent that a fiber is blocked in. A run's own is in its `wait` instead. */
export const waitOf = (fiber: AnyFiber): Wait | undefined => {
  const wait = boxes.get(fiber)?.wait
  return wait?.isOpen ? wait : undefined
}

export type Resume = (outcome: Effect.Effect<never, never>) => void

const withdrawn: Outcome = Exit.succeed(undefined)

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
  /** Absent for a wait that is no part of any deadlock, or that is made for a fiber elsewhere. */
  fiber: AnyFiber | undefined = undefined
  private isInterruptible = false
  private box: { wait: Wait | undefined } | undefined = undefined
  /** Told when it ends, in the middle of a change. */
  onEnd: (() => void) | undefined = undefined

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

  /** Its fiber has been interrupted. It may be made to yield before it says so. */
  get isLeaving(): boolean {
    return this.isInterruptible && wasInterrupted(this.fiber!)
  }

  get isOpen(): boolean {
    return this.outcome === undefined && !this.isLeaving
  }

  get isWithdrawn(): boolean {
    return this.outcome === withdrawn
  }

  /** Enters the wait graph, if the fiber's waits can hold anyone up. */
  track(fiber: AnyFiber): void {
    this.belongTo(fiber, isInterruptible(fiber))
    const run = runOf(fiber)
    if (run !== undefined) return this.link(run, run.fiber !== fiber)
    const consumer = graph.outsiders === 0 ? undefined : consumers.get(fiber)
    if (consumer !== undefined) this.link(consumer, false)
  }

  belongTo(fiber: AnyFiber, isInterruptible: boolean): void {
    this.fiber = fiber
    this.isInterruptible = isInterruptible
  }

  link(actor: Actor, isChild: boolean): void {
    this.actor = actor
    this.isChild = isChild
    this.order = ++graph.lastOrder
    if (isChild) (actor.childWaits ??= new Set()).add(this)
    else actor.wait = this
  }

  /** Lets whoever joins its fiber find it. */
  block(): void {
    const fiber = this.fiber
    if (fiber === undefined || (this.actor?.fiber === fiber && !(this.actor instanceof Follower))) return
    if (this.order === 0) this.order = ++graph.lastOrder
    this.box = boxes.get(fiber)
    if (this.box === undefined) boxes.set(fiber, (this.box = { wait: this }))
    else this.box.wait = this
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
    this.untrack()
    this.onEnd?.()
    if (this.resume !== undefined) this.kernel.wake(this)
  }

  /** Ends the wait of a fiber that was interrupted. */
  withdraw(): void {
    this.resume = undefined
    this.end(withdrawn)
  }

  /** Leaves the wait graph. */
  untrack(): void {
    if (this.box?.wait === this) this.box.wait = undefined
    const actor = this.actor
    if (actor === undefined) return
    this.actor = undefined
    if (this.isChild) actor.childWaits!.delete(this)
    else actor.wait = undefined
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
