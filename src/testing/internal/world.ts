/** What a program runs in during one run: a scheduler, a clock, random numbers and a logger, all ruled by its choices. */
import * as Arr from "effect/Array"
import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import * as Logger from "effect/Logger"
import * as Predicate from "effect/Predicate"
import * as Random from "effect/Random"
import * as Scheduler from "effect/Scheduler"
import { isAgentError } from "../../internal/definition/errors.ts"
import { Starting } from "../../internal/definition/stage.ts"
import { StoreMaker } from "../../internal/durable/storeMaker.ts"
import { type CallRecord, type Kernel, watching } from "../../internal/kernel/index.ts"
import { stepsOf } from "../../internal/runtime/fiberState.ts"
import { replaceSupervisor } from "../../internal/runtime/supervisor.ts"
import { Cast, type Player } from "./cast.ts"
import { type Choices, fraction, mix, pick } from "./choices.ts"
import { applies, type Fault, type Faults, inject, InjectedDefect, type StoreFault } from "./faults.ts"
import { pastLifeOf } from "./process.ts"
import { Processes } from "./processes.ts"
import { RunQueue } from "./runQueue.ts"
import { show, showError, Timeline } from "./timeline.ts"
import { VirtualClock } from "./virtualClock.ts"

const randomFrom = (seed: number): Random.Random => {
  let draws = 0
  const nextDoubleUnsafe = (): number => ((mix(~seed, draws++) >>> 11) + fraction(mix(~seed, draws++))) / 2 ** 21
  return { nextDoubleUnsafe, nextIntUnsafe: () => Math.trunc((nextDoubleUnsafe() * 2 - 1) * Number.MAX_SAFE_INTEGER) }
}

const isBug = (reason: Cause.Reason<unknown>): boolean =>
  reason._tag === "Die"
    ? !(reason.defect instanceof InjectedDefect)
    : reason._tag === "Fail" && isAgentError(reason.error) && reason.error.reason._tag === "Deadlock"

/** With so few, a program that tries again gets through, and no message uses up its attempts. */
const mostStoreFaults = 6

export class World implements Scheduler.Scheduler {
  readonly executionMode = "async"
  readonly queue = new RunQueue()
  readonly timeline = new Timeline()
  readonly cast: Cast
  readonly clock: VirtualClock
  readonly processes: Processes
  readonly context: Context.Context<never>
  /** How many operations fibers have begun. */
  steps = 0
  /** A defect or deadlock that an agent would only have logged: that of a `send` or a listener, say. */
  unheard: Cause.Cause<unknown> | undefined = undefined
  /** Whether time has moved without waiting for a callback. */
  wasHasty = false
  /** Told when something outside the run has given it work. */
  onChange: (() => void) | undefined = undefined
  /** After the verdict, nothing is chosen or recorded. After the end, fibers that are left get the real scheduler. */
  phase: "running" | "judged" | "ended" = "running"

  private readonly choices: Choices
  private readonly faults: ReadonlyArray<Fault>
  private readonly storeFaults: ReadonlyArray<StoreFault>
  private storeFaultsLeft = mostStoreFaults
  private readonly outer: Scheduler.Scheduler
  /** The delay of the fiber that has just been told to yield. */
  private yielding: number | undefined = undefined

  constructor(outer: Context.Context<never>, seed: number, choices: Choices, faults: Faults) {
    this.choices = choices
    this.faults = faults.ofCalls
    this.storeFaults = faults.ofStores
    this.outer = Context.get(outer, Scheduler.Scheduler)
    this.cast = new Cast(() => this.onChange?.())
    this.clock = new VirtualClock((wake) => {
      const delay = this.delayFor(this.cast.current)
      return () => this.queue.add(wake, delay)
    })
    this.processes = new Processes(
      {
        runs: this.cast.runs,
        fibers: () => [...this.cast.fibers.keys()],
        now: this.clock.currentTimeMillisUnsafe,
        soon: (task) => this.queue.add(task, 0),
        chooseFault: (key, among) => this.chooseStoreFault(key, among),
        noteFault: (text) => {
          this.storeFaultsLeft--
          this.note(() => `fault: ${text}`)
        }
      },
      this.storeFaults.includes("crash")
    )
    const logger = Logger.make<unknown, void>((options) => this.log(options))
    this.context = replaceSupervisor(outer, this.cast).pipe(
      // Or a layer that the test has already built would be shared by all runs, though the program provides it.
      Context.omit(Layer.CurrentMemoMap),
      Context.add(Scheduler.Scheduler, this),
      Context.add(Clock.Clock, this.clock),
      Context.add(Random.Random, randomFrom(seed)),
      Context.add(Logger.CurrentLoggers, new Set([logger])),
      Context.add(StoreMaker, this.processes.makeStore),
      Context.add(watching.Probe, (kernel) => this.watch(kernel))
    )
  }

