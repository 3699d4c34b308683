/** Looking for a run that fails, and shrinking it: first its calls, then their payloads, then its schedule. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import { isAgentError } from "../../internal/definition/errors.ts"
import { type Choices, mix, replaying, seeded } from "./choices.ts"
import { type Counterexample, toCounterexample } from "./counterexample.ts"
import type { Settings } from "./options.ts"
import { type Failure, run } from "./run.ts"
import type { Generator, Step } from "./steps.ts"

type Program = Effect.Effect<unknown, unknown, unknown>

/** A smaller run must fail in the same way, or shrinking could wander off to another bug. */
const signatureOf = ({ cause, verdict }: Failure): string => {
  const error = Cause.squash(cause)
  return `${verdict} ${isAgentError(error) ? error.reason._tag : error instanceof Error ? error.name : typeof error}`
}

// For each kind of shrinking. It counts work and not time, so that a replay shrinks to the same end.
const mostSteps = 300_000

/** The smallest failing run so far. */
class Best {
  program: Program
  failure: Failure
  private spent = 0
  private readonly seed: number
  private readonly settings: Settings

  constructor(program: Program, failure: Failure, seed: number, settings: Settings) {
    this.program = program
    this.failure = failure
    this.seed = seed
    this.settings = settings
  }

  renewBudget(): void {
    this.spent = 0
  }

  /** Whether the same program under the same schedule ends otherwise. A hang would take too long to try again. */
  isFlaky(): Effect.Effect<boolean> {
    if (this.failure.kind === "Hung") return Effect.succeed(false)
    return Effect.map(
      run(this.program, this.seed, replaying(this.failure.taken), this.settings, "shrinks"),
      ({ failure }) => !this.failsAlike(failure)
    )
  }

  private failsAlike(other: Failure | undefined): other is Failure {
    return other !== undefined && signatureOf(other) === signatureOf(this.failure)
  }

  /** True if it fails alike, and so is now the best. */
  tryRun(program: Program, choices: Choices): Effect.Effect<boolean> {
    if (this.spent > mostSteps || this.failure.waitedInVain) return Effect.succeed(false)
    return Effect.map(run(program, this.seed, choices, this.settings, "shrinks"), ({ failure, steps }) => {
      this.spent += steps
      if (!this.failsAlike(failure)) return false
      this.program = program
      this.failure = failure
      return true
    })
  }
}

/** Drops ever shorter stretches of a list, for as long as `tryWith` takes what is left. */
const shorten = Effect.fnUntraced(function* <A>(
  current: () => ReadonlyArray<A>,
  tryWith: (rest: ReadonlyArray<A>, width: number) => Effect.Effect<boolean>
) {
  for (let width = current().length; width > 0;) {
    let hasShrunk = false
    for (let from = 0; from < current().length;) {
      if (yield* tryWith(current().toSpliced(from, width), width)) hasShrunk = true
      else from += width
    }
    if (width > 1) width = Math.ceil(Math.min(width, current().length) / 2)
    else if (!hasShrunk) break
  }
})

/** A run's seed is also that of a search whose first run it is. */
const search = Effect.fnUntraced(function* (
  attempt: (seed: number) => Effect.Effect<Best | undefined>,
  settings: Settings
): Effect.fn.Return<void, Counterexample> {
  for (let count = 1, seed = settings.seed; count <= settings.runs; seed = mix(settings.seed, count++)) {
    const best = yield* attempt(seed)
    if (best === undefined) continue
    const shrunkFrom = best.failure.taken.size
    best.renewBudget()
    // Runs with a store are long, and most of their failures need only its faults.
    const { inStores, taken } = best.failure
    if (inStores.size > 0)
      yield* best.tryRun(best.program, replaying(new Map([...taken].filter(([key]) => inStores.has(key)))))
    yield* shorten(
      () => [...best.failure.taken],
      (rest) => best.tryRun(best.program, replaying(new Map(rest)))
    )
    return yield* toCounterexample(best.failure, { seed, run: count, shrunkFrom, isFlaky: yield* best.isFlaky() })
  }
})

const firstRun = Effect.fnUntraced(function* (program: Program, seed: number, settings: Settings) {
  const first = yield* run(program, seed, seeded(seed), settings, "searches")
  const { failure } = first.failure?.wasHasty ? yield* run(program, seed, seeded(seed), settings, "confirms") : first
  return failure && new Best(program, failure, seed, settings)
})

export const searchSchedules = (program: Program, settings: Settings): Effect.Effect<void, Counterexample> =>
  search((seed) => firstRun(program, seed, settings), settings)

/** Each run has its own calls and schedule. `retries` is how many other schedules get a try at one call fewer. */
export const searchCalls = (
  generator: Generator,
  programOf: (steps: ReadonlyArray<Step>) => Program,
  retries: number,
  settings: Settings
): Effect.Effect<void, Counterexample> =>
  search(
    Effect.fnUntraced(function* (seed) {
      let steps = yield* generator.generate(seed)
      const best = yield* firstRun(programOf(steps), seed, settings)
      if (best === undefined) return undefined
      let lucky = seed
      const trySteps = Effect.fnUntraced(function* (changed: ReadonlyArray<Step>, others: number) {
        for (let i = 0; i <= others; i++) {
          const schedule = i === 0 ? lucky : mix(seed, i)
          if (!(yield* best.tryRun(programOf(changed), seeded(schedule)))) continue
          ;[steps, lucky] = [changed, schedule]
          return true
        }
        return false
      })
      const dropSteps = (others: number) =>
        shorten(
          () => steps,
          (rest, width) => trySteps(rest, width === 1 && rest.length > 0 ? others : 0)
        )
      yield* dropSteps(0)
      for (let index = 0; index < steps.length; index++) {
        yield* generator.simplify(steps[index]!, (step) => trySteps(steps.with(index, step), 0))
      }
      best.renewBudget()
      // With the values that they took over made their own, steps that only lent a value can go.
      yield* trySteps(steps, 0)
      yield* trySteps(
        steps.map((step) => ("lastPayload" in step ? { ...step, payload: step.lastPayload, mayReuse: false } : step)),
        0
      )
      yield* dropSteps(retries)
      return best
    }),
    settings
  )
