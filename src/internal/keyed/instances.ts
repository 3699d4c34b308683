/**
 * The live instances of a keyed agent.
 *
 * A key's mailbox is made by its first call, so that call and all after it queue, expire and cancel as on any agent.
 * Only the tasks wait, for the key's previous instance to have closed: that is why there are never two.
 *
 * Only an idle instance is closed. It leaves the table in the same step, so no call can meet it closing.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import { constFalse } from "effect/Function"
import * as MutableHashMap from "effect/MutableHashMap"
import * as Option from "effect/Option"
import type { Blueprint } from "../definition/blueprint.ts"
import type { Outcome } from "../definition/callTypes.ts"
import { Closed, type Reason, unavailable } from "../definition/errors.ts"
import type { AgentSettings } from "../definition/limits.ts"
import type { RunOptions } from "../definition/runOptions.ts"
import { type Plan, planOf } from "../definition/taskSources.ts"
import { type Keeper, keeping, Kernel, type Run, runOf } from "../kernel/index.ts"
import { outsideCallers } from "../runtime/asyncContext.ts"
import { Deadlines, type Timer } from "../structures/deadlines.ts"
import { List, type Node } from "../structures/list.ts"
import { within } from "../structures/within.ts"

type Closing = Fiber.Fiber<unknown>

export interface Settings {
  readonly blueprint: Blueprint
  readonly sourceOf: (key: unknown) => unknown
  /** Throws if the key cannot be stored. */
  readonly storedKeyOf: (key: unknown) => string
  readonly limits: AgentSettings
  readonly options: RunOptions
  /** In milliseconds. */
  readonly idleTimeout: number
  readonly maxLive: number
}

/** What places a table in a cluster. */
export interface Host {
  /** The client that an instance's own code gets. */
  ownClient(instance: Instance): object
  /** The key has no instance any more, live or closing. */
  onGone(key: unknown): void
}

/** True in the finalizers of an instance. */
export const IsClosing = Context.Reference<boolean>("effect-agents/IsClosing", { defaultValue: constFalse })

export class Instance implements Node<Instance>, Keeper {
  prev: Instance | undefined = undefined
  next: Instance | undefined = undefined
  list: List<Instance> | undefined = undefined

  readonly table: Instances
  readonly key: unknown
  readonly kernel: Kernel
  readonly client: object
  holders = 0
  idleSince = 0
  isWaiting = true
  /** Set if its tasks could not be built. */
  failure: Reason | undefined = undefined
  /** The key's previous instance, while that closes. */
  previous: Closing | undefined = undefined
  /** Builds its tasks without waiting any longer for the instance that made room for it. */
  hurry: (() => void) | undefined = undefined

  constructor(table: Instances, key: unknown, kernel: Kernel) {
    this.table = table
    this.key = key
    this.kernel = kernel
    this.client = keeping.makeClient(kernel)
    kernel.keeper = this
  }

  get isIdle(): boolean {
    return this.holders === 0 && this.kernel.mailbox.first === undefined && this.kernel.isAtRest
  }

  storedKey(): string {
    return this.table.settings.storedKeyOf(this.key)
  }

  onSettled(): void {
    if (this.isIdle && this.kernel.phase === "open") this.table.rest(this)
  }
}

export class Instances {
  /** What `Deadlines` needs of its owner. */
  held = 0
  context: Context.Context<never>
  host: Host | undefined = undefined
  readonly settings: Settings
  private readonly live = MutableHashMap.empty<unknown, Instance>()
  private readonly closing = MutableHashMap.empty<unknown, Closing>()
  /** The longest idle first. One that has been called through its own client is dropped from here when it is met. */
  private readonly idle = new List<Instance>()
  private readonly deadlines: Deadlines
  private timer: Timer | undefined = undefined
  private phase: "open" | "draining" | "closed" = "open"

  constructor(settings: Settings, makerContext: Context.Context<never>) {
    this.settings = settings
    this.context = keeping.ownContextOf(makerContext)
    this.deadlines = new Deadlines(this.context, this)
  }

  settle(): void {
    this.deadlines.schedule()
  }

