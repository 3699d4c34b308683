/**
 * One running agent: the life of a call from `submit` to `finish`, and the loop that settles each change. Where a new
 * call goes is decided in `intake`, and what is done next in `dispatch`.
 *
 * All of it is synchronous. Whoever changes the kernel calls `settle` afterwards, which wakes those whose waits are
 * over, and admits and starts what can go on. The user's code runs inside `settle` and may come back into the kernel,
 * so the data is whole whenever that code runs, and is read afresh after it.
 *
 * - While a listener runs (`held`), `settle` does nothing, and fibers that end are put off until it returns.
 * - Only the outermost `settle` of an agent wakes fibers, so wake-ups never nest.
 * - What a call frees is handed over to the next only when those who may cancel that one have gone on: the fibers that
 *   its end wakes, and any fiber that is on the stack, such as one that is interrupting a fan-out's calls one by one.
 * - Work on a backlog is on a budget, which is renewed when the scheduler has had a turn.
 */
import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Scheduler from "effect/Scheduler"
import type { Blueprint } from "../definition/blueprint.ts"
import type { Completion, Outcome } from "../definition/callTypes.ts"
import { explainMissingValue } from "../definition/callValues.ts"
import * as errors from "../definition/errors.ts"
import type { AgentSettings } from "../definition/limits.ts"
import type { RunOptions } from "../definition/runOptions.ts"
import { Executing, Finished, type Stage } from "../definition/stage.ts"
import type { Plan } from "../definition/taskSources.ts"
import { captureAsyncContext, runLastIn } from "../runtime/asyncContext.ts"
import { isUnderRunSync } from "../runtime/runSync.ts"
import { Deadlines } from "../structures/deadlines.ts"
import { List } from "../structures/list.ts"
import { Background } from "./background.ts"
import type { CallRecord } from "./call.ts"
import { admitEarly, dispatch, mayDispatch } from "./dispatch.ts"
import { route } from "./intake.ts"
import { atomic, Audience, notify } from "./listeners.ts"
import { Mailbox } from "./mailbox.ts"
import { recordMetrics } from "./metrics.ts"
import { dispatchDepth, nesting } from "./nesting.ts"
import { Pool } from "./pool.ts"
import { Probe } from "./registry.ts"
import { Run, runHandler } from "./run.ts"
import { Site } from "./site.ts"
import { armRunTimeout, disarm } from "./timeLimits.ts"
import type { Wait } from "./wait.ts"

/** How many steps, and how many milliseconds, a backlog may take before the scheduler gets a turn. */
const stepsPerTurn = 1024
/** Fewer for an agent that is watched, so that a turn's events fit the buffer of a consumer who keeps up. */
const watchedStepsPerTurn = 256
const millisPerTurn = 8
const wakesPerTurn = 1024

/** What holds an agent as the instance of a key. */
export interface Keeper {
  /** What all the instances of its agent share. */
  readonly table: object
  /** No call may start yet. */
  readonly isWaiting: boolean
  /** How many callers have it in hand. */
  readonly holders: number
  onSettled(): void
}

export class Kernel {
  readonly name: string
  readonly sites: ReadonlyArray<Site>
  readonly options: RunOptions
  settings: AgentSettings
  readonly mailbox: Mailbox = new Mailbox()
  readonly pool: Pool
  readonly running: List<Run> = new List()
  readonly clock: Clock.Clock
  readonly scheduler: Scheduler.Scheduler
  /** For what runs for no call: builders, timers, finalizers and reports. */
  ownContext: Context.Context<never>
  handlerContext: Context.Context<never>

  phase: "open" | "draining" | "closed" = "open"
  isPaused = false
  /** The isolated call that has a task, which it keeps after it is abandoned. */
  isolated: CallRecord | undefined = undefined
  abandoned = 0
  private handled = 0
  /** The totals of the other completions, which many agents never have. */
  private others: Partial<Record<Completion, number>> | undefined = undefined
  audience: Audience | undefined = undefined
  keeper: Keeper | undefined = undefined
  /** Its neighbours in the registry. */
  older: Kernel | undefined = undefined
  newer: Kernel | undefined = undefined
  idleWaits: Set<Wait> | undefined = undefined
  /** Set by a change that can make a deadlock out of waits that were sound. */
  needsDeadlockCheck = false

