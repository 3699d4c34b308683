/**
 * One running agent: the life of a call from `submit` to `finish`. Where a new call goes is decided in `intake`, what is
 * done next in `dispatch`, and when in `settling`.
 */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Exit from "effect/Exit"
import type { Blueprint } from "../definition/blueprint.ts"
import type { Completion, Outcome } from "../definition/callTypes.ts"
import * as errors from "../definition/errors.ts"
import type { AgentSettings } from "../definition/limits.ts"
import type { RunOptions } from "../definition/runOptions.ts"
import { Executing, Finished, type Stage } from "../definition/stage.ts"
import type { Plan } from "../definition/taskSources.ts"
import { captureAsyncContext, runLastIn } from "../runtime/asyncContext.ts"
import { Deadlines } from "../structures/deadlines.ts"
import { List } from "../structures/list.ts"
import { Aside } from "./aside.ts"
import { Background } from "./background.ts"
import type { CallRecord } from "./call.ts"
import { type Durable, finishAfter } from "./committing.ts"
import { admitEarly, dispatch, mayDispatch } from "./dispatch.ts"
import { route } from "./intake.ts"
import { Audience, notify } from "./listeners.ts"
import { recordMetrics } from "./metrics.ts"
import { nesting } from "./nesting.ts"
import { Pool } from "./pool.ts"
import { Probe } from "./registry.ts"
import { Run, runHandler } from "./run.ts"
import { Settling } from "./settling.ts"
import { Site } from "./site.ts"
import { armRunTimeout, disarm } from "./timeLimits.ts"
import type { Wait } from "./wait.ts"

/** What holds an agent as the instance of a key. */
export interface Keeper {
  /** What all the instances of its agent share. */
  readonly table: object
  /** No call may start yet. */
  readonly isWaiting: boolean
  /** How many callers have it in hand. */
  readonly holders: number
  onSettled(): void
  /** Throws if the key cannot be stored. */
  storedKey(): string
}

export class Kernel extends Settling {
  readonly name: string
  readonly sites: ReadonlyArray<Site>
  readonly options: RunOptions
  settings: AgentSettings
  pool: Pool
  /** The handlers and builders that have a task. */
  readonly running: List<Run> = new List()
  aside: Aside | undefined = undefined
  durable: Durable | undefined = undefined
  /** For what runs for no call: builders, timers, finalizers and reports. */
  ownContext: Context.Context<never>
  handlerContext: Context.Context<never>

  phase: "open" | "draining" | "closed" = "open"
  isPaused = false
  /** The isolated call that has a task, which it keeps after it is abandoned. */
  isolated: CallRecord | undefined = undefined
  private handled = 0
  keeper: Keeper | undefined = undefined
  /** Its neighbours in the registry. */
  older: Kernel | undefined = undefined
  newer: Kernel | undefined = undefined
  idleWaits: Set<Wait> | undefined = undefined
  /** Set by a change that can make a deadlock out of waits that were sound. */
  needsDeadlockCheck = false

  private timers: Deadlines | undefined = undefined
  private fibers: Background | undefined = undefined

