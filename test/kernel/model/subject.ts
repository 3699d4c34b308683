/** Does the steps of a scenario to a real agent, and watches the rules that must hold at every moment. */
import { assert } from "@effect/vitest"
import { Deferred, Effect, Exit, type Fiber, Record, Schedule, Schema, type Scope } from "effect"
import { Agent, Call, Method, Tasks } from "effect-agents"
import type { CallRecord } from "../../../src/internal/kernel/index.ts"
import { nth } from "../../support/property.ts"
import { type CallStep, methods, type Setup, type Step, timeoutMillis, type View } from "./scenario.ts"
import { show, type World } from "./world.ts"

const shape = { payload: Schema.Int, success: Schema.Unknown, error: Schema.Unknown }
class Subjected extends Agent.Service<Subjected>()(
  "Subject",
  Record.map(methods, (settings) => Method.make({ ...shape, ...settings }))
) {}

interface Task {
  isClosed: boolean
}

interface Entry {
  readonly id: number
  readonly step: CallStep | undefined
  readonly barrier: string | undefined
  readonly gate: Deferred.Deferred<string, string>
  /** Whether to call `Call.release` before it waits at its gate. */
  readonly cue: Deferred.Deferred<boolean>
  readonly states: Array<Call.State>
  call?: Call.Call
  /** Its place in the mailbox, which racing callers need not take in the order of their steps. */
  arrival?: number
  isRunning?: boolean
  task?: Task
  hasAskedToRelease?: boolean
  /** Its call, as its handler sees it. */
  own?: CallRecord
}

/** What makes a run harder than the model can follow. */
export interface Hazards {
  /** Runs when a task is built or closed. */
  readonly delay?: Effect.Effect<void>
  /** Hears each change of a call. */
  readonly meddle?: (state: Call.State) => Effect.Effect<unknown, unknown>
  /** Calls have no listener, so only those that are live at a `view` are ever seen. */
  readonly isUnheard?: boolean
}

const endings = { ok: Exit.succeed("ok"), error: Exit.fail("error"), defect: Exit.die("defect") }
const isLive = ({ call }: Entry) => call !== undefined && call.state !== "Finished"
// The next call can start before `Call.release` returns, so no flag of the handler's own would be set in time.
const isReleased = ({ own }: Entry) => own?.isReleased === true

export class Subject {
  private readonly world: World
  private readonly setup: Setup
  private readonly hazards: Hazards
  private readonly agent: Subjected["Service"]
  private readonly entries: Array<Entry> = []
  private readonly fibers = new Map<number, Fiber.Fiber<unknown, unknown>>()
  private readonly tasks: Array<Task> = []
  private readonly started: Array<number> = []
  private readonly refused: Array<number> = []
  private readonly unhandled: Array<number> = []
  // An assertion that threw inside the agent would be taken for a handler's or a listener's defect.
  private readonly faults: Array<string> = []
  private arrivals = 0
  private closer: Fiber.Fiber<void> | undefined
  private isClosing = false
  private isBroken = false

  constructor(world: World, setup: Setup, hazards: Hazards = {}) {
    this.world = world
    this.setup = setup
    this.hazards = hazards
    const onUnhandled = (_: unknown, call: Call.Call | undefined) =>
      Effect.sync(() => call && this.unhandled.push(call.payload as number))
    // More restarts than a scenario has steps, but an end to those of a task that can't be built.
    const restart = setup.restarts ? Schedule.recurs(100) : undefined
    this.agent = world.run(Subjected.make(this.source(), { ...setup.limits, drain: setup.drain, restart, onUnhandled }))
  }

  apply(step: Step, id: number): void {
    const effect = this.effectOf(step, id)
    if (effect === undefined) return
    const fiber = this.world.fork(effect)
    if (step.do === "call" || step.do === "fanOut" || step.do === "stop") this.fibers.set(id, fiber)
  }

