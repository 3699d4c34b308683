/**
 * The tasks of one agent: who has them, and building, closing and restarting them.
 *
 * A `Task` is a place that goes round: empty, building, ready, closing, and empty again. It is lost for good when its
 * restart schedule ends. A build belongs to no call: whichever call is best when it ends gets the task, so a slow
 * build reorders nothing, and a barrier that waits holds nothing.
 *
 * `take` and `release` only count. All that runs the user's code is in `tend`, which the kernel calls when it is safe.
 */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import * as Schedule from "effect/Schedule"
import * as Scope from "effect/Scope"
import type * as Tracer from "effect/Tracer"
import type { Outcome } from "../definition/callTypes.ts"
import { explainMissingValue } from "../definition/callValues.ts"
import type { Plan } from "../definition/taskSources.ts"
import { outsideCallers } from "../runtime/asyncContext.ts"
import type { Timer } from "../structures/deadlines.ts"
import { List, type Node } from "../structures/list.ts"
import type { Kernel } from "./kernel.ts"
import { endReleased } from "./releasing.ts"
import { Run } from "./run.ts"
import { linkedTo } from "./tracing.ts"
import { UnwantedBuilds } from "./unwantedBuilds.ts"

type Handlers = Readonly<Record<string, (payload: unknown) => unknown>>

/** How the tasks that live as long as their agent are first built. */
export interface Opening {
  /** Told how each build ends. It answers for a failure. */
  readonly onBuilt: (exit: Outcome) => void
  /** The context of a maker who waits for the builds. Without one they are the agent's own, begun for its calls. */
  readonly makerContext?: Context.Context<never>
  /** The span of a caller whose call is not in the mailbox yet. */
  readonly waiter?: Tracer.AnySpan | undefined
}

export type Renewal = "atOnce" | "onDemand"

export class Task implements Node<Task> {
  prev: Task | undefined = undefined
  next: Task | undefined = undefined
  list: List<Task> | undefined = undefined

  /** Handlers, or an Effect that builds them. */
  readonly source: unknown
  /** Set until its first build has ended by itself. */
  opening: Opening | undefined
  handlers: Handlers | undefined = undefined
  scope: Scope.Closeable | undefined = undefined
  leases = 0
  /** The handlers that have given it back, and still use what its builder made. */
  released: Set<Run> | undefined = undefined
  /** Why it must be restarted. */
  fault: Cause.Cause<unknown> | undefined = undefined
  /** When it is built anew, if its source has given it up. */
  renewal: Renewal | undefined = undefined
  /** The next step of its restart schedule, until a call succeeds on it. */
  backOff: ((defect: unknown) => Effect.Effect<unknown, unknown>) | undefined = undefined
  idleTimer: Timer | undefined = undefined

  constructor(source: unknown, opening?: Opening) {
    this.source = source
    this.opening = opening
  }
}

export class Pool {
  private readonly kernel: Kernel
  private readonly plan: Plan
  /** Ready tasks that can take a call, the longest unused first. */
  private readonly free = new List<Task>()
  private empty: Array<Task> | undefined = undefined
  private toClose: Array<Task> | undefined = undefined
  /** How many calls have a task. */
  leases = 0
  private builders = 0
  private closing = 0
  /** How many places there are, used or not. */
  private places: number
  /** The last fault of each place that is lost. */
  private losses: Array<Cause.Cause<unknown>> | undefined = undefined
  private isRestarting = false
  /** Set from a build for a call that does not end at once, until there is a task. */
  private unwanted: UnwantedBuilds | undefined = undefined

  constructor(kernel: Kernel, plan: Plan) {
    this.kernel = kernel
    this.plan = plan
    this.places = plan._tag === "Shared" ? 1 : plan._tag === "Fixed" ? plan.sources.length : plan.max
  }

  get concurrency(): number {
    return this.kernel.settings.concurrency ?? this.places
  }

  get hasFree(): boolean {
    return this.free.size > 0 && this.taken < this.concurrency
  }

  get isBuilding(): boolean {
    return this.builders > 0
  }

  get mayNeedTending(): boolean {
    return (
      this.plan._tag === "OnDemand" ||
      this.lost > 0 ||
      this.isBuilding ||
      !!this.toClose?.length ||
      !!this.empty?.length
    )
  }

