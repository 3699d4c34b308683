/** The rules of one agent as scans over an array. It shares nothing with the kernel. */
import { Struct } from "effect"
import type { Call } from "effect-agents"
import { nth } from "../../support/property.ts"
import {
  type CallStep,
  type FanOutStep,
  type MethodName,
  methods,
  type Setup,
  type Step,
  type View
} from "./scenario.ts"

interface Ending {
  readonly completion: Call.Completion
  readonly outcome: string
}

interface Entry {
  readonly id: number
  /** Absent for a mark. */
  readonly step?: CallStep
  readonly barrier: string | undefined
  readonly priority: number
  state: Call.State
  /** Set before the call is Finished while its interrupted handler goes on. */
  ending?: Ending
  expiresAt: number
  givesUpAt: number
  timesOutAt: number
  wasAccepted?: boolean
  isRunning?: boolean
  isInterrupted?: boolean
  hasAskedToRelease?: boolean
  isReleased?: boolean
  callerLeft?: boolean
}

interface FanOut {
  readonly as: FanOutStep["as"]
  readonly members: Array<Entry>
  isDecided?: boolean
}

/** What the rules leave to the kernel. */
interface Choices {
  taskOf(id: number): unknown
  /** Asked only when the room for a release is that of a call which is just ending. */
  wasRefused(id: number): boolean
}

type Limits = Partial<Record<"concurrency" | "priority" | "expiration" | "runTimeout", number>>

const given = (limits: object) => Object.fromEntries(Object.entries(limits).filter(([, value]) => value !== undefined))
const failure = (completion: Call.Completion, outcome: string = completion): Ending => ({ completion, outcome })
const isLive = (entry: Entry) => entry.state !== "Finished"
const isQueued = (entry: Entry) => entry.state === "Pending" || entry.state === "Accepted"
const never = { expiresAt: Infinity, givesUpAt: Infinity, timesOutAt: Infinity }

export class Model {
  /** The kinds of fan-out that have cancelled a call which had not started. */
  readonly queuedLosers = new Set<string>()
  private readonly fanOuts: Array<FanOut> = []
  private readonly setup: Setup
  private readonly entries: Array<Entry> = []
  private readonly fibers = new Map<number, () => string>()
  private readonly started: Array<number> = []
  private readonly unhandled: Array<number> = []
  private readonly limits: Limits = {}
  private readonly capacity = { accepted: 1024, pending: Infinity, released: Infinity, timeout: Infinity }
  private readonly methods = structuredClone(methods) as Record<MethodName, Limits & { barrier?: string }>
  private phase: "open" | "draining" | "closed" = "open"
  private now = 0
  private closesAt = Infinity
  private isPaused = false
  private isBroken = false
  private readonly refused: Array<number> = []
  private readonly choices: Choices
  /** How many released calls have ended in this step. */
  private justEnded = 0
  private readonly spoilt = new Set<unknown>()
  private readonly closedTasks = new Set<unknown>()

  constructor(setup: Setup, choices: Choices) {
    this.choices = choices
    this.setup = setup
    this.configure(setup.limits)
  }

  apply(step: Step, id: number): void {
    this.justEnded = 0
    this.perform(step, id)
    while (this.advance());
  }

  view(): View {
    const calls = this.entries.map(({ id, state, ending }) => [
      id,
      state === "Finished" ? `${ending!.completion}: ${ending!.outcome}` : state
    ])
    return {
      calls: Object.fromEntries(calls),
      fibers: Object.fromEntries([...this.fibers].map(([id, outcome]) => [id, outcome()])),
      started: this.started,
      running: this.running.map(({ id }) => id),
      refused: this.refused,
      unhandled: this.unhandled.toSorted((a, b) => a - b),
      stats: {
        pending: this.calls("Pending").length,
        queued: this.calls("Accepted").length,
        executing: this.calls("Executing").length,
        released: this.released.length,
        abandoned: this.running.filter((entry) => !isLive(entry)).length
      }
    }
  }

  private get running() {
    return this.entries.filter((entry) => entry.isRunning)
  }

  /** The handlers that have a task. */
  private get holders() {
    return this.running.filter((entry) => !entry.isReleased)
  }

  private get released() {
    return this.entries.filter((entry) => entry.isReleased && isLive(entry))
  }

  private calls(...states: Array<Call.State>) {
    return this.entries.filter((entry) => entry.step !== undefined && !entry.isReleased && states.includes(entry.state))
  }

  private get hasRoom() {
    return this.calls("Accepted", "Executing").length < this.capacity.accepted
  }

