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
import type { Outcome } from "./call.ts"
import type { Timer } from "./deadlines.ts"
import type { Kernel } from "./kernel.ts"
import { List, type Node } from "./list.ts"
import { Run } from "./run.ts"
import type { Plan } from "./sources.ts"

type Handlers = Readonly<Record<string, (payload: unknown) => unknown>>

export type Renewal = "atOnce" | "onDemand"

export class Task implements Node<Task> {
  prev: Task | undefined = undefined
  next: Task | undefined = undefined
  list: List<Task> | undefined = undefined

  /** Handlers, or an Effect that builds them. */
  readonly source: unknown
  handlers: Handlers | undefined = undefined
  scope: Scope.Closeable | undefined = undefined
  leases = 0
  /** Why it must be restarted. */
  fault: Cause.Cause<unknown> | undefined = undefined
  /** When it is built anew, if its source has given it up. */
  renewal: Renewal | undefined = undefined
  /** The next step of its restart schedule, until a call succeeds on it. */
  backOff: ((defect: unknown) => Effect.Effect<unknown, unknown>) | undefined = undefined
  idleTimer: Timer | undefined = undefined

  constructor(source: unknown) {
    this.source = source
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
  /** How many places there are, used or not, and how many are lost. */
  private places: number
  private lost = 0
  private lossCause: Cause.Cause<unknown> | undefined = undefined
  private isRestarting = false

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

  get mayNeedTending(): boolean {
    return this.plan._tag === "OnDemand" || this.lost > 0 || !!this.toClose?.length || !!this.empty?.length
  }

  /** Whether one call that ends is always enough to let the next one start. */
  get isPlain(): boolean {
    return this.leases <= this.concurrency && !this.isRestarting && this.lost === 0 && this.builders === 0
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

  /** Builds the tasks that live as long as the agent, and tells how each build ends. */
  open(source: unknown, onBuilt: (exit: Outcome) => void): ReadonlyArray<Run> {
    const sources = this.plan._tag === "Shared" ? [source] : this.plan._tag === "Fixed" ? this.plan.sources : []
    return sources.map((each) => this.build(new Task(each), onBuilt))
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
    const isSpent = task.fault !== undefined || task.renewal !== undefined
    if (isSpent || (this.plan._tag === "OnDemand" && !this.plan.isReusable)) {
      if (task.leases === 0) this.retire(task)
    } else if (task.list === undefined) this.free.push(task)
  }

  /** Takes a task out of use after a defect. It is closed when the calls that still have it have ended. */
  spoil(task: Task, cause: Cause.Cause<unknown>): void {
    task.fault ??= cause
    if (task.list !== undefined) this.leaveFree(task)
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
      this.kernel.background.fork(this.recycle(spent))
      return true
    }
    const plan = this.plan
    const demand = this.kernel.demand()
    if (demand > 0 && this.lost === this.places) return this.kernel.failBest(this.lossCause!)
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
    if (task !== undefined) this.build(task, undefined)
    return task !== undefined
  }

  private shrink(plan: Extract<Plan, { _tag: "OnDemand" }>, demand: number): boolean {
    if (this.free.size > plan.idle) {
      this.retire(this.free.head!)
      return true
    }
    if (plan.timeToLive !== Infinity) {
      const deadlines = this.kernel.deadlines
      for (let task = this.free.tail; task !== undefined && task.idleTimer === undefined; task = task.prev) {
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

  /** `onBuilt` is given when the agent's maker waits for the build, and so hears of its failure. */
  private build(task: Task, onBuilt: ((exit: Outcome) => void) | undefined): Run {
    const kernel = this.kernel
    const run = new Run(kernel, task, undefined, undefined)
    this.builders++
    const end = (built: Outcome): void => {
      const exit = Exit.isSuccess(built) ? checkHandlers(kernel, built.value) : built
      kernel.running.remove(run)
      this.builders--
      if (Exit.isSuccess(exit)) {
        task.handlers = exit.value as Handlers
        this.isRestarting = false
        this.free.push(task)
      } else this.abort(task, exit.cause, onBuilt !== undefined || run.isAbandoned)
      onBuilt?.(exit)
    }
    if (!Effect.isEffect(task.source)) end(Exit.succeed(task.source))
    else {
      task.scope = Scope.makeUnsafe()
      run.fork(Context.add(kernel.builderContext, Scope.Scope, task.scope), task.source as Effect.Effect<unknown>, end)
    }
    return run
  }

  private abort(task: Task, cause: Cause.Cause<unknown>, isExpected: boolean): void {
    const isOnDemand = this.plan._tag === "OnDemand"
    if (!isExpected && !isOnDemand) task.fault = cause
    this.retire(task)
    if (isExpected) return
    // While other fixed tasks work, no call needs this one.
    const isNeeded = isOnDemand || this.free.size + this.leases === 0
    if (!isNeeded || !this.kernel.failBest(cause)) this.kernel.background.report(cause, undefined)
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
        this.lost++
        this.lossCause = fault
        this.kernel.needsDeadlockCheck = true
      } else if (this.plan._tag === "OnDemand") {
        if (task.backOff !== undefined) (this.empty ??= []).push(task)
      } else if ((fault !== undefined || renewal !== undefined) && !this.kernel.isClosed) {
        // After a failed build the next waits for a call, so that a schedule with no delay can't spin while idle.
        if (handlers === undefined || renewal === "onDemand") (this.empty ??= []).push(task)
        else this.build(task, undefined)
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
