/**
 * Sources of tasks. A task is one set of handlers with its state, and each of these serves one call at a time.
 *
 * @module
 */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as checks from "./internal/definition/optionChecks.ts"
import { fromPlan, type Tasks } from "./internal/definition/taskSources.ts"

export type { Tasks } from "./internal/definition/taskSources.ts"

/**
 * These tasks, each given as handlers or as an Effect that builds them when the agent is made.
 *
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Agent, Method, Tasks } from "effect-agents"
 *
 * class Mirror extends Agent.Service<Mirror>()("Mirror", { host: Method.make({ success: Schema.String }) }) {}
 *
 * const tasks = Tasks.fixed(["eu", "us"].map((name) => Mirror.handlers({ host: () => Effect.succeed(name) })))
 * const hosts = Mirror.use((mirror) => Effect.all([mirror.host(), mirror.host()]))
 *
 * console.log((await Effect.runPromise(Effect.provide(hosts, Mirror.toLayer(tasks)))).join()) // => eu,us
 * ```
 */
export const fixed = <H, E = never, R = never>(tasks: ReadonlyArray<H | Effect.Effect<H, E, R>>): Tasks<H, E, R> =>
  fromPlan((agent) =>
    Array.isArray(tasks) && tasks.length > 0
      ? { _tag: "Fixed", sources: [...tasks] }
      : checks.refuse(agent, "Tasks.fixed", "an array of one task or more", tasks)
  )

/** The bounds of `Tasks.dynamic`. */
export interface DynamicOptions {
  /** How many tasks there may be. Default: one for each accepted call. */
  readonly max?: number | undefined
  /** How many unused tasks are kept. Default: all. */
  readonly idle?: number | undefined
  /** How long an unused task is kept. Default: until the agent closes. */
  readonly timeToLive?: Duration.Input | undefined
}

/**
 * Tasks that are built when calls need them, each in its own scope.
 *
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Agent, Method, Tasks } from "effect-agents"
 *
 * class Db extends Agent.Service<Db>()("Db", { ping: Method.make({ success: Schema.Int }) }) {}
 *
 * let connections = 0
 * const connect = Effect.sync(() => Db.handlers({ ping: () => Effect.succeed(connections) })).pipe(
 *   Effect.tap(Effect.sync(() => connections++))
 * )
 * const DbLive = Db.toLayer(Tasks.dynamic(connect, { max: 8, idle: 2, timeToLive: "1 minute" }))
 *
 * console.log(await Effect.runPromise(Db.use((db) => db.ping()).pipe(Effect.provide(DbLive)))) // => 1
 * ```
 */
export const dynamic = <H, E, R>(build: Effect.Effect<H, E, R>, options?: DynamicOptions): Tasks<H, never, R> =>
  fromPlan((agent) => {
    checks.known(`${agent}: Tasks.dynamic`, options, ["max", "idle", "timeToLive"])
    return {
      _tag: "OnDemand",
      build: Effect.isEffect(build)
        ? build
        : checks.refuse(agent, "Tasks.dynamic", "an Effect that builds a task", build),
      max: checks.positiveCount(agent, "max", options?.max) ?? Infinity,
      idle: checks.count(agent, "idle", options?.idle) ?? Infinity,
      timeToLive: checks.timeout(agent, "timeToLive", options?.timeToLive) ?? Infinity,
      isReusable: true
    }
  })

/**
 * Your own source: each call gets a task from `acquire`, which may wait for one, and gives it back to `release`.
 *
 * ```ts
 * import { Effect, Queue, Schema } from "effect"
 * import { Agent, Method, Tasks } from "effect-agents"
 *
 * class Printer extends Agent.Service<Printer>()("Printer", { print: Method.make({ success: Schema.String }) }) {}
 *
 * const program = Effect.gen(function* () {
 *   const shelf = yield* Queue.unbounded<Agent.Handlers<Printer>>()
 *   yield* Queue.offer(shelf, { print: () => Effect.succeed("printed") })
 *   const tasks = Tasks.make({ acquire: Queue.take(shelf), release: (task) => Queue.offer(shelf, task) })
 *   const printer = yield* Printer.make(tasks)
 *   return yield* printer.print()
 * })
 *
 * console.log(await Effect.runPromise(Effect.scoped(program))) // => printed
 * ```
 */
export const make = <H, E, R, R2 = never>(source: {
  readonly acquire: Effect.Effect<H, E, R>
  readonly release: (task: H) => Effect.Effect<unknown, unknown, R2>
}): Tasks<H, never, R | R2> =>
  fromPlan((agent) => {
    if (!Effect.isEffect(source.acquire)) checks.refuse(agent, "acquire", "an Effect", source.acquire)
    checks.requiredCallback(agent, "release", source.release)
    return {
      _tag: "OnDemand",
      // The failure of a release is kept as it is, for `onUnhandled`.
      build: Effect.acquireRelease(
        source.acquire,
        (task) => source.release(task) as Effect.Effect<unknown, never, R2>,
        {
          interruptible: true
        }
      ),
      max: Infinity,
      idle: 0,
      timeToLive: Infinity,
      isReusable: false
    }
  })