  /** Does what a step does at once, and gives the rest. */
  effectOf(step: Step, id: number): Effect.Effect<unknown, unknown> | undefined {
    const { agent, entries } = this
    const { isUnheard } = this.hazards
    switch (step.do) {
      case "call": {
        const method = agent[step.method]
        const listener = this.enter(id, step, (methods[step.method] as { barrier?: string }).barrier)
        const args = [step.isValid ? id : 0.5, { ...step.options, listener: isUnheard ? undefined : listener }] as const
        return step.mode === "wait" ? method(...args) : Effect.as(method[step.mode](...args), "accepted")
      }
      case "fanOut": {
        const calls = step.calls.map((call, i) => Effect.suspend(() => this.effectOf(call, id + 1 + i)!))
        const all = Effect.all(calls, { concurrency: "unbounded" })
        const ways = { all, race: Effect.raceAllFirst(calls), timeout: Effect.timeout(all, timeoutMillis) }
        return Effect.as(Effect.exit<unknown, unknown, never>(ways[step.as]), "over")
      }
      case "mark":
        return Agent.mark(agent, { barrier: step.barrier, listener: this.enter(id, undefined, step.barrier) })
      case "release": {
        const entry = nth(
          this.running.filter(({ hasAskedToRelease }) => !hasAskedToRelease),
          step.target
        )
        if (entry === undefined) return
        entry.hasAskedToRelease = true
        return Deferred.succeed(entry.cue, true)
      }
      case "end": {
        const entry = nth(this.running, step.target)
        return entry && Effect.andThen(Deferred.done(entry.gate, endings[step.as]), Deferred.succeed(entry.cue, false))
      }
      case "stop": {
        const call = nth(entries.filter(isLive), step.target)?.call
        return call && (step.as === "Forced" ? Call.finish(call, Exit.void, step) : Call.cancel(call, step))
      }
      case "interrupt": {
        const callers = entries.flatMap(({ id }) => this.fibers.get(id) ?? []).filter((fiber) => !fiber.pollUnsafe())
        return void nth(callers, step.target)?.interruptUnsafe()
      }
      case "tick":
        if (this.hazards.delay) return void this.world.tick()
        // `TestClock` would go on to the next timer before all that a fan-out's timeout sets off is done.
        this.world.tick(timeoutMillis)
        this.world.settle()
        return void this.world.tick(1 - timeoutMillis)
      case "pause":
        return step.isPaused ? Agent.pause(agent) : Agent.resume(agent)
      case "configure":
        return Agent.configure(agent, step.limits)
      case "tune":
        return Agent.configure(agent, { methods: { [step.method]: step.limits } })
      case "break":
        return void (this.isBroken = step.isBroken && (this.setup.source === "custom" || !!this.hazards.delay))
      case "close":
        if (this.isClosing) return
        this.isClosing = true
        this.fibers.set(id, (this.closer = this.world.close()))
        return void this.closer.addObserver(() =>
          this.expect(this.running.length === 0 && this.openTasks === 0, "closing ends after all finalizers")
        )
    }
  }

  taskOf(id: number): unknown {
    return this.entries.find((entry) => entry.id === id)?.task
  }

  wasRefused(id: number): boolean {
    return this.refused.includes(id)
  }

  view(): View {
    const { pending, queued, executing, released, abandoned } = this.world.run(Agent.stats(this.agent))
    assert.deepStrictEqual(this.faults, [])
    if (this.hazards.isUnheard) this.findLiveCalls()
    const calls = this.entries.flatMap(({ id, call }) =>
      call === undefined ? [] : [[id, call.exit ? `${call.completion}: ${show(call.exit)}` : call.state]]
    )
    return {
      calls: Object.fromEntries(calls),
      fibers: Object.fromEntries([...this.fibers].map(([id, fiber]) => [id, show(fiber.pollUnsafe())])),
      started: this.started,
      running: this.running.map(({ id }) => id),
      refused: this.refused,
      unhandled: this.unhandled.toSorted((a, b) => a - b),
      stats: { pending, queued, executing, released, abandoned }
    }
  }