  /** Whether one call that ends is always enough to let the next one start. */
  get isPlain(): boolean {
    return this.leases <= this.concurrency && !this.isRestarting && this.lost === 0 && this.builders === 0
  }

  private get isReusable(): boolean {
    return this.plan._tag !== "OnDemand" || this.plan.isReusable
  }

  private get lost(): number {
    return this.losses?.length ?? 0
  }

  // Tasks made on demand count from their build to their release, so that a limit bounds what the source hands out.
  private get taken(): number {
    return this.plan._tag === "OnDemand" ? this.leases + this.builders + this.closing : this.leases
  }

  /** Whether no call could ever start, if this many leases and builds never ended. */
  isStarvedBy(leases: number, builders: number): boolean {
    switch (this.plan._tag) {
      case "Shared":
        return builders > 0 || leases >= (this.isRestarting ? 1 : this.concurrency)
      case "Fixed":
        return leases >= this.concurrency || leases + builders >= this.places - this.lost
      case "OnDemand":
        return leases + builders >= Math.min(this.concurrency, this.places - this.lost)
    }
  }

  /** Builds the tasks that live as long as the agent. Without an `opening`, they are built as after a restart. */
  open(source: unknown, opening: Opening | undefined): ReadonlyArray<Run> {
    const sources = this.plan._tag === "Shared" ? [source] : this.plan._tag === "Fixed" ? this.plan.sources : []
    const isForCalls = opening !== undefined && opening.makerContext === undefined
    return sources.map((each) => this.build(new Task(each, opening), isForCalls))
  }

  take(): Task {
    this.leases++
    // Fixed tasks take turns. Of those made on demand the last used goes first, so that the others can grow old.
    const task = this.plan._tag === "OnDemand" ? this.free.tail! : this.free.head!
    task.leases++
    if (this.plan._tag !== "Shared") this.leaveFree(task)
    return task
  }

  release(task: Task): void {
    this.leases--
    task.leases--
    if (task.fault !== undefined || task.renewal !== undefined) {
      if (task.leases === 0) this.retire(task)
    } else if (!this.isReusable) {
      if (task.released === undefined) this.retire(task)
    } else if (task.list === undefined) this.free.push(task)
  }

  /** A released handler has ended. Its task may have been closed long ago. */
  endReleased(run: Run): void {
    const task = run.task
    if (!task.released?.delete(run) || task.released.size > 0) return
    task.released = undefined
    if (task.list !== undefined) {
      // Its idleness begins now.
      this.leaveFree(task)
      this.free.push(task)
    } else if (task.leases === 0 && !this.toClose?.includes(task)) this.retire(task)
  }

  /** Takes a run's task out of use after a defect. */
  spoil(run: Run, cause: Cause.Cause<unknown>): void {
    if (run.isReleased && !run.task.released?.has(run)) return
    run.task.fault ??= cause
    this.withdraw(run.task)
  }

  /** Has every task built anew, because what they have loaded is out of date. A builder finds that out by itself. */
  renewAll(renewal: Renewal): void {
    const inUse = this.kernel.running.toArray().flatMap(({ call, task }) => (call === undefined ? [] : task))
    for (const task of new Set([...this.free.toArray(), ...inUse])) {
      task.renewal = renewal
      this.withdraw(task)
    }
  }

  /** It is closed when the calls that still have it have ended. */
  private withdraw(task: Task): void {
    if (task.list !== undefined) this.leaveFree(task)
    if (task.leases === 0 && !this.toClose?.includes(task)) this.retire(task)
    if (this.plan._tag !== "Shared") return
    this.isRestarting = true
    this.kernel.needsDeadlockCheck = true
  }

  /** Replaces a fixed task that is of no more use, such as a thread that has ended. That needs no restart schedule. */
  renew(task: Task, renewal: Renewal): void {
    task.renewal = renewal
    if (task.list !== undefined) this.retire(task)
  }

