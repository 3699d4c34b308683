/** Each of these fails if Effect changes something that it does not promise, and that an adapter rests on. */
import { assert, it } from "@effect/vitest"
import { Context, Deferred, Effect, Fiber, Option, Scheduler, TxRef } from "effect"
import { AsyncLocalStorage } from "node:async_hooks"
import { blankAsyncContext, captureAsyncContext, runIn } from "../../src/internal/runtime/asyncContext.ts"
import { addSteps, isInterruptible, stepsOf, wasInterrupted } from "../../src/internal/runtime/fiberState.ts"
import { followJoins, joinedBy } from "../../src/internal/runtime/joins.ts"
import { withPassingSpan } from "../../src/internal/runtime/passingSpan.ts"
import { lentBy } from "../../src/internal/runtime/runSync.ts"
import { callbackInStep, step } from "../../src/internal/runtime/step.ts"
import { isSupervised } from "../../src/internal/runtime/supervisor.ts"

it.effect("a fiber shows whether it can be interrupted, and whether it has been", () =>
  Effect.gen(function* () {
    const gate = yield* Deferred.make<void>()
    const fibers = [Effect.runFork(Deferred.await(gate)), Effect.runFork(Effect.uninterruptible(Deferred.await(gate)))]
    assert.deepStrictEqual(
      [fibers.map(isInterruptible), fibers.map(wasInterrupted)],
      [
        [true, false],
        [false, false]
      ]
    )
    fibers[1]!.interruptUnsafe()
    assert.deepStrictEqual(fibers.map(wasInterrupted), [false, true])
    yield* Deferred.succeed(gate, undefined)
  })
)

it.effect("a supervised fiber shows the fibers that it is blocked on, and no other wait", () =>
  Effect.gen(function* () {
    let joins = 0
    const fork = Effect.runForkWith(followJoins(() => joins++)(yield* Effect.context()))
    const other = Effect.runFork(Effect.never)
    const ref = yield* TxRef.make(0)
    const fibers = [
      fork(Fiber.join(other)),
      fork(Fiber.awaitAll([other, other])),
      fork(Effect.raceAll([Effect.never, Effect.never, Effect.fail("lost")])),
      fork(Effect.all([Effect.never, Effect.sync(() => 1)], { concurrency: 2 })),
      fork(Effect.flatten(Effect.cached(Effect.never))),
      fork(Effect.never),
      fork(Effect.tx(Effect.andThen(TxRef.get(ref), Effect.txRetry)))
    ]
    const sizes = () => fibers.map((fiber) => [...(joinedBy(fiber) ?? [])].length)
    assert.deepStrictEqual([sizes(), joins], [[1, 2, 2, 1, 1, 0, 0], 3])
    assert.deepStrictEqual([isSupervised(fibers[0]!), isSupervised(other)], [true, false])
    yield* Fiber.interruptAll([...fibers, other])
    assert.deepStrictEqual(sizes(), Array(7).fill(0))
  })
)

it("steps that are added to a fiber's own make it yield", () => {
  const charged = (steps: number) =>
    Effect.withFiber((fiber) => (addSteps(fiber, steps), Effect.sync(() => stepsOf(fiber))))
  const [light, heavy] = [Effect.runFork(charged(100)), Effect.runFork(charged(1_000_000))]
  assert.isAbove(Effect.runSync(light.pollUnsafe()!), 100)
  assert.isUndefined(heavy.pollUnsafe())
})

it("a step that ends in a callback has its interrupt handler in place, wherever its fiber is made to yield", () => {
  const seen = new Set<string>()
  for (let turns = 0; turns < 6; turns++) {
    const log: Array<string> = []
    const tasks: Array<() => void> = []
    const scheduler: Scheduler.Scheduler = {
      executionMode: "async",
      shouldYield: () => true,
      makeDispatcher: () => ({ scheduleTask: (task) => void tasks.push(task), flush() {} })
    }
    const suspend = callbackInStep((name: string) => Effect.sync(() => void log.push(name)))
    const operation = step((name, _, fiber) => (log.push("began"), suspend(name, fiber)), "undone", undefined)
    const fiber = Effect.runFork(Effect.andThen(Effect.void, operation), { scheduler })
    for (let turn = 0; turn < turns; turn++) tasks.shift()?.()
    fiber.interruptUnsafe()
    while (tasks.length > 0) tasks.shift()!()
    seen.add(log.join())
  }
  assert.deepStrictEqual([...seen], ["", "began,undone"])
})

it("runSync waits for a root fiber to which its scheduler is lent, and for no other", () => {
  const own = new Scheduler.MixedScheduler()
  const joinRoot = (isLent: boolean) =>
    Effect.withFiber((caller) =>
      Fiber.join(Effect.runFork(Effect.yieldNow, { scheduler: isLent ? lentBy(caller, own) : own }))
    )
  assert.deepStrictEqual(
    [true, false].map((isLent) => Effect.runSyncExit(joinRoot(isLent))._tag),
    ["Success", "Failure"]
  )
})

it.effect("a passing span is a parent only while it lasts", () =>
  Effect.gen(function* () {
    const parentName = Effect.useSpan("child", ({ parent }) => Effect.succeed(Option.getOrNull<any>(parent)?.name))
    const [during, context] = yield* withPassingSpan(Effect.all([parentName, Effect.context()]), "passing", {})
    const after = yield* Effect.provideContext(parentName, context as Context.Context<never>)
    assert.deepStrictEqual([during, after], ["passing", undefined])
  })
)

it("a fiber keeps the async context that it was started in, whoever resumes it", () => {
  const store = new AsyncLocalStorage<string>()
  const gate = Deferred.makeUnsafe<void>()
  const contexts = store.run("ada", () => [captureAsyncContext(), blankAsyncContext()])
  const look = Effect.map(Deferred.await(gate), () => store.getStore())
  const fibers = store.run("bo", () => contexts.map((context) => runIn(context, () => Effect.runFork(look))))
  store.run("cy", () => Deferred.doneUnsafe(gate, Effect.void))
  assert.deepStrictEqual(
    fibers.map((fiber) => Effect.runSync(fiber.pollUnsafe()!)),
    ["ada", undefined]
  )
})