  private perform(step: Step, id: number): unknown {
    switch (step.do) {
      case "call":
        return this.fibers.set(id, this.outcomeOf.bind(this, this.call(step, id)))
      case "fanOut":
        return this.fanOut(step, id)
      case "mark": {
        const mark: Entry = { id, barrier: step.barrier, priority: 0, state: "Accepted", ...never }
        this.entries.push(mark)
        return this.phase === "closed" && this.finish(mark, failure("Closed"))
      }
      case "release": {
        const entry = nth(
          this.running.filter(({ hasAskedToRelease }) => !hasAskedToRelease),
          step.target
        )
        return entry && this.release(entry)
      }
      case "end": {
        const entry = nth(this.running, step.target)
        return entry && this.endHandler(entry, step.as)
      }
      case "stop": {
        const entry = nth(this.entries.filter(isLive), step.target)
        if (entry === undefined) return
        const ending = failure(step.as, step.as === "Forced" ? "undefined" : "Cancelled")
        this.stop(entry, ending, step.interrupt, step.abandon)
        return this.fibers.set(id, () => (step.interrupt && isLive(entry) ? "waiting" : `${entry.ending === ending}`))
      }
      case "interrupt": {
        const callers = this.entries.filter((entry) => this.fibers.get(entry.id)?.() === "waiting")
        const entry = nth(callers, step.target)
        return entry && this.leave(entry)
      }
      case "tick":
        return this.tick()
      case "pause":
        return (this.isPaused = step.isPaused)
      case "configure":
        return this.configure(step.limits)
      case "tune":
        // A time limit that is given as `undefined` is the agent's again.
        return Object.assign(
          this.methods[step.method],
          given(step.limits),
          Struct.pick(step.limits, ["expiration", "runTimeout"])
        )
      case "break":
        return (this.isBroken = step.isBroken && this.setup.source === "custom")
      case "close":
        if (this.phase !== "open") return
        this.fibers.set(id, () => (this.phase === "closed" && this.running.length === 0 ? "undefined" : "waiting"))
        if (this.setup.drain === undefined) return this.shut()
        this.phase = "draining"
        this.isPaused = false
        return (this.closesAt = this.now + this.setup.drain)
    }
  }

  private configure({ capacity, ...limits }: Setup["limits"]) {
    Object.assign(this.limits, given(limits))
    Object.assign(this.capacity, given(capacity))
  }

  private limit(step: CallStep, name: "expiration" | "runTimeout") {
    return step.options[name] ?? this.methods[step.method][name] ?? this.limits[name] ?? Infinity
  }

  /** What a call's caller has got so far. */
  private outcomeOf(entry: Entry) {
    if (entry.step!.mode !== "wait" && (entry.wasAccepted || entry.ending?.completion === "Forced")) return "accepted"
    return isLive(entry) ? "waiting" : entry.callerLeft ? "interrupted" : entry.ending!.outcome
  }

  private fanOut({ as, calls }: FanOutStep, id: number) {
    const fanOut: FanOut = { as, members: [] }
    this.fanOuts.push(fanOut)
    this.fibers.set(id, () =>
      fanOut.members.some((entry) => this.outcomeOf(entry) === "waiting") ? "waiting" : "over"
    )
    for (const [i, call] of calls.entries()) {
      if (fanOut.isDecided) return
      fanOut.members.push(this.call(call, id + 1 + i))
      while (this.advance());
    }
  }

  private isDue({ as, isDecided, members }: FanOut) {
    const undecisive = as === "race" ? ["waiting"] : ["waiting", "accepted", "ok", "undefined"]
    return !isDecided && members.some((entry) => !undecisive.includes(this.outcomeOf(entry)))
  }

  /** All of its callers leave before anything else happens. */
  private decide(fanOut: FanOut) {
    fanOut.isDecided = true
    for (const entry of fanOut.members.filter((entry) => this.outcomeOf(entry) === "waiting")) {
      if (isQueued(entry)) this.queuedLosers.add(fanOut.as)
      this.leave(entry)
    }
  }

  private leave(entry: Entry) {
    entry.callerLeft = true
    this.stop(entry, failure("CallerInterrupted", "Cancelled"), true, false)
  }

  private call(step: CallStep, id: number) {
    const { barrier, priority = 0 } = this.methods[step.method]
    const entry: Entry = { id, step, barrier, priority: step.options.priority ?? priority, state: "Starting", ...never }
    this.entries.push(entry)
    this.submit(entry, step)
    return entry
  }

  private submit(entry: Entry, step: CallStep) {
    if (this.phase !== "open") return this.finish(entry, failure("Closed"))
    if (!step.isValid) return this.finish(entry, failure("Failed", "InvalidPayload"))
    if (!this.hasRoom && this.calls("Pending").length >= this.capacity.pending) {
      return this.finish(entry, failure("CapacityExceeded"))
    }
    entry.state = "Pending"
    entry.expiresAt = this.now + this.limit(step, "expiration")
    entry.givesUpAt = this.now + this.capacity.timeout
  }

  private tick() {
    const now = ++this.now
    for (const fanOut of this.fanOuts.filter(({ as, isDecided }) => as === "timeout" && !isDecided)) {
      if (!fanOut.isDecided) this.decide(fanOut)
      while (this.advance());
    }
    for (const entry of this.entries) {
      if (isQueued(entry) && entry.expiresAt <= now) this.finish(entry, failure("Expired"))
      if (entry.state === "Pending" && entry.givesUpAt <= now) this.finish(entry, failure("CapacityExceeded"))
      if (entry.state === "Executing" && entry.timesOutAt <= now) this.stop(entry, failure("TimedOut"), true, false)
    }
    if (this.closesAt <= now) this.shut()
  }

