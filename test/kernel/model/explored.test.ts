/** The test kit, turned on the kernel: random programs over three agents, under random schedules and faults. */
import { expect, it } from "@effect/vitest"
import { Cause, Effect, Exit, Fiber, Random, Schedule, Scope, Stream } from "effect"
import { Agent, AgentError, Call, Tasks } from "effect-agents"
import { AgentTest } from "effect-agents/testing"
import assert from "node:assert/strict"
import { type CallRecord, CurrentRun } from "../../../src/internal/kernel/index.ts"
import { isInterruptible, wasInterrupted } from "../../../src/internal/runtime/fiberState.ts"
import { A, B, C, type Client, handlersWith, type Script } from "../../support/scripted.ts"

const runs = Number(process.env.KERNEL_RUNS ?? 400)
const seed = process.env.KERNEL_SEED ?? 1

const methods = ["run", "run", "reenter", "trailing", "leading", "isolated", "single", "urgent", "limited"] as const
const order = ["Starting", "Pending", "Accepted", "Executing", "Finished"]

type Pick = <const T>(...items: ReadonlyArray<T>) => T

const isReleased = (call: Call.Call) => (call as CallRecord).isReleased

const holders = (calls: Iterable<Call.Call>) => [...calls].filter((call) => !isReleased(call))

/** An agent that checks its own limits, and counts the tasks that it has not closed. */
const makeAgent = Effect.fnUntraced(function* (definition: typeof A, pick: Pick, tasks: { open: number }) {
  const concurrency = pick(1, 1, 2, 3)
  const running = new Set<Call.Call>()
  const begun = new Set<Call.Call>()
  const enter = Effect.map(Call.current, (call) => {
    assert.ok(!begun.has(call), "a call runs twice")
    begun.add(call)
    if (!call.isReentry) running.add(call)
    const names = holders(running).map(({ method }) => method)
    assert.ok(names.length <= concurrency, "over its concurrency")
    assert.ok(names.length <= 1 || !names.includes("isolated"), "an isolated call overlaps")
    assert.ok(names.filter((name) => name === "single").length <= 1, "over its method's concurrency")
    return call
  })
  const build = Effect.suspend(() => {
    const users = new Set<Call.Call>()
    let isClosed = false
    const use = (call: Call.Call) => {
      assert.ok(!isClosed, "a closed task is used")
      const isShared = call.isReentry || (source === build && concurrency > 1)
      assert.ok(holders(users).length === 0 || isShared, "a task is lent twice")
      users.add(call)
    }
    const handlers = handlersWith((script) =>
      Effect.acquireUseRelease(
        Effect.tap(enter, (call) => Effect.sync(() => use(call))),
        () => script,
        (call) => Effect.sync(() => (users.delete(call), running.delete(call)))
      )
    )
    const close = Effect.sync(() => {
      isClosed = true
      assert.equal(holders(users).length, 0, "a task in use is closed")
      for (const { isFinished, run } of users as Set<CallRecord>)
        assert.ok(isFinished || run!.stopping, "a released call outlives its task")
    })
    return Effect.acquireRelease(
      Effect.sync(() => (tasks.open++, handlers)),
      () =>
        close.pipe(Effect.andThen(pick(Effect.void, Effect.sleep(1))), Effect.andThen(Effect.sync(() => tasks.open--)))
    )
  })
  const source: unknown = pick(
    build,
    Tasks.fixed([build, build]),
    Tasks.dynamic(Effect.andThen(Effect.sleep(1), build), { max: 2, idle: pick(0, 1), timeToLive: 3 }),
    Tasks.make({ acquire: build, release: () => Effect.void })
  )
  const agent = yield* definition.make(source as never, {
    concurrency,
    capacity: {
      accepted: pick(1, 2, 1024),
      pending: pick(1, Infinity, Infinity),
      released: pick(1, undefined),
      timeout: pick(2, undefined)
    },
    drain: pick(undefined, 5),
    restart: pick(undefined, Schedule.spaced(1), Schedule.recurs(1)),
    onUnhandled: (cause) => Effect.sync(() => problems.push(cause))
  })
  yield* Agent.listen(agent, (call) => checkRoom(agent, call), { state: "Accepted" })
  yield* Agent.listen(agent, (call) => checkNotPaused(agent, call), { state: "Executing" })
  yield* Agent.listen(agent, checkWanted, { state: "Executing" })
  return agent
})