  held = 0
  /** What the waiting calls are held back for: the fibers that are being woken, or the scheduler's next turn. */
  handOver: "wake" | "turn" | undefined = undefined
  private frames = 0
  private putOff: Array<() => void> | undefined = undefined
  private firstToWake: Wait | undefined = undefined
  private lastToWake: Wait | undefined = undefined
  private steps = 0
  private turnBegan: number | undefined = undefined
  private timers: Deadlines | undefined = undefined
  private fibers: Background | undefined = undefined

  constructor(
    blueprint: Blueprint,
    plan: Plan,
    settings: AgentSettings,
    options: RunOptions,
    context: Context.Context<never>
  ) {
    this.name = blueprint.name
    this.sites = blueprint.members.map((member) => new Site(this, member, false))
    this.settings = settings
    this.options = options
    this.pool = new Pool(this, plan)
    this.clock = Context.get(context, Clock.Clock)
    this.scheduler = Context.get(context, Scheduler.Scheduler)
    this.ownContext = this.handlerContext = context
    if (options.metrics) (this.audience = new Audience()).observers = [recordMetrics]
    Context.get(context, Probe)?.(this)
  }

  get deadlines(): Deadlines {
    return (this.timers ??= new Deadlines(this.ownContext, this))
  }

  get background(): Background {
    return (this.fibers ??= new Background(this))
  }

  /** No handler runs, not even an abandoned one. */
  get isQuiet(): boolean {
    return this.pool.leases === 0
  }

  get isClosed(): boolean {
    return this.phase === "closed"
  }

  get hasEnded(): boolean {
    return this.isClosed && this.running.size === 0 && this.mailbox.isIdle
  }

  get mayStart(): boolean {
    return !this.isPaused && this.isolated === undefined && this.phase !== "closed" && !this.keeper?.isWaiting
  }

  /** No call may be admitted or started just now, though there may be room and a task. */
  get isHandingOver(): boolean {
    return (this.handOver ?? this.firstToWake) !== undefined && this.mailbox.waiting > 0
  }

  /** Takes a new call. `from` is the run that made it, if any. */
  submit(call: CallRecord, from: Run | undefined): void {
    if (this.audience !== undefined || call.listeners !== undefined) notify(this, call, undefined)
    if (this.mailbox.pending >= this.settings.pending && this.held === 0 && !this.isClosed) admitEarly(this)
    if (!call.isFinished && !this.audience?.holds(call)) route(this, call, from)
    if (call.stage < Executing) call.asyncContext ??= captureAsyncContext()
    this.settle()
  }

  start(call: CallRecord, now: number): void {
    this.mailbox.start(call)
    this.giveTask(call, now)
  }

  /** Runs a call that the mailbox counts as Executing. */
  giveTask(call: CallRecord, now: number): void {
    call.site.running++
    if (call.site.barrier === "isolated") this.isolated = call
    this.execute(call, new Run(this, this.pool.take(), call, undefined), now)
  }

  execute(call: CallRecord, run: Run, now: number): void {
    const asyncContext = call.asyncContext
    call.asyncContext = undefined
    call.run = run
    call.started = now
    armRunTimeout(call)
    nesting.depth++
    this.frames++
    try {
      this.move(call, Executing)
      if (call.isFinished) this.endRun(run, call, Exit.void)
      else if (asyncContext === undefined) runHandler(run, call)
      else runLastIn(asyncContext, () => runHandler(run, call))
    } finally {
      nesting.depth--
      this.frames--
    }
  }

  /** A handler and its finalizers have ended. */
  endRun(run: Run, call: CallRecord, exit: Outcome): void {
    const { host, task } = run
    this.running.remove(run)
    call.run = run.fiber = undefined
    if (run.isAbandoned) this.abandoned--
    if (exit._tag === "Failure") {
      explainMissingValue(exit.cause, run)
      if (this.options.restart !== undefined && Cause.hasDies(exit.cause)) this.pool.spoil(task, exit.cause)
      for (const reason of exit.cause.reasons) {
        if (reason._tag === "Fail" && errors.isAgentError(reason.error)) errors.passedOn.add(reason.error)
      }
    } else if (!call.isFinished) task.backOff = undefined
    if (--host.holds === 0) {
      host.call!.site.running--
      if (host.call === this.isolated) this.isolated = undefined
      this.pool.release(task)
    }
    if (!call.isFinished && run.stopping === undefined) return this.finish(call, "Handled", exit)
    const inherited = call.inherited
    if (!call.isFinished) this.finish(call, run.stopping!.completion, run.stopping!.exit)
    if (exit._tag === "Failure") this.background.report(exit.cause, call, inherited)
    call.inherited = undefined
  }

