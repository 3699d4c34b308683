/** Trying a database again and again, for as long as the store's patience lasts. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import { messageOf } from "../definition/errors.ts"
import { StoreError } from "../definition/storeTypes.ts"
import type { Engine } from "./engine.ts"

const firstPause = 20
const longestPause = 1000

const silence = "it did not answer"

const noAnswer = (): Effect.Effect<never, StoreError> => Effect.fail(new StoreError({ detail: silence }))

/**
 * A connection that hangs may not end when it is interrupted either, so that is not waited for. The store's one sleep is
 * left as it is after an answer, so a stream of queries starts no timer each.
 */
const answerOf = <A>(engine: Engine, fiber: Fiber.Fiber<A, StoreError>, millis: number): Effect.Effect<A, StoreError> =>
  Effect.callback((resume) => {
    const { deadlines } = engine
    const early = fiber.pollUnsafe()
    if (early !== undefined) return resume(early)
    const end = (): void => {
      stopObserving()
      deadlines.clear(timer)
      if (engine.isClosed) deadlines.schedule()
      fiber.interruptUnsafe()
    }
    const timer = deadlines.set(deadlines.now() + millis, () => (end(), resume(noAnswer())), undefined)
    const stopObserving = fiber.addObserver((exit) => (end(), resume(exit)))
    deadlines.schedule()
    return Effect.sync(end)
  })

const within = <A>(
  engine: Engine,
  effect: Effect.Effect<A, StoreError>,
  millis: number
): Effect.Effect<A, StoreError> =>
  millis === Infinity
    ? effect
    : Effect.flatMap(Effect.forkDetach(effect, { startImmediately: true }), (fiber) => answerOf(engine, fiber, millis))

/** `since` is when the wait began, in the store's monotonic time. */
export const patiently = Effect.fnUntraced(function* <A>(
  engine: Engine,
  since: number,
  attempt: () => Effect.Effect<A, StoreError>
): Effect.fn.Return<A, StoreError> {
  const { patience } = engine.settings
  const left = (): number => since + patience - engine.elapsed()
  let cause: unknown = undefined
  for (let pause = firstPause; left() > 0 && !engine.isClosed; pause = Math.min(2 * pause, longestPause)) {
    const exit = yield* Effect.exit(within(engine, Effect.suspend(attempt), left()))
    if (Exit.isSuccess(exit)) {
      engine.isAway = false
      return exit.value
    }
    const latest = Cause.squash(exit.cause)
    // The last attempt is cut short, and an earlier one may have been told why.
    if (cause === undefined || messageOf(latest) !== silence) cause = latest
    if (!engine.isAway) yield* Effect.logWarning("The store's database failed, and is being tried again", exit.cause)
    engine.isAway = true
    // Only notes are left to write then, and no shutdown should wait for those.
    if (engine.post.isClosed) break
    if (left() > 0) yield* Effect.raceFirst(Effect.sleep(Math.min(pause, left())), engine.closed.await)
  }
  const why = engine.post.isClosed
    ? "the store is closed"
    : `the store's database was away for ${patience} ms (its patience)`
  return yield* new StoreError(cause === undefined ? { detail: why } : { detail: `${why}: ${messageOf(cause)}`, cause })
})