const checkNotPaused = (agent: Client, call: Call.Call) =>
  Effect.map(Effect.orDie(Agent.stats(agent)), ({ paused }) =>
    assert.ok(call.isReentry || !paused, "starts while paused")
  )

const checkRoom = Effect.fnUntraced(function* (agent: Client, call: Call.Call) {
  const { capacity } = yield* Agent.config(agent)
  const others = holders(yield* Agent.calls(agent)).filter((each) => each.state !== "Pending" && !each.isReentry)
  assert.ok(others.length <= capacity.accepted, `#${call.id} is accepted into a full mailbox`)
}, Effect.orDie)

/** Checks each admission and start of one agent's calls against those that came before and have not finished. */
const checkOrder = (changes: ReadonlyArray<AgentTest.Change>) => {
  const live = new Map<Call.Call, Call.State>()
  for (const change of changes) {
    const { call, state } = change
    for (const each of live.keys())
      if (isReleased(each) && !heardBeforeRelease.get(each)!.has(change)) live.delete(each)
    if (state === "Finished") live.delete(call)
    if (state === "Finished" || state === "Starting" || call.isReentry) continue
    const calls = [...live.set(call, state).keys()]
    const earlier = calls.slice(0, calls.indexOf(call))
    if (state === "Pending") continue
    assert.ok(!earlier.some((each) => live.get(each) === "Pending"), "a Pending call is overtaken")
    if (state === "Accepted") continue
    assert.ok(earlier.length === 0 || !["trailing", "isolated"].includes(call.method), "a barrier starts early")
    assert.ok(!earlier.some(({ method }) => ["leading", "isolated"].includes(method)), "a barrier is overtaken")
    const isDue = (each: Call.Call) =>
      live.get(each) === "Accepted" && !["trailing", "single"].includes(each.method) && rank(each) >= rank(call)
    assert.ok(!earlier.some(isDue), "a call starts out of turn")
  }
}

/** The changes that had been recorded when a call first asked to be released. */
const heardBeforeRelease = new WeakMap<Call.Call, ReadonlySet<AgentTest.Change>>()

let changesSoFar: AgentTest.Recorder["changes"]

/** It does nothing outside a handler. */
const release: Script = Effect.gen(function* () {
  const call = (yield* CurrentRun)?.call
  if (call === undefined) return
  if (!heardBeforeRelease.has(call)) heardBeforeRelease.set(call, new Set(yield* changesSoFar))
  yield* Effect.ignore(Call.release)
})

const optionsOf = new WeakMap<object, Call.Options>()

const rank = ({ method, payload }: Call.Call) =>
  optionsOf.get(payload as object)?.priority ?? (method === "urgent" ? 5 : 0)

/** Virtual time is never late, so a limit is met exactly. */
const checkTimes = ({ completion, payload, times }: Call.Call, hasFaults: boolean) => {
  const { expiration, runTimeout } = optionsOf.get(payload as object) ?? {}
  const waited = (times.started ?? times.finished!) - times.created
  if (expiration !== undefined) assert.ok(waited <= 2, "a call waits past its expiration")
  if (completion === "Expired") assert.ok(times.started === undefined && (hasFaults || waited >= 2), "expired early")
  if (completion === "TimedOut") assert.ok(times.finished! - times.started! >= 2, "timed out early")
  if (runTimeout !== undefined && completion === "Handled") assert.ok(times.finished! - times.started! <= 2, "ran late")
}

let problems: Array<unknown> = []

/** The fibers that have made the calls of a batch, by payload. */
const callerOf = new WeakMap<object, Fiber.Fiber<unknown, unknown>>()

