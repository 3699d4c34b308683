/** Each of these fails if Effect changes something that it does not promise, and that an adapter rests on. */
import { assert, it } from "@effect/vitest"
import { Deferred, Effect, Fiber, TxRef } from "effect"
import { isInterruptible, wasInterrupted } from "../../src/internal/runtime/fiberState.ts"
import { followJoins, joinedBy } from "../../src/internal/runtime/joins.ts"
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