  private shut() {
    this.phase = "closed"
    for (const entry of this.entries.filter(isLive)) this.stop(entry, failure("Closed"), true, false)
    for (const entry of this.running) this.interrupt(entry)
  }

  private stop(entry: Entry, ending: Ending, interrupt: boolean, abandon: boolean) {
    if (entry.state !== "Executing" || abandon) this.finish(entry, ending)
    else if (interrupt) entry.ending ??= ending
    if (interrupt && entry.isRunning) this.interrupt(entry)
  }

  private interrupt(entry: Entry) {
    entry.isInterrupted = true
    if (entry.step!.handler !== "stubborn") this.endHandler(entry, "ok")
  }

  private release(entry: Entry) {
    entry.hasAskedToRelease = true
    if (entry.isInterrupted || !isLive(entry)) return
    const room = this.capacity.released - this.released.length
    if (room > this.justEnded || (room > 0 && !this.choices.wasRefused(entry.id))) entry.isReleased = true
    else this.refused.push(entry.id)
  }

  /** A spoilt task is closed once nobody has it, and its released calls with it. */
  private closeTask(task: unknown) {
    this.spoilt.delete(task)
    this.closedTasks.add(task)
    for (const entry of this.running.filter(({ id }) => this.choices.taskOf(id) === task)) {
      if (isLive(entry)) this.stop(entry, failure("Closed"), true, false)
      else this.interrupt(entry)
    }
  }

  private endHandler(entry: Entry, as: string) {
    const outcome = entry.isInterrupted ? "ok" : as
    entry.isRunning = false
    const task = this.choices.taskOf(entry.id)
    if (outcome === "defect" && this.setup.restarts && !this.closedTasks.has(task)) this.spoilt.add(task)
    if (isLive(entry)) this.finish(entry, entry.ending ?? { completion: "Handled", outcome })
    else if (outcome !== "ok") this.unhandled.push(entry.id)
  }

  private finish(entry: Entry, ending: Ending) {
    if (entry.isReleased) this.justEnded++
    entry.state = "Finished"
    entry.ending = ending
    const isFailure = ending.outcome !== "ok" && ending.completion !== "Forced"
    if (entry.step?.mode === "send" && entry.wasAccepted && isFailure) this.unhandled.push(entry.id)
  }

  private isPastBarriers(entry: Entry) {
    const earlier = this.entries.filter((other) => other.id < entry.id && isLive(other) && !other.isReleased)
    if (earlier.some(({ barrier }) => barrier === "leading" || barrier === "isolated")) return false
    if (entry.barrier === "trailing") return earlier.length === 0
    if (entry.barrier === "isolated") return earlier.length === 0 && this.holders.length === 0
    return entry.step !== undefined || !earlier.some((other) => other.step !== undefined && isQueued(other))
  }

  private mayStart(entry: Entry) {
    const { source, tasks } = this.setup
    const { method } = entry.step!
    const concurrency = this.limits.concurrency ?? (source === "shared" ? 1 : Infinity)
    const running = this.holders
    return (
      !this.isPaused &&
      !(source === "shared" && this.spoilt.size > 0) &&
      running.length < Math.min(concurrency, source === "fixed" || source === "dynamic" ? tasks : Infinity) &&
      running.filter(({ step }) => step!.method === method).length < (this.methods[method].concurrency ?? Infinity) &&
      !running.some(({ barrier }) => barrier === "isolated") &&
      this.isPastBarriers(entry)
    )
  }

  /** Does one thing that needs no step. False if there is none. */
  private advance(): boolean {
    const unused = [...this.spoilt].find((task) => !this.holders.some(({ id }) => this.choices.taskOf(id) === task))
    const [pending] = this.calls("Pending")
    const mark = this.entries.find((entry) => entry.step === undefined && isLive(entry) && this.isPastBarriers(entry))
    const [best] = this.calls("Accepted")
      .filter((entry) => this.mayStart(entry))
      .sort((a, b) => b.priority - a.priority)
    const due = this.fanOuts.find((fanOut) => this.isDue(fanOut))
    // Callers go on first only for the sake of calls that wait.
    if (unused && !this.entries.some(isQueued)) this.closeTask(unused)
    else if (due) this.decide(due)
    else if (unused) this.closeTask(unused)
    else if (pending && this.hasRoom) Object.assign(pending, { state: "Accepted", wasAccepted: true })
    else if (mark) this.finish(mark, { completion: "Handled", outcome: "undefined" })
    else if (best) this.start(best, best.step!)
    else if (this.phase === "draining" && !this.entries.some((entry) => entry.step && isLive(entry))) this.shut()
    else return false
    return true
  }

  private start(entry: Entry, step: CallStep) {
    if (this.isBroken) return this.finish(entry, failure("Failed", "TaskUnavailable"))
    entry.state = "Executing"
    entry.isRunning = true
    entry.timesOutAt = this.now + this.limit(step, "runTimeout")
    this.started.push(entry.id)
    if (step.releasesAtOnce && step.handler !== "exit") this.release(entry)
    if (step.handler === "exit" || step.handler === "instant") this.endHandler(entry, "ok")
  }
}