const timedBatch = (method: Client["run"], payloads: ReadonlyArray<Script>, options: Call.Options) => {
  const call = (payload: Script) =>
    Effect.withFiber((fiber) => {
      if (isInterruptible(fiber)) callerOf.set(payload, fiber)
      return Effect.onExit(method(payload, options), () => Effect.sync(() => callerOf.delete(payload)))
    })
  return Effect.timeout(Effect.forEach(payloads, call, { concurrency: "unbounded" }), 2)
}

const checkWanted = (call: Call.Call) =>
  Effect.sync(() => {
    const caller = callerOf.get(call.payload as object)
    assert.ok(caller === undefined || !wasInterrupted(caller), "a call starts after its caller was interrupted")
  })

/**
 * Its only waits are for time and for agents, so each either ends or is a deadlock that must be reported. If it
 * `isLayered`, an agent waits only for those after it, so there is none to report.
 */
const scriptOf = (
  agents: ReadonlyArray<Client>,
  pick: Pick,
  depth: number,
  isLayered: boolean,
  within?: "a consumer" | "a fan-out"
): Script => {
  if (depth === 0 || agents.length === 0)
    return pick(
      Effect.void,
      Effect.yieldNow,
      Effect.sleep(1),
      Effect.sleep(3),
      Effect.fail("declared"),
      Effect.andThen(release, Effect.sleep(2))
    )
  const agent = pick(...agents)
  const below = agents.slice(isLayered ? agents.indexOf(agent) + 1 : 0)
  const inner = () => scriptOf(below, pick, depth - 1, isLayered, within)
  const consumer = () => scriptOf(below, pick, depth - 1, isLayered, "a consumer")
  const branch = () => scriptOf(below, pick, depth - 1, isLayered, "a fan-out")
  const method = agent[pick(...methods)]
  const options = pick<Call.Options>({}, {}, { expiration: 2 }, { runTimeout: 2 }, { priority: 1 })
  const stop = { interrupt: pick(true, true, false), abandon: pick(true, false) }
  const payload = () => {
    const script = Effect.map(inner(), (value) => value)
    optionsOf.set(script, options)
    return script
  }
  const forked = (use: (call: Call.Call) => Script) => Effect.flatMap(method.fork(payload(), options), use)
  const burst = () => Array.from({ length: 3 }, () => Effect.ignore(agent[pick(...methods)].send(inner())))
  // A cycle through a stream whose consumer is in a fan-out, or has one, is only logged.
  const fanOuts: Array<() => Script> =
    within === "a consumer"
      ? []
      : [
          () => Effect.all([method(payload(), options), branch()], { concurrency: 2 }),
          () => Effect.race(method(payload(), options), branch()),
          () => Effect.flatMap(Effect.forkChild(method(payload(), options)), Fiber.join),
          () => Effect.flatten(Effect.cached(branch())),
          () => timedBatch(method, [payload(), payload(), payload()], options)
        ]
  return pick<() => Script>(
    ...fanOuts,
    () => method(payload(), options),
    () => method(payload(), options),
    () => method.send(payload(), options),
    () => Effect.all(burst()),
    () => Effect.andThen(release, inner()),
    () => method(Effect.andThen(release, inner())),
    // If it is a re-entry, it outlives the call that it runs for.
    () => Effect.forkDetach(agent.reenter(Effect.delay(inner(), 1)), { startImmediately: true }),
    () => forked(Call.join),
    () => forked((call) => Effect.andThen(inner(), Call.cancel(call, stop))),
    () => forked((call) => Call.finish(call, Exit.succeed("forced"), stop)),
    () => forked((call) => Call.awaitState(call, "Executing")),
    () => Effect.timeout(method(payload(), options), 2),
    () => Effect.andThen(Effect.ignore(inner()), inner()),
    () => Effect.ensuring(inner(), Effect.sleep(1)),
    () =>
      Stream.runForEach(
        Stream.take(agent.stream(Stream.mapEffect(Stream.make(1, 2, 3), inner)), 2),
        within === "a fan-out" ? () => Effect.void : consumer
      ),
    () => Effect.flatMap(Agent.mark(agent, { barrier: pick("leading", "isolated") }), Call.join),
    () => pick<Script>(Agent.await(agent), Agent.awaitIdle(agent)),
    () => Effect.ensuring(Effect.andThen(Agent.pause(agent), Effect.sleep(1)), Effect.orDie(Agent.resume(agent))),
    () => Agent.configure(agent, { capacity: { accepted: pick(1, 3) } })
  )()
}

