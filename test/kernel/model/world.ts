/** A runtime whose scheduler and clock move only when told to, so that a run repeats and "settled" is exact. */
import { Cause, Clock, Context, Effect, Exit, type Fiber, Logger, Scheduler, Scope } from "effect"
import { TestClock } from "effect/testing"
import { AgentError } from "effect-agents"

export class World {
  readonly scope = Scope.makeUnsafe()
  readonly logs: Array<unknown> = []
  private readonly tasks: Array<() => void> = []
  private readonly clock: TestClock.TestClock
  private context: Context.Context<Scope.Scope>

  constructor(maxOps = 2048) {
    this.context = Context.make(Scope.Scope, this.scope).pipe(
      Context.add(Scheduler.Scheduler, {
        executionMode: "async",
        shouldYield: (fiber) => fiber.currentOpCount >= fiber.cache.maxOpsBeforeYield,
        makeDispatcher: () => ({ scheduleTask: (task) => void this.tasks.push(task), flush: () => this.settle() })
      }),
      Context.add(Logger.CurrentLoggers, new Set([Logger.make(({ message }) => this.logs.push(message))]))
    )
    this.clock = this.run(Effect.scoped(TestClock.make()))
    this.context = this.context.pipe(
      Context.add(Clock.Clock, this.clock),
      Context.add(Scheduler.MaxOpsBeforeYield, maxOps)
    )
  }

  get timers(): Array<number> {
    return this.clock.stateUnsafe().sleeps.map(([at]) => at)
  }

  fork<A, E>(effect: Effect.Effect<A, E, Scope.Scope>): Fiber.Fiber<A, E> {
    return Effect.runForkWith(this.context)(effect)
  }

  /** Runs an effect that must succeed without time passing, and settles. */
  run<A, E>(effect: Effect.Effect<A, E, Scope.Scope>): A {
    const fiber = this.fork(effect)
    this.settle()
    const exit = fiber.pollUnsafe() ?? Exit.die(new Error("The effect hangs"))
    if (Exit.isFailure(exit)) throw Cause.squash(exit.cause)
    return exit.value
  }

  /** Runs up to `count` scheduled tasks. False if that leaves none. */
  turns(count: number): boolean {
    for (let i = 0; i < count && this.tasks.length > 0; i++) this.tasks.shift()!()
    return this.tasks.length > 0
  }

  settle(): void {
    if (this.turns(1_000_000)) throw new Error("The fibers never come to rest")
  }

  tick(millis = 1): Fiber.Fiber<void> {
    return this.fork(this.clock.adjust(millis))
  }

  close(): Fiber.Fiber<void> {
    return this.fork(Scope.close(this.scope, Exit.void))
  }
}

/** An outcome as one word: the value, the error, the reason of an `AgentError`, "waiting" or "interrupted". */
export const show = (exit: Exit.Exit<unknown, unknown> | undefined): string => {
  if (exit === undefined) return "waiting"
  if (Exit.isSuccess(exit)) return String(exit.value)
  if (Cause.hasInterruptsOnly(exit.cause)) return "interrupted"
  const error = Cause.squash(exit.cause)
  return AgentError.isAgentError(error) ? error.reason._tag : String(error)
}