  constructor(
    blueprint: Blueprint,
    plan: Plan,
    settings: AgentSettings,
    options: RunOptions,
    context: Context.Context<never>
  ) {
    super(context)
    this.name = blueprint.name
    this.sites = blueprint.members.map((member) => new Site(this, member, false))
    this.settings = settings
    this.options = options
    this.pool = new Pool(this, plan)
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

  get ownAside(): Aside {
    return (this.aside ??= new Aside())
  }

  get abandoned(): number {
    return this.aside?.abandoned ?? 0
  }

  /** How many calls go on after `Call.release`. */
  get released(): number {
    return this.aside?.releasedCalls ?? 0
  }

  /** It has no call, released or not. */
  get isDrained(): boolean {
    return this.mailbox.isIdle && this.released === 0
  }

  /** Nothing runs, waits or is being committed. */
  get isAtRest(): boolean {
    const isRunning = this.running.size > 0 || !!this.aside?.released.size
    return !isRunning && this.isDrained && this.durable?.latest === undefined
  }

  /** No handler has a task, not even an abandoned one. */
  get isQuiet(): boolean {
    return this.pool.leases === 0
  }

  get isClosed(): boolean {
    return this.phase === "closed"
  }

  get hasEnded(): boolean {
    return this.isClosed && this.isAtRest
  }

  get mayStart(): boolean {
    return !this.isPaused && this.isolated === undefined && this.phase !== "closed" && !this.keeper?.isWaiting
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
  endRun(run: Run, call: CallRecord, handled: Outcome): void {
    const isHandled = !call.isFinished && run.stopping === undefined
    const exit = this.durable === undefined ? handled : this.durable.conclude(run, handled, isHandled)
    run.list!.remove(run)
    call.run = run.fiber = undefined
    if (run.isAbandoned) this.aside!.abandoned--
    if (exit._tag === "Failure") {
      run.failWith(exit.cause)
      if (this.options.restart !== undefined && Cause.hasDies(exit.cause)) this.pool.spoil(run, exit.cause)
    } else if (!call.isFinished) run.task.backOff = undefined
    if (run.isReleased) this.pool.endReleased(run)
    else this.giveUpTask(run)
    if (isHandled) {
      const commit = this.durable?.awaitedBy(run)
      return commit === undefined ? this.finish(call, "Handled", exit) : finishAfter(this, call, exit, commit)
    }
    const inherited = call.inherited
    if (!call.isFinished) this.finish(call, run.stopping!.completion, run.stopping!.exit)
    if (exit._tag === "Failure") this.background.report(exit.cause, call, inherited)
    call.inherited = undefined
  }

  /** The task is free once a host and all its re-entries have given it up. */
  giveUpTask({ host, task }: Run): void {
    if (--host.holds > 0) return
    host.call!.site.running--
    if (host.call === this.isolated) this.isolated = undefined
    this.pool.release(task)
  }

  /** Takes a call that stays Executing out of the order of calls. */
  leaveMailbox(call: CallRecord): void {
    this.mailbox.remove(call)
    call.order = 0
  }

  /** Ends a call from outside. False if that changes nothing. */
  stop(call: CallRecord, completion: Completion, exit: Outcome, interrupt: boolean, abandon: boolean): boolean {
    const run = call.run
    if (call.isFinished || call.isHeld || (run !== undefined && !interrupt && !abandon)) return false
    if (run?.fiber === undefined) this.finish(call, completion, exit)
    else if (abandon) {
      run.isAbandoned = true
      this.ownAside.abandoned++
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
    else if (call.isReleased) this.aside!.releasedCalls--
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
    else this.ownAside.totals[completion] = this.total(completion) + 1
  }

  total(completion: Completion): number {
    return completion === "Handled" ? this.handled : (this.aside?.totals[completion] ?? 0)
  }

  move(call: CallRecord, stage: Stage): void {
    const previous = call.stage
    call.stage = stage
    call.trace?.record(call)
    call.caller?.check(call)
    if (call.watchers !== undefined) for (const wait of call.watchers) wait.check(call)
    call.pipe?.awaitsPull?.check(call)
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
    this.finish(call, "Failed", call.failure(errors.unavailable(this.name, cause)))
    return true
  }

  endIdleWaits(): void {
    if (!this.mailbox.isIdle) return
    for (const wait of this.idleWaits!) {
      if (wait.kind === "idle" || (wait.kind === "drained" ? this.isDrained : this.hasEnded)) wait.end(Exit.void)
    }
  }

  protected override get mayHaveWork(): boolean {
    return (this.idleWaits ?? this.timers ?? this.keeper) !== undefined || mayDispatch(this)
  }

  protected override dispatch(): boolean {
    return dispatch(this)
  }

  protected override comeToRest(): void {
    if (this.idleWaits !== undefined) this.endIdleWaits()
    this.timers?.schedule()
    this.keeper?.onSettled()
  }
}