  shouldYield(fiber: Fiber.Fiber<unknown, unknown>): boolean {
    this.steps++
    const player = this.phase === "running" ? this.cast.fibers.get(fiber) : undefined
    if (player !== undefined) {
      const key = player.nextKey()
      const mayMeetFault = this.faults.length > 0 && player.call?.run?.fiber === fiber
      if ((mayMeetFault && this.faultAtStep(player.call!, mix(key, 0))) || this.crashAtStep(key)) {
        this.yielding = 0
        return true
      }
      const delay = this.choices.at(key, player.isInHandler ? "yieldInHandler" : "yield")
      if (delay !== 0) {
        this.note(() => `${player.name} is made to yield`)
        this.yielding = delay
        return true
      }
    }
    return stepsOf(fiber) >= fiber.cache.maxOpsBeforeYield
  }

  makeDispatcher(): Scheduler.SchedulerDispatcher {
    const dispatcher: Scheduler.SchedulerDispatcher = {
      scheduleTask: (task, priority) => {
        if (this.phase === "ended") return this.outer.makeDispatcher().scheduleTask(task, priority)
        this.queue.add(task, this.yielding ?? this.delayFor(this.cast.current), dispatcher)
        this.yielding = undefined
        this.onChange?.()
      },
      flush: () => this.queue.flush(dispatcher)
    }
    return dispatcher
  }

  private watch(kernel: Kernel): void {
    watching.addObserver(kernel, (call) => this.observe(call))
    kernel.audience!.onSuspend = (wait) => this.cast.onSuspend(wait)
    this.processes.watch(kernel)
    if (kernel.options.onUnhandled !== undefined) return
    const onUnhandled = (cause: Cause.Cause<unknown>, call: CallRecord | undefined) => {
      const where = call === undefined ? `a task of ${kernel.name}` : this.cast.nameOf(call)
      this.note(() => `unhandled failure in ${where}: ${showError(Cause.squash(cause))}`)
      const bugs = cause.reasons.filter(isBug)
      if (bugs.length > 0) this.unheard ??= Cause.fromReasons(bugs)
      return Effect.void
    }
    Object.assign(kernel, { options: { ...kernel.options, onUnhandled } })
  }

  private delayFor(player: Player): number {
    return this.phase === "running" ? this.choices.at(player.nextKey(), "delay") : 0
  }

  private note(text: () => string): void {
    if (this.phase === "running") this.timeline.note(this.clock.currentTimeMillisUnsafe(), text)
  }

  private log({ cause, logLevel, message }: Logger.Options<unknown>): void {
    if (pastLifeOf(Fiber.getCurrent()) !== undefined) return
    const { name } = this.cast.current
    this.note(() => {
      const parts = Arr.ensure(message).map((part) => (Predicate.isString(part) ? part : show(part)))
      if (cause.reasons.length > 0) parts.push(`(${showError(Cause.squash(cause))})`)
      return `${name} logs ${logLevel}: ${parts.join(" ")}`
    })
  }

  private observe(call: CallRecord): void {
    if (this.phase !== "running") return
    if (call.stage === Starting) this.cast.addCall(call)
    const player = this.cast.calls.get(call)!
    this.timeline.change(this.clock.currentTimeMillisUnsafe(), call, player.name, player.parent!.name)
    if (this.faults.length === 0 || call.stage === Starting || call.exit !== undefined) return
    const choice = this.choices.at(player.nextKey(), "faultAtState")
    if (choice !== 0) this.scheduleFault(call, choice, choice)
  }

  /** True if the handler must yield, so that a fault meets it here. What a scheduler throws is its fiber's defect. */
  private faultAtStep(call: CallRecord, key: number): boolean {
    const choice = call.isFinished ? 0 : this.choices.at(key, "faultAtStep")
    if (choice === 0) return false
    if (pick(this.faults, choice) !== "defect") this.scheduleFault(call, choice, 0)
    else if (call.run!.isInterruptible && call.run!.stopping === undefined) {
      this.note(() => `fault: defect in ${this.cast.nameOf(call)}`)
      throw new InjectedDefect(call)
    }
    return true
  }

  /** True if the fiber must yield, so that a crash meets it here. */
  private crashAtStep(key: number): boolean {
    if (this.processes.all.length === 0 || this.storeFaultsLeft <= 0 || !this.storeFaults.includes("crash"))
      return false
    const choice = this.choices.at(mix(key, 1), "crashAtStep")
    if (choice !== 0) this.processes.crashSoon(choice)
    return choice !== 0
  }

  private chooseStoreFault(key: number, among: ReadonlyArray<StoreFault>): readonly [StoreFault, number] | undefined {
    const faults = this.storeFaults.filter((fault) => among.includes(fault))
    if (faults.length === 0 || this.storeFaultsLeft <= 0 || this.phase !== "running") return undefined
    const choice = this.choices.at(key, "faultInStore")
    return choice === 0 ? undefined : [pick(faults, choice), choice]
  }

  private scheduleFault(call: CallRecord, choice: number, delay: number): void {
    const fault = pick(this.faults, choice)
    const interrupt = fault !== "abandon" || mix(choice, 0) % 2 === 0
    this.queue.add(() => {
      if (this.phase !== "running" || !applies(fault, call)) return
      this.note(() => `fault: ${fault} ${this.cast.nameOf(call)}${interrupt ? "" : ", whose handler runs on"}`)
      inject(fault, call, interrupt)
    }, delay)
  }
}