  /** Lets every call end, then closes, and asserts that all is given back. */
  end(): void {
    const { world, agent, entries } = this
    for (const { gate } of entries) Deferred.doneUnsafe(gate, endings.ok)
    for (const { cue } of entries) Deferred.doneUnsafe(cue, Exit.succeed(false))
    world.run(Agent.resume(agent))
    const { stats, fibers, running } = this.view()
    assert.deepStrictEqual([stats, running], [{ pending: 0, queued: 0, executing: 0, released: 0, abandoned: 0 }, []])
    assert.notInclude(Object.values(fibers), "waiting")
    assert.deepStrictEqual(world.run(Agent.calls(agent)), [])
    if (!this.hazards.isUnheard) this.assertAllHeard()
    const { source, tasks, idle, timeToLive } = this.setup
    const kept = { shared: 1, fixed: tasks, dynamic: Math.min(tasks, idle ?? tasks), custom: 0 }[source]
    assert.isAtMost(this.openTasks, kept, "idle tasks")
    if (source !== "dynamic" || timeToLive === undefined) assert.deepStrictEqual(world.timers, [], "timers when idle")

    this.apply({ do: "close" }, -1)
    world.settle()
    assert.deepStrictEqual(
      [show(this.closer!.pollUnsafe()), this.openTasks, world.timers, world.logs, this.faults],
      ["undefined", 0, [], [], []]
    )
  }

  private findLiveCalls() {
    for (const call of this.world.run(Agent.calls(this.agent))) {
      const entry = this.entries.find(({ id, step }) => step && id === call.payload)
      if (entry) entry.call = call
    }
  }

  private assertAllHeard() {
    const { world, agent, entries } = this
    for (const { id, call, states } of entries) if (call) assert.strictEqual(states.at(-1), "Finished", `call ${id}`)
    for (const [completion, total] of Object.entries(world.run(Agent.stats(agent)).totals)) {
      assert.lengthOf(
        entries.filter(({ step, call }) => step && call?.completion === completion),
        total,
        completion
      )
    }
  }

  private get running() {
    return this.entries.filter((entry) => entry.isRunning)
  }

  private get holders() {
    return this.running.filter((entry) => !isReleased(entry))
  }

  private isHeld(task: Task) {
    return this.holders.some((entry) => entry.task === task)
  }

  private get openTasks() {
    return this.tasks.filter((task) => !task.isClosed).length
  }

  private expect(holds: boolean, rule: string) {
    if (!holds) this.faults.push(rule)
  }

  private source(): Agent.Source<Agent.Handlers<Subjected, Scope.Scope>, string, Scope.Scope> {
    const { source, tasks, idle, timeToLive } = this.setup
    const delay = this.hazards.delay ?? Effect.void
    const owners = new Map<object, Task>()
    const acquire = Effect.flatMap(delay, () => (this.isBroken ? Effect.fail("broken") : create))
    const create = Effect.sync(() => {
      const task = { isClosed: false }
      const handlers = Record.map(methods, () => (id: number) => this.handle(id, task))
      owners.set(handlers, task)
      this.tasks.push(task)
      this.expect(source === "custom" || this.openTasks <= (source === "shared" ? 1 : tasks), "tasks are bounded")
      return handlers
    })
    const release = (handlers: object) =>
      Effect.map(delay, () => {
        const task = owners.get(handlers)!
        this.expect(!this.isHeld(task) && !task.isClosed, "a task is closed once, when unused")
        const goesOn = ({ own }: Entry) => own!.state !== "Finished" && own!.run!.stopping === undefined
        this.expect(
          !this.running.some((entry) => entry.task === task && goesOn(entry)),
          "released calls end with their task"
        )
        task.isClosed = true
      })
    const build = Effect.acquireRelease(acquire, release)
    if (source === "shared") return build
    if (source === "fixed") return Tasks.fixed(Array.from({ length: tasks }, () => build))
    if (source === "dynamic") return Tasks.dynamic(build, { max: tasks, idle, timeToLive })
    return Tasks.make({ acquire, release })
  }

