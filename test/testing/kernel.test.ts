/** The test kit, turned on the kernel: random programs over three agents, under random schedules and faults. */
import { expect, it } from "@effect/vitest"
import { Effect, Exit, Fiber, Random, Schedule, Scope, Stream } from "effect"
import { Agent, Call, Tasks } from "effect-agents"
import { AgentTest } from "effect-agents/testing"
import assert from "node:assert/strict"
import { A, B, C, type Client, handlersWith, type Script } from "../contract/support.ts"

const runs = Number(process.env.KERNEL_RUNS ?? 400)
const seed = process.env.KERNEL_SEED ?? 1

const methods = ["run", "run", "reenter", "trailing", "leading", "isolated", "single", "urgent", "limited"] as const
const order = ["Starting", "Pending", "Accepted", "Executing", "Finished"]

type Pick = <const T>(...items: ReadonlyArray<T>) => T

/** An agent that checks its own limits, and counts the tasks that it has not closed. */
const makeAgent = Effect.fnUntraced(function* (definition: typeof A, pick: Pick, tasks: { open: number }) {
  const concurrency = pick(1, 1, 2, 3)
  const running = new Set<Call.Call>()
  const enter = Effect.map(Call.current, (call) => {
    if (!call.isReentry) running.add(call)
    const names = [...running].map(({ method }) => method)
    assert.ok(running.size <= concurrency, "over its concurrency")
    assert.ok(running.size === 1 || !names.includes("isolated"), "an isolated call overlaps")
    assert.ok(names.filter((name) => name === "single").length <= 1, "over its method's concurrency")
    return call
  })
  const handlers = handlersWith((script) =>
    Effect.acquireUseRelease(
      enter,
      () => script,
      (call) => Effect.sync(() => running.delete(call))
    )
  )
  const build = Effect.acquireRelease(
    Effect.sync(() => (tasks.open++, handlers)),
    () =>
      Effect.andThen(
        pick(Effect.void, Effect.sleep(1)),
        Effect.sync(() => tasks.open--)
      )
  )
  const source = pick(
    build,
    Tasks.fixed([build, build]),
    Tasks.dynamic(Effect.andThen(Effect.sleep(1), build), { max: 2, idle: pick(0, 1), timeToLive: 3 }),
    Tasks.make({ acquire: build, release: () => Effect.void })
  )
  return yield* definition.make(source as never, {
    concurrency,
    capacity: { accepted: pick(1, 2, 1024), pending: pick(1, Infinity, Infinity), timeout: pick(2, undefined) },
    drain: pick(undefined, 5),
    restart: pick(undefined, Schedule.spaced(1), Schedule.recurs(1)),
    onUnhandled: (cause) => Effect.sync(() => problems.push(cause))
  })
})

let problems: Array<unknown> = []

/** Its only waits are for time and for agents, so each either ends or is a deadlock that must be reported. */
const scriptOf = (agents: ReadonlyArray<Client>, pick: Pick, depth: number): Script => {
  if (depth === 0) return pick(Effect.void, Effect.yieldNow, Effect.sleep(1), Effect.sleep(3), Effect.fail("declared"))
  const inner = () => scriptOf(agents, pick, depth - 1)
  const agent = pick(...agents)
  const method = agent[pick(...methods)]
  const options = pick<Call.Options>({}, {}, { expiration: 2 }, { runTimeout: 2 }, { priority: 1 })
  const stop = { interrupt: pick(true, true, false), abandon: pick(true, false) }
  const forked = (use: (call: Call.Call) => Script) => Effect.flatMap(method.fork(inner(), options), use)
  return pick<() => Script>(
    () => method(inner(), options),
    () => method(inner(), options),
    () => method.send(inner(), options),
    () => forked(Call.join),
    () => forked((call) => Effect.andThen(inner(), Call.cancel(call, stop))),
    () => forked((call) => Call.finish(call, Exit.succeed("forced"), stop)),
    () => forked((call) => Call.awaitState(call, "Executing")),
    () => Effect.timeout(method(inner(), options), 2),
    () => Effect.andThen(Effect.ignore(inner()), inner()),
    () => Effect.ensuring(inner(), Effect.sleep(1)),
    () => Stream.runForEach(Stream.take(agent.stream(Stream.mapEffect(Stream.make(1, 2, 3), inner)), 2), inner),
    () => Effect.flatMap(Agent.mark(agent, { barrier: pick("leading", "isolated") }), Call.join),
    () => pick<Script>(Agent.await(agent), Agent.awaitIdle(agent)),
    () => Effect.ensuring(Effect.andThen(Agent.pause(agent), Effect.sleep(1)), Effect.orDie(Agent.resume(agent))),
    () => Agent.configure(agent, { capacity: { accepted: pick(1, 3) } })
  )()
}

const program = (reached: Set<unknown>) =>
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
    const scripts = Array.from({ length: 5 }, () => scriptOf(agents, pick, 3))
    const callers = yield* Effect.forEach(scripts, (script) => Effect.forkChild(script))
    if (pick(true, false)) yield* Effect.sleep(pick(0, 1, 4))
    else {
      yield* Fiber.awaitAll(callers)
      // Abandoned handlers may still be at work.
      yield* Effect.sleep("1 minute")
      for (const agent of agents) {
        const { abandoned, executing, pending, queued } = yield* Agent.stats(agent)
        assert.deepEqual([pending, queued, executing, abandoned], [0, 0, 0, 0])
      }
    }
    yield* Scope.close(scope, Exit.void)
    assert.equal(tasks.open, 0)
    problems.push(...(yield* Fiber.awaitAll(callers)))

    const changes = yield* recorder.changes
    for (const call of yield* recorder.calls) {
      const stages = changes.flatMap((change) => (change.call === call ? order.indexOf(change.state) : []))
      assert.deepEqual(stages, [...new Set([0, ...stages, 4])].toSorted())
      problems.push(call.exit)
      reached.add(call.completion)
    }
    for (const problem of problems as Array<any>) {
      for (const { defect } of (problem.cause ?? problem).reasons ?? []) {
        if (defect !== undefined && defect.name !== "InjectedDefect") throw defect
      }
    }
  })

it.effect.each([false, true])(
  "no call hangs, repeats a state, passes a limit or keeps a task, with faults: %s",
  (faults) =>
    Effect.gen(function* () {
      const reached = new Set<unknown>()
      yield* AgentTest.explore(program(reached), { runs, seed, faults })
      expect([...reached]).toEqual(expect.arrayContaining(Call.Completion.literals.filter((each) => each !== "Failed")))
    }),
  { timeout: 100 * runs }
)