  /** Ends a call from outside. False if that changes nothing. */
  stop(call: CallRecord, completion: Completion, exit: Outcome, interrupt: boolean, abandon: boolean): boolean {
    const run = call.run
    if (call.isFinished || (run !== undefined && !interrupt && !abandon)) return false
    if (run?.fiber === undefined) this.finish(call, completion, exit)
    else if (abandon) {
      run.isAbandoned = true
      this.abandoned++
      this.finish(call, completion, exit)
      if (interrupt) run.interrupt()
    } else if (run.stopping === undefined) {
      run.stopping = { completion, exit }
      disarm(call)
      run.interrupt()
    } else return false
    return true
  }

  finish(call: CallRecord, completion: Completion, exit: Outcome): void {
    if (call.order !== 0) this.mailbox.remove(call)
    if (call.order !== 0 && completion !== "Handled") this.awaitStack(true)
    disarm(call)
    call.exit = exit
    call.completion = completion
    // Reading the clock is a twentieth of a short call.
    const isTimed = !call.isUnseen || this.audience !== undefined || exit._tag === "Failure"
    if (isTimed) call.finished = this.clock.currentTimeMillisUnsafe()
    if (!call.site.isMark) this.count(completion)
    this.move(call, Finished)
    if (call.isOneWay && call.accepted !== undefined && exit._tag === "Failure") {
      this.background.report(exit.cause, call)
    }
    call.asyncContext?.emitDestroy()
    call.asyncContext = call.trace = call.listeners = call.watchers = undefined
    // An abandoned handler still runs for its caller.
    if (call.run === undefined) call.inherited = undefined
  }

  private count(completion: Completion): void {
    if (completion === "Handled") this.handled++
    else (this.others ??= {})[completion] = this.total(completion) + 1
  }

  total(completion: Completion): number {
    return completion === "Handled" ? this.handled : (this.others?.[completion] ?? 0)
  }

  move(call: CallRecord, stage: Stage): void {
    const previous = call.stage
    call.stage = stage
    call.trace?.record(call)
    call.caller?.check(call)
    if (call.watchers !== undefined) for (const wait of call.watchers) wait.check(call)
    if (this.audience !== undefined || call.listeners !== undefined) notify(this, call, previous)
  }

  /** How many calls would start now, given tasks. */
  demand(): number {
    const demand = this.mayStart ? this.mailbox.demand(this.isQuiet) : 0
    return this.audience?.holds(this.mailbox.best(this.isQuiet)) ? 0 : demand
  }

  /** Fails the call that is next to start, for want of a task. False if there is none. */
  failBest(cause: Cause.Cause<unknown>): boolean {
    const call = this.demand() > 0 ? this.mailbox.best(this.isQuiet) : undefined
    if (call === undefined) return false
    this.finish(call, "Failed", call.failure(new errors.TaskUnavailable({ cause: Cause.squash(cause) })))
    return true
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
    if (this.held === 0 && this.mayHaveWork) this.work()
  }

  /** Ends any hand-over, for one who has asked for calls to go on. */
  settleAtOnce(): void {
    this.handOver = undefined
    this.settle()
  }

  /** False only if `work` would do nothing, as after most calls that end at once. */
  private get mayHaveWork(): boolean {
    return (
      (this.firstToWake ?? this.putOff ?? this.idleWaits ?? this.timers ?? this.keeper) !== undefined ||
      mayDispatch(this)
    )
  }

  private work(): void {
    if (nesting.depth >= dispatchDepth) return this.awaitTurn()
    nesting.depth++
    this.frames++
    try {
      do {
        while (this.step());
        if (this.idleWaits !== undefined) this.endIdleWaits()
        this.timers?.schedule()
        this.keeper?.onSettled()
      } while (this.frames === 1 && this.firstToWake !== undefined && this.wakeAll())
    } finally {
      nesting.depth--
      this.frames--
    }
  }

  private step(): boolean {
    const putOff = this.putOff
    if (putOff === undefined) return dispatch(this)
    const change = putOff.shift()!
    if (putOff.length === 0) this.putOff = undefined
    change()
    return true
  }

  endIdleWaits(): void {
    if (!this.mailbox.isIdle) return
    for (const wait of this.idleWaits!) if (wait.kind === "idle" || this.hasEnded) wait.end(Exit.void)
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