  /** Does one thing that the tasks need, if there is one. No free task may be wanted by a call at this point. */
  tend(): boolean {
    if (!this.mayNeedTending) return false
    const spent = this.toClose?.pop()
    if (spent !== undefined) {
      const released = spent.released
      spent.released = undefined
      // They are not waited for, since their finalizers may call the agent, which needs the next task for that.
      if (released !== undefined) endReleased(this.kernel, released)
      this.kernel.background.fork(this.recycle(spent))
      return true
    }
    if (this.unwanted?.hasBuilds && this.unwanted.review(this.free.size + this.leases > 0)) return true
    const plan = this.plan
    const demand = this.kernel.demand()
    if (demand > 0 && this.lost === this.places) return this.kernel.failBest(this.losses!.at(-1)!)
    if (demand > this.builders && this.grow()) return true
    return plan._tag === "OnDemand" && this.shrink(plan, demand)
  }

  /** Closes the tasks. Nothing runs or builds any more. */
  close(exit: Outcome): Effect.Effect<void> {
    const tasks = [...this.free.toArray(), ...(this.toClose?.splice(0) ?? [])].reverse()
    for (const task of this.free.toArray()) this.leaveFree(task)
    return Effect.forEach(tasks, (task) => this.closeTask(task, exit), { discard: true })
  }

  private grow(): boolean {
    if (this.taken >= this.concurrency) return false
    const hasPlace = this.plan._tag === "OnDemand" && this.taken + this.free.size + this.lost < this.places
    const task = this.empty?.pop() ?? (hasPlace ? new Task(this.plan.build) : undefined)
    if (task !== undefined) this.build(task, true)
    return task !== undefined
  }

  private shrink(plan: Extract<Plan, { _tag: "OnDemand" }>, demand: number): boolean {
    const idle = this.free.size > plan.idle ? this.free.toArray().filter(({ released }) => released === undefined) : []
    if (idle.length > plan.idle) {
      this.retire(idle[0]!)
      return true
    }
    if (plan.timeToLive !== Infinity) {
      const deadlines = this.kernel.deadlines
      for (let task = this.free.tail; task !== undefined && task.idleTimer === undefined; task = task.prev) {
        if (task.released !== undefined) continue
        task.idleTimer = deadlines.set(deadlines.after(plan.timeToLive), (old: Task) => this.retire(old), task)
      }
    }
    // The user's own source may be keeping an `acquire` waiting that no call wants any more.
    if (plan.isReusable || this.builders <= demand) return false
    const builders = this.kernel.running.toArray().filter((run) => run.call === undefined && !run.isAbandoned)
    // What an uninterruptible `acquire` gives would be lost to the interrupt. Left alone, it is released as idle.
    const surplus = builders.slice(demand).filter((run) => run.isInterruptible)
    for (const run of surplus) run.isAbandoned = true
    for (const run of surplus) run.interrupt()
    return surplus.length > 0
  }

  private leaveFree(task: Task): void {
    this.free.remove(task)
    if (task.idleTimer !== undefined) this.kernel.deadlines.clear(task.idleTimer)
    task.idleTimer = undefined
  }

  private retire(task: Task): void {
    if (task.list !== undefined) this.leaveFree(task)
    this.closing++
    ;(this.toClose ??= []).push(task)
  }

  private build(task: Task, isForCalls: boolean): Run {
    const kernel = this.kernel
    const run = new Run(kernel, task, undefined, undefined)
    this.builders++
    if (!Effect.isEffect(task.source)) {
      this.endBuild(Exit.succeed(task.source), run)
      return run
    }
    const { makerContext, waiter } = task.opening ?? {}
    const span = isForCalls ? (kernel.mailbox.best(kernel.isQuiet)?.trace?.span ?? waiter) : undefined
    const builder = linkedTo(span, kernel.name, task.source as Effect.Effect<unknown>)
    const context = Context.add(makerContext ?? kernel.ownContext, Scope.Scope, (task.scope = Scope.makeUnsafe()))
    const begin = (): void => run.fork(context, builder, (exit) => this.endBuild(exit, run))
    if (makerContext === undefined) outsideCallers(begin)
    else begin()
    // `shrink` sees to the user's own source.
    if (isForCalls && this.isReusable && !run.hasEnded) (this.unwanted ??= new UnwantedBuilds(kernel)).add(run)
    return run
  }

