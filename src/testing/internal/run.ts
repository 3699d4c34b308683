/** One run of a program: driving its world until it ends or can't, judging it, and clearing it away. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Scheduler from "effect/Scheduler"
import { Store } from "../../internal/definition/storeTypes.ts"
import type { Call } from "../../internal/definition/callTypes.ts"
import type { Choices, Taken } from "./choices.ts"
import { whoWaits } from "./hang.ts"
import type { Settings } from "./options.ts"
import { World } from "./world.ts"

export interface Failure {
  readonly kind: "Failed" | "Hung"
  /** Completes "The program ...". */
  readonly verdict: string
  readonly cause: Cause.Cause<unknown>
  /** For a run that hung. */
  readonly waits: string | undefined
  readonly timeline: { toString(): string }
  readonly calls: ReadonlyArray<Call>
  readonly taken: Taken
  readonly inStores: ReadonlySet<number>
  /** It gave up on a promise or a callback, so running it again would be slow, and might go otherwise. */
  readonly waitedInVain: boolean
  /** Time moved without waiting for a callback, which may be why it failed. */
  readonly wasHasty: boolean
}

export interface Result {
  readonly failure: Failure | undefined
  readonly steps: number
}

const realScheduler = new Scheduler.MixedScheduler()

/** The test's own clock and scheduler may be virtual too. */
const realTurn: Effect.Effect<void> = Effect.callback((resume) =>
  realScheduler.makeDispatcher().scheduleTask(() => resume(Effect.void), 0)
)

/** True if the world changed in time. Either way, it resumes on a stack of its own. */
const changeWithin = (world: World, millis: number): Effect.Effect<boolean> =>
  Effect.callback<boolean>((resume) => {
    const stop = (): void => {
      clearTimeout(timer)
      world.onChange = undefined
    }
    const end = (hasChanged: boolean): void => {
      stop()
      resume(Effect.as(realTurn, hasChanged))
    }
    const timer = setTimeout(end, Math.min(millis, 2 ** 31 - 1), false)
    world.onChange = () => end(true)
    return Effect.sync(stop)
  })

/**
 * A run that `searches` or `confirms` gives what is outside it, such as a callback that feeds a `Queue`, time to
 * disprove a hang. One that `confirms` also waits for each callback, though that has been in vain so far.
 */
export type Purpose = "searches" | "confirms" | "shrinks"

const drive = Effect.fnUntraced(function* (world: World, isOver: () => boolean, settings: Settings, purpose: Purpose) {
  const { cast, clock, queue } = world
  const { maxSteps, patience } = settings
  const lastStep = world.steps + maxSteps
  let vainUntilStep = -1
  while (!isOver()) {
    // A task that runs no fiber counts too.
    if (++world.steps > lastStep) return "endless"
    if (cast.hasNewOutsideWait) {
      // A promise that needs no I/O has settled after this, so its place in the order does not depend on luck.
      cast.hasNewOutsideWait = false
      yield* realTurn
    } else if (!queue.runNext()) {
      const latest = [...cast.outside.values()].at(-1)
      const left = latest === undefined ? 0 : latest + patience.millis - performance.now()
      if (left > 0 && purpose !== "confirms" && patience.isWasted && clock.advance()) world.wasHasty = true
      else if (left > 0) {
        const hasPaidOff = yield* changeWithin(world, left)
        patience.learn(hasPaidOff)
        if (!hasPaidOff) vainUntilStep = world.steps + 1
      } else if (clock.advance()) continue
      else if (purpose === "shrinks" || world.steps === vainUntilStep) return "blocked"
      else if (!(yield* changeWithin(world, patience.millis))) return "blocked"
    }
  }
  return "over"
})

const clearAway = Effect.fnUntraced(function* (world: World, settings: Settings) {
  world.phase = "judged"
  const { fibers } = world.cast
  // The oldest first, so that the program closes its own agents.
  for (const fiber of fibers.keys()) {
    fiber.interruptUnsafe()
    if ((yield* drive(world, () => !fibers.has(fiber), settings, "shrinks")) === "endless") break
  }
  world.phase = "ended"
})

/** Or else the search would pass without having injected anything. */
const checkHadStore = (world: World, { faults, owner }: Settings, purpose: Purpose): void => {
  if (purpose !== "searches" || faults.ofStores.length === 0 || world.processes.all.length > 0) return
  const remedy = "Provide it to the agents inside the program, so that each run builds its own"
  throw new TypeError(`${owner}: the fault "${faults.ofStores[0]}" needs Store.layerMemory. ${remedy}`)
}

export const run = (
  program: Effect.Effect<unknown, unknown, unknown>,
  seed: number,
  choices: Choices,
  settings: Settings,
  purpose: Purpose
): Effect.Effect<Result> =>
  Effect.contextWith((outer: Context.Context<never>) => {
    const world = new World(outer, seed, choices, settings.faults)
    const judge = Effect.gen(function* () {
      const main = Effect.runForkWith(world.context)(Effect.scoped(program) as Effect.Effect<unknown, unknown>)
      const isOver = (): boolean => main.pollUnsafe() !== undefined || world.unheard !== undefined
      const ending = yield* drive(world, isOver, settings, purpose)
      const exit = main.pollUnsafe()
      const cause = world.unheard ?? (exit?._tag === "Failure" ? exit.cause : undefined)
      const hasPassed = ending === "over" && cause === undefined
      // A store from outside keeps real time and outlives the run, which is then the likely cause of a failure.
      if (hasPassed || Context.getOrUndefined(outer, Store) !== undefined) checkHadStore(world, settings, purpose)
      if (hasPassed) return { failure: undefined, steps: world.steps }
      const verdicts = {
        over: world.unheard === undefined ? "failed" : "had a failure that nobody heard of",
        blocked: "hung",
        endless: `hung (it had not ended after ${settings.maxSteps} steps, which is maxSteps)`
      }
      const failure: Failure = {
        kind: ending === "over" ? "Failed" : "Hung",
        verdict: verdicts[ending],
        cause: cause ?? Cause.empty,
        waits: ending === "over" ? undefined : whoWaits(world.cast),
        timeline: world.timeline,
        calls: [...world.cast.calls.keys()],
        taken: choices.taken,
        inStores: choices.inStores,
        waitedInVain: ending !== "over" && world.cast.outside.size > 0,
        wasHasty: world.wasHasty
      }
      return { failure, steps: world.steps }
    })
    // The turn keeps the test's own timeout alive through a long search.
    return Effect.andThen(realTurn, Effect.ensuring(judge, clearAway(world, settings)))
  })