  /** The key's instance, which is not closed until it is given back, or why there is none. */
  take(key: unknown, fiber: Fiber.Fiber<unknown, unknown>, check: () => Reason | undefined): Instance | Reason {
    const isFinalizer = MutableHashMap.size(this.closing) > 0 && fiber.getRef(IsClosing)
    return this.takeFor(key, runOf(fiber), isFinalizer, check)
  }

  takeFor(
    key: unknown,
    from: Run | undefined,
    isFinalizer: boolean,
    check: () => Reason | undefined
  ): Instance | Reason {
    let instance = Option.getOrUndefined(MutableHashMap.get(this.live, key))
    // A finalizer must not wait for what waits for a finalizer.
    if (isFinalizer && MutableHashMap.has(this.closing, key)) return new Closed()
    if (instance === undefined) {
      const keeper = from?.kernel.keeper
      const isOwn = keeper instanceof Instance && keeper.table === this
      const refusal = this.phase === "open" || (this.phase === "draining" && isOwn) ? check() : new Closed()
      if (refusal !== undefined) return refusal
      instance = this.add(key)
    } else instance.holders++
    instance.list?.remove(instance)
    // The finalizer that makes room may be waiting for this caller.
    if (instance.hurry !== undefined && (isFinalizer || from !== undefined)) instance.hurry()
    return instance
  }

  giveBack(instance: Instance): void {
    instance.holders--
    if (instance.kernel.pool.isBuilding) instance.kernel.settle()
    instance.onSettled()
  }

  private add(key: unknown): Instance {
    const { blueprint, limits, options, sourceOf } = this.settings
    let source: unknown, plan: Plan
    try {
      plan = planOf(blueprint.name, (source = outsideCallers(() => sourceOf(key))))
    } catch (defect) {
      plan = planOf(blueprint.name, (source = Effect.die(defect)))
    }
    const kernel = new Kernel(blueprint, plan, limits, options, this.context)
    const instance = new Instance(this, key, kernel)
    const own = this.host?.ownClient(instance) ?? instance.client
    instance.holders++
    instance.previous = Option.getOrUndefined(MutableHashMap.get(this.closing, key))
    MutableHashMap.set(this.live, key, instance)
    keeping.enlist(kernel, blueprint.key, own)
    this.openInTurn(instance, source, this.trim())
    return instance
  }

  private openInTurn(instance: Instance, source: unknown, makingRoom: Closing | undefined): void {
    const opening = { onBuilt: this.onBuilt.bind(this, instance), waiter: keeping.runningSpan() }
    const open = (): void => {
      instance.previous = undefined
      instance.isWaiting = false
      if (!instance.kernel.isClosed) instance.kernel.pool.open(source, opening)
      instance.kernel.settle()
    }
    instance.hurry = (): void => {
      instance.hurry = undefined
      if (instance.previous === undefined) open()
      else keeping.afterClosing(instance.kernel, instance.previous, open)
    }
    if (makingRoom === undefined) instance.hurry()
    else makingRoom.addObserver(() => instance.hurry?.())
  }

  /** The calls that waited for a failed build fail with it, or else it is reported. The next call builds anew. */
  private onBuilt(instance: Instance, exit: Outcome): void {
    const kernel = instance.kernel
    if (Exit.isSuccess(exit) || kernel.isClosed) return
    const failure = (instance.failure = unavailable(kernel.name, exit.cause))
    kernel.held++
    // One who has the instance in hand, and has not made a call yet, is given `failure`.
    if (kernel.mailbox.waiting + instance.holders === 0) kernel.background.report(exit.cause, undefined)
    for (const call of kernel.mailbox.toArray()) {
      if (call.run === undefined && !call.isFinished) kernel.finish(call, "Failed", call.failure(failure))
    }
    kernel.held--
    this.retire(instance)
  }

  rest(instance: Instance): void {
    if (this.phase !== "open" || !this.mayEvict) return
    instance.list?.remove(instance)
    this.idle.push(instance)
    if (this.settings.idleTimeout !== Infinity) {
      instance.idleSince = Math.ceil(this.deadlines.now())
      if (this.timer === undefined) this.setTimer()
    }
    this.trim()
  }

  private setTimer(): void {
    const oldest = this.idle.head
    this.timer = oldest && this.deadlines.set(oldest.idleSince + this.settings.idleTimeout, expire, this)
    if (this.held === 0) this.settle()
  }