  private endBuild(built: Outcome, run: Run): void {
    const { kernel, task } = run
    const checked = Exit.isSuccess(built) ? checkHandlers(kernel, built.value) : built
    const exit = kernel.durable?.conclude(run, checked, true) ?? checked
    kernel.running.remove(run)
    // The builder's finalizers keep its run.
    run.fiber = undefined
    this.builders--
    this.unwanted?.remove(run)
    const opening = task.opening
    if (Exit.isSuccess(exit)) {
      if (!this.unwanted?.hasBuilds) this.unwanted = undefined
      task.handlers = exit.value as Handlers
      this.isRestarting = false
      this.free.push(task)
    } else {
      if (opening?.makerContext === undefined) explainMissingValue(exit.cause, run)
      if (run.isAbandoned && opening?.makerContext === undefined) return this.giveUp(task, exit.cause)
      this.abort(task, exit.cause, opening !== undefined)
    }
    task.opening = undefined
    opening?.onBuilt(exit)
  }

  /** The build was interrupted, and the next call builds anew. It may have failed all the same. */
  private giveUp(task: Task, cause: Cause.Cause<unknown>): void {
    task.renewal = "onDemand"
    this.retire(task)
    this.kernel.background.report(cause, undefined)
  }

  private abort(task: Task, cause: Cause.Cause<unknown>, isHeard: boolean): void {
    const isOnDemand = this.plan._tag === "OnDemand"
    if (!isHeard && !isOnDemand) task.fault = cause
    this.retire(task)
    if (isHeard) return
    // While other fixed tasks work, no call needs this one.
    const isNeeded = isOnDemand || this.free.size + this.leases === 0
    const kernel = this.kernel
    if (!isNeeded || !kernel.failBest(cause)) return kernel.background.report(cause, undefined)
    // With a build of its own for each, the calls would wait out the store's patience one after the other.
    if (kernel.durable?.isAway) for (let left = kernel.mailbox.waiting; left > 0 && kernel.failBest(cause); left--);
  }

  private closeTask(task: Task, exit: Outcome): Effect.Effect<void> {
    const scope = task.scope
    task.handlers = task.scope = undefined
    if (scope === undefined) return Effect.void
    return Effect.catchCause(Scope.close(scope, exit), (cause) =>
      Effect.sync(() => this.kernel.background.report(cause, undefined))
    )
  }

  /** Closes a task and, after a fault, waits as long as its schedule says. Only the wait can be interrupted. */
  private recycle(task: Task): Effect.Effect<void> {
    const { fault, handlers, renewal } = task
    task.fault = task.renewal = undefined
    const closed = this.closeTask(task, fault === undefined ? Exit.void : Exit.failCause(fault))
    const rests = fault !== undefined && this.kernel.options.restart !== undefined
    const rested = rests ? Effect.interruptible(this.backOff(task, fault)) : Effect.void
    const reopen = (isLost: boolean): void => {
      this.closing--
      if (isLost) {
        ;(this.losses ??= []).push(fault!)
        this.kernel.needsDeadlockCheck = true
      } else if (this.plan._tag === "OnDemand") {
        if (task.backOff !== undefined) (this.empty ??= []).push(task)
      } else if ((fault !== undefined || renewal !== undefined) && !this.kernel.isClosed) {
        // After a failed build the next waits for a call, so that a schedule with no delay can't spin while idle.
        if (handlers === undefined || renewal === "onDemand") (this.empty ??= []).push(task)
        else this.build(task, false)
      }
    }
    return Effect.map(Effect.andThen(closed, Effect.isFailure(rested)), (isLost) =>
      this.kernel.change(reopen, isLost, task)
    )
  }

  private backOff(task: Task, fault: Cause.Cause<unknown>): Effect.Effect<unknown, unknown> {
    return Effect.gen({ self: this }, function* () {
      task.backOff ??= yield* Schedule.toStepWithSleep(this.kernel.options.restart!)
      yield* task.backOff(Cause.squash(fault))
    }).pipe(Effect.catchDefect(Effect.fail))
  }
}

const checkHandlers = (kernel: Kernel, handlers: unknown): Outcome => {
  const has = (name: string): boolean =>
    Predicate.hasProperty(handlers, name) &&
    Predicate.isFunction(handlers[name]) &&
    handlers[name] !== Reflect.get(Object.prototype, name) &&
    handlers[name] !== Object.getPrototypeOf(handlers)?.constructor
  const missing = kernel.sites.map((site) => site.member.name).filter((name) => !has(name))
  if (missing.length === 0) return Exit.succeed(handlers)
  return Exit.die(new TypeError(`${kernel.name}: there is no handler for ${missing.map((n) => `"${n}"`).join(", ")}`))
}