  private handle(id: number, task: Task) {
    const entry = this.entries.find((entry) => entry.id === id)!
    const kind = entry.step!.handler
    this.expect(!this.started.includes(id), "no call runs twice")
    this.expect(!task.isClosed && (!this.isHeld(task) || this.setup.source === "shared"), "a task is free when lent")
    this.started.push(id)
    entry.task = task
    if (kind === "exit") return endings.ok
    const { releasesAtOnce } = entry.step!
    entry.hasAskedToRelease = releasesAtOnce
    const enter = Effect.map(Call.current, (own) => Object.assign(entry, { own, isRunning: true }))
    const release = Effect.catch(Call.release, () => Effect.sync(() => this.refused.push(id)))
    const cue = releasesAtOnce || kind === "instant" ? Effect.succeed(releasesAtOnce) : Deferred.await(entry.cue)
    const gate = Deferred.await(entry.gate)
    const body = Effect.andThen(Effect.when(release, cue), kind === "instant" ? endings.ok : gate)
    return Effect.andThen(
      Effect.acquireRelease(enter, () => Effect.sync(() => (entry.isRunning = false))),
      kind === "stubborn" ? Effect.onInterrupt(body, () => Effect.exit(gate)) : body
    )
  }

  /** Notes a call that is about to be made, and gives its listener. */
  private enter(id: number, step: CallStep | undefined, barrier: string | undefined) {
    const entry: Entry = { id, step, barrier, gate: Deferred.makeUnsafe(), cue: Deferred.makeUnsafe(), states: [] }
    this.entries.push(entry)
    return (call: Call.Call) =>
      Effect.flatMap(Agent.config(this.agent), (config) => {
        const rank = (state: Call.State | undefined) => Call.State.literals.indexOf(state!)
        this.expect(rank(call.state) > rank(entry.states.at(-1)), "states go forward, and each is told once")
        entry.call = call
        entry.states.push(call.state)
        if (call.state !== "Starting") entry.arrival ??= ++this.arrivals
        if (step !== undefined) this.checkLimits(entry, config)
        if (call.state === "Executing") this.checkBarriers(entry)
        return this.hazards.meddle?.(call.state) ?? Effect.void
      })
  }

  private checkLimits(entry: Entry, { capacity, concurrency, methods }: Agent.Config) {
    const calls = (...states: Array<Call.State>) =>
      this.entries.filter((each) => each.step && !isReleased(each) && states.includes(each.call?.state as Call.State))
    const { state, method } = entry.call!
    if (state === "Pending") this.expect(calls("Pending").length <= capacity.pending, "capacity.pending")
    if (state === "Accepted") {
      this.expect(calls("Accepted", "Executing").length <= capacity.accepted, "capacity.accepted")
      this.expect(
        calls("Pending").every((other) => other.arrival! > entry.arrival!),
        "first come, first served"
      )
    }
    if (state !== "Executing") return
    const busy = [...new Set([...calls("Executing"), ...this.holders])]
    this.expect(busy.length <= concurrency, "concurrency")
    this.expect(busy.filter(({ call }) => call!.method === method).length <= methods[method]!.concurrency, method)
    this.expect(busy.length === 1 || busy.every(({ barrier }) => barrier !== "isolated"), "isolated calls run alone")
  }

  private checkBarriers(entry: Entry) {
    const earlier = this.entries.filter(
      (other) => isLive(other) && !isReleased(other) && other.arrival! < entry.arrival!
    )
    this.expect(!earlier.some(({ barrier }) => barrier === "leading" || barrier === "isolated"), "later calls wait")
    if (entry.barrier === "trailing" || entry.barrier === "isolated") this.expect(earlier.length === 0, "barriers wait")
  }
}