  /** Closes the longest idle instance if it is due. The timer for the next may be due at once. */
  expire(): void {
    const oldest = this.idle.head
    if (oldest !== undefined && oldest.idleSince + this.settings.idleTimeout <= this.deadlines.now()) this.evict(oldest)
    this.setTimer()
  }

  /** Closes idle instances while there are too many, and gives the last. */
  private trim(): Closing | undefined {
    let last: Closing | undefined
    while (MutableHashMap.size(this.live) > this.settings.maxLive && this.idle.head !== undefined) {
      last = this.evict(this.idle.head) ?? last
    }
    return last
  }

  /** Whether the user has said that an idle instance may be closed, and so its state in memory lost. */
  get mayEvict(): boolean {
    return this.settings.idleTimeout !== Infinity || this.settings.maxLive !== Infinity
  }

  /** Closes the longest idle instance, if there is one that may be closed, and gives it. */
  makeRoom(): Instance | undefined {
    for (let oldest = this.idle.head; oldest !== undefined; oldest = this.idle.head) {
      if (this.evict(oldest) !== undefined) return oldest
    }
    return undefined
  }

  private evict(instance: Instance): Closing | undefined {
    this.idle.remove(instance)
    return instance.isIdle ? this.retire(instance) : undefined
  }

  retire(instance: Instance, exit: Outcome = Exit.void): Closing {
    const { kernel, key, previous } = instance
    instance.list?.remove(instance)
    MutableHashMap.remove(this.live, key)
    // It is no longer idle for `onSettled`, and takes no call, from this step on.
    if (!kernel.isClosed) kernel.phase = "draining"
    // It yields first, so that no finalizer runs before the table knows of the closing.
    const close = Effect.andThen(Effect.yieldNow, keeping.closeNow([kernel], exit))
    const inTurn = previous === undefined ? close : Effect.andThen(close, Fiber.await(previous))
    const fiber: Closing = outsideCallers(() => Effect.runForkWith(Context.add(this.context, IsClosing, true))(inTurn))
    keeping.trackCloser(kernel, fiber)
    MutableHashMap.set(this.closing, key, fiber)
    fiber.addObserver(() => {
      if (Option.getOrUndefined(MutableHashMap.get(this.closing, key)) !== fiber) return
      MutableHashMap.remove(this.closing, key)
      if (!this.has(key)) this.host?.onGone(key)
    })
    return fiber
  }

  get isOpen(): boolean {
    return this.phase === "open"
  }

  has(key: unknown): boolean {
    return MutableHashMap.has(this.live, key) || MutableHashMap.has(this.closing, key)
  }

  /** Closes a key's instance, busy or not, once its calls have finished or `millis` have passed. */
  surrender(key: unknown, millis: number): Effect.Effect<void> {
    return Effect.gen({ self: this }, function* () {
      const live = () => Option.getOrUndefined(MutableHashMap.get(this.live, key))
      const kernel = live()?.kernel
      if (kernel !== undefined && !kernel.mailbox.isIdle) yield* within(keeping.finishCalls(kernel), millis)
      const instance = live()
      if (instance !== undefined) this.retire(instance)
      const closing = MutableHashMap.get(this.closing, key)
      if (Option.isSome(closing)) yield* Fiber.await(closing.value)
    })
  }

  private get kernels(): Array<Kernel> {
    return Array.from(MutableHashMap.values(this.live), ({ kernel }) => kernel)
  }

  close(exit: Outcome): Effect.Effect<unknown> {
    const closing = Effect.gen({ self: this }, function* () {
      this.phase = "draining"
      if (this.timer !== undefined) this.deadlines.clear(this.timer)
      this.settle()
      // A draining call may need a key that was not live. That is drained in turn, and may not do the same.
      for (const phase of ["draining", "closed"] as const) {
        this.phase = phase
        yield* keeping.drain(this.kernels)
      }
      const instances = [...MutableHashMap.values(this.live)]
      const retire = (instance: Instance) => Effect.suspend(() => Fiber.await(this.retire(instance, exit)))
      yield* Effect.forEach(instances, retire, { concurrency: 256, discard: true })
      yield* Fiber.awaitAll([...MutableHashMap.values(this.closing)])
    })
    return keeping.runClosing(() => this.kernels, closing)
  }
}

const expire = (table: Instances): void => table.expire()
