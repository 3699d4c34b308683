/**
 * Keeps `TestClock.adjust` from running ahead of the messages that are on their way.
 *
 * It waits for the fibers that it wakes, but gives all others only a few turns, and a chain of sends takes more. So
 * while the storage is being asked, one fiber sleeps for a millisecond, and once woken stays busy until all is quiet.
 */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type * as Scope from "effect/Scope"
import type { Commit, Storage } from "./storage.ts"

/** More turns of the scheduler than lie between two queries of a delivery. */
const quietTurns = 12

const hasSends = ({ parts }: Commit): boolean =>
  parts.some(({ messages }) => messages.some(({ sender }) => sender !== undefined))

const paced = (storage: Storage, scope: Scope.Scope): Storage => {
  let queries = 0
  let isWatching = false
  const untilQuiet = Effect.gen(function* () {
    for (let quiet = 0; quiet < quietTurns; quiet++) {
      const before = queries
      yield* Effect.yieldNow
      if (queries !== before) quiet = 0
    }
    isWatching = false
  })
  const watch = Effect.raceFirst(untilQuiet, Effect.andThen(Effect.sleep(1), untilQuiet))
  const note = (mayBringMessages: boolean): Effect.Effect<unknown> =>
    Effect.suspend(() => {
      queries++
      if (isWatching || !mayBringMessages) return Effect.void
      isWatching = true
      return Effect.forkIn(watch, scope, { startImmediately: true })
    })
  return {
    ...storage,
    commit: (commit) => Effect.andThen(note(hasSends(commit)), storage.commit(commit)),
    inboxes: (wanted, now) => Effect.andThen(note(true), storage.inboxes(wanted, now)),
    load: (addresses) => Effect.andThen(note(false), storage.load(addresses))
  }
}

/** On any other clock it gives the storage as it is. */
export const pacingTestClock = (storage: Storage): Effect.Effect<Storage, never, Scope.Scope> =>
  Clock.clockWith((clock) =>
    Effect.map(Effect.scope, (scope) => (Predicate.hasProperty(clock, "stateUnsafe") ? paced(storage, scope) : storage))
  )