const program = (reached: Set<unknown>, hasFaults: boolean) =>
  Effect.gen(function* () {
    problems = []
    const random = yield* Random.Random
    const pick: Pick = (...items) => items[Math.floor(random.nextDoubleUnsafe() * items.length)]!
    const [scope, tasks] = [yield* Scope.fork(yield* Effect.scope), { open: 0 }]
    const agents = yield* Scope.provide(
      Effect.forEach([A, B, C].slice(0, pick(1, 2, 3)), (each) => makeAgent(each as typeof A, pick, tasks)),
      scope
    )
    const recorder = yield* AgentTest.record(agents)
    changesSoFar = recorder.changes
    const isLayered = pick(true, false, false)
    const scripts = Array.from({ length: 5 }, () => scriptOf(agents, pick, 3, isLayered))
    const callers = yield* Effect.forEach(scripts, (script) => Effect.forkChild(script))
    if (pick(true, false)) yield* Effect.sleep(pick(0, 1, 4))
    else {
      yield* Fiber.awaitAll(callers)
      // Abandoned handlers may still be at work.
      yield* Effect.sleep("1 minute")
      for (const agent of agents) {
        const { abandoned, executing, pending, queued, released, totals } = yield* Agent.stats(agent)
        assert.deepEqual([pending, queued, executing, released, abandoned], [0, 0, 0, 0, 0])
        const made = (yield* recorder.calls).filter((call) => call.agent === [A, B, C][agents.indexOf(agent)]!.key)
        for (const [completion, total] of Object.entries(totals)) {
          assert.equal(total, made.filter((call) => call.completion === completion).length, "a total is wrong")
        }
      }
    }
    yield* Scope.close(scope, Exit.void)
    assert.equal(tasks.open, 0)
    problems.push(...(yield* Fiber.awaitAll(callers)))

    // A detached fiber may make a call between the two readings, and its changes are then not all there.
    const calls = yield* recorder.calls
    const changes = yield* recorder.changes
    for (const { key } of [A, B, C]) checkOrder(changes.filter(({ call }) => call.agent === key))
    for (const call of calls) {
      const stages = changes.flatMap((change) => (change.call === call ? order.indexOf(change.state) : []))
      assert.deepEqual(stages, [...new Set([0, ...stages, 4])].toSorted())
      checkTimes(call, hasFaults)
      problems.push(call.exit)
      reached.add(call.completion)
      if (isReleased(call)) reached.add(`released and ${call.completion}`)
    }
    for (const problem of problems as Array<any>) {
      const reasons = (problem.cause ?? problem).reasons ?? []
      // Beside a defect, Effect makes the errors of a fan-out's other fibers defects too.
      const isElected = (defect: unknown) =>
        reasons.some((each: any) => each.defect?.name === "InjectedDefect") &&
        (defect === "declared" || AgentError.isAgentError(defect) || Cause.isTimeoutError(defect))
      for (const { defect, error } of reasons) {
        if (defect !== undefined && defect.name !== "InjectedDefect" && !isElected(defect)) throw defect
        if (isLayered && (error ?? defect)?.reason?._tag === "Deadlock") throw error ?? defect
      }
    }
  })

it.effect.each([false, true])(
  "no call hangs, repeats a state, passes a limit, goes out of turn or keeps a task, with faults: %s",
  (faults) =>
    Effect.gen(function* () {
      const reached = new Set<unknown>()
      yield* AgentTest.explore(program(reached, faults), { runs, seed, faults })
      expect([...reached]).toEqual(expect.arrayContaining(Call.Completion.literals.filter((each) => each !== "Failed")))
      for (const end of ["Handled", "Cancelled", "TimedOut", "Closed"]) expect(reached).toContain(`released and ${end}`)
    }),
  { timeout: 100 * runs }
)
