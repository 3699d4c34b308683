/**
 * The loop that settles each change of an agent.
 *
 * The kernel is synchronous. Whoever changes it calls `settle` afterwards, which wakes those whose waits are
 * over, and admits and starts what can go on. The user's code runs inside `settle` and may come back into the kernel,
 * so the data is whole whenever that code runs, and is read afresh after it.
 *
 * - While a listener runs (`held`), `settle` does nothing, and fibers that end are put off until it returns.
 * - Only the outermost `settle` of an agent wakes fibers, so wake-ups never nest.
 * - What a call frees is handed over to the next only when those who may cancel that one have gone on: the fibers that
 *   its end wakes, and any fiber that is on the stack, such as one that is interrupting a fan-out's calls one by one.
 * - Work on a backlog is on a budget, which is renewed when the scheduler has had a turn.
 */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Scheduler from "effect/Scheduler"
import { captureAsyncContext, runLastIn } from "../runtime/asyncContext.ts"
import { isUnderRunSync } from "../runtime/runSync.ts"
import { atomic, type Audience } from "./listeners.ts"
import { Mailbox } from "./mailbox.ts"
import { dispatchDepth, nesting } from "./nesting.ts"
import type { Wait } from "./wait.ts"

/** How many steps, and how many milliseconds, a backlog may take before the scheduler gets a turn. */
const stepsPerTurn = 1024
/** Fewer for an agent that is watched, so that a turn's events fit the buffer of a consumer who keeps up. */
const watchedStepsPerTurn = 256
const millisPerTurn = 8
const wakesPerTurn = 1024

export abstract class Settling {
  readonly mailbox: Mailbox = new Mailbox()
  readonly clock: Clock.Clock
  readonly scheduler: Scheduler.Scheduler
  audience: Audience | undefined = undefined
  held = 0
  /** What the waiting calls are held back for: the fibers that are being woken, or the scheduler's next turn. */
  handOver: "wake" | "turn" | undefined = undefined
  /** How many of its `settle`s and handlers are on the stack. */
  protected frames = 0
  private putOff: Array<() => void> | undefined = undefined
  private firstToWake: Wait | undefined = undefined
  private lastToWake: Wait | undefined = undefined
  private steps = 0
  private turnBegan: number | undefined = undefined

  constructor(context: Context.Context<never>) {
    this.clock = Context.get(context, Clock.Clock)
    this.scheduler = Context.get(context, Scheduler.Scheduler)
  }

  /** False only if `dispatch` and `comeToRest` would do nothing, as after most calls that end at once. */
  protected abstract get mayHaveWork(): boolean

  /** Does the next thing. False if there is none. */
  protected abstract dispatch(): boolean

  /** What is done when there is no next thing, before fibers are woken. */
  protected abstract comeToRest(): void

  /** No call may be admitted or started just now, though there may be room and a task. */
  get isHandingOver(): boolean {
    return (this.handOver ?? this.firstToWake) !== undefined && this.mailbox.waiting > 0
  }

  /** Applies a change that a fiber's end brings, as soon as no listener is running. */
  change<A, B>(apply: (outcome: A, subject: B) => void, outcome: A, subject: B): void {
    if (this.held > 0) {
      // A handler's finalizers may begin in it.
      const asyncContext = captureAsyncContext()
      this.later(() => runLastIn(asyncContext, () => apply(outcome, subject)))
    } else {
      apply(outcome, subject)
      this.settle()
    }
  }

  /**
   * Something is freed. A fiber that is on the stack goes on before it is handed over. Under `runSync`, which waits for
   * no turn of a child fiber's, that is only so for a call that is cut short.
   */
  awaitStack(isCutShort: boolean): void {
    if (this.mailbox.waiting === 0) this.handOver = undefined
    else if (this.handOver !== "turn") {
      const fiber = Fiber.getCurrent()
      if (fiber === undefined || (!isCutShort && isUnderRunSync(fiber))) return
      this.handOver = "turn"
      this.awaitTurn()
      this.hurryForRunSync()
    }
  }

  /** `runSync` does not wait for the agent's scheduler, so the hand-over takes a turn on the running fiber's too. */
  hurryForRunSync(): void {
    const fiber = Fiber.getCurrent()
    if (fiber !== undefined && isUnderRunSync(fiber)) fiber.currentDispatcher.scheduleTask(() => this.settleAtOnce(), 0)
  }

  /** Leaves something to the next `settle`. */
  later(change: () => void): void {
    ;(this.putOff ??= []).push(change)
  }

  /** Starts `effect`, and changes nothing else until it first suspends. */
  atomically<A, E>(context: Context.Context<never>, effect: Effect.Effect<A, E>): Fiber.Fiber<A, E> {
    this.held++
    atomic.depth++
    nesting.depth++
    try {
      return Effect.runForkWith(context)(effect)
    } finally {
      this.held--
      atomic.depth--
      nesting.depth--
    }
  }

  wake(wait: Wait): void {
    if (this.lastToWake === undefined) this.firstToWake = wait
    else this.lastToWake.nextToWake = wait
    this.lastToWake = wait
  }

  settle(): void {
    if (this.held === 0 && ((this.firstToWake ?? this.putOff) !== undefined || this.mayHaveWork)) this.work()
  }

  /** Ends any hand-over, for one who has asked for calls to go on. */
  settleAtOnce(): void {
    this.handOver = undefined
    this.settle()
  }

  private work(): void {
    if (nesting.depth >= dispatchDepth) return this.awaitTurn()
    nesting.depth++
    this.frames++
    try {
      do {
        while (this.step());
        this.comeToRest()
      } while (this.frames === 1 && this.firstToWake !== undefined && this.wakeAll())
    } finally {
      nesting.depth--
      this.frames--
    }
  }

  private step(): boolean {
    const putOff = this.putOff
    if (putOff === undefined) return this.dispatch()
    const change = putOff.shift()!
    if (putOff.length === 0) this.putOff = undefined
    change()
    return true
  }

  /** True if calls are waiting for it to have finished. */
  private wakeAll(): boolean {
    if (this.mailbox.waiting > 0) this.handOver ??= "wake"
    for (let woken = 0; this.firstToWake !== undefined && woken < wakesPerTurn; woken++) {
      const wait: Wait = this.firstToWake
      this.firstToWake = wait.nextToWake
      if (this.firstToWake === undefined) this.lastToWake = undefined
      wait.nextToWake = undefined
      wait.resume?.(wait.outcome as never)
    }
    if (this.handOver === "wake") this.handOver = undefined
    if (this.firstToWake === undefined) return this.mailbox.waiting > 0
    this.awaitTurn()
    return false
  }

  /** The budget outlasts a `settle`, because handlers that wait on promises would never leave the microtask queue. */
  spend(now: number, cost = 1): boolean {
    if (this.turnBegan === undefined) this.awaitTurn()
    const steps = this.audience === undefined ? stepsPerTurn : watchedStepsPerTurn
    const hasSteps = this.steps < steps
    this.steps += cost
    return hasSteps && now - this.turnBegan! < millisPerTurn
  }

  /** Settles on the scheduler's next turn. */
  awaitTurn(): void {
    if (this.turnBegan !== undefined) return
    this.turnBegan = this.clock.currentTimeMillisUnsafe()
    this.scheduler.makeDispatcher().scheduleTask(() => {
      this.turnBegan = undefined
      this.steps = 0
      this.settleAtOnce()
    }, 0)
  }
}
