/**
 * An agent whose tasks are worker threads. Its mailbox stays on the calling thread, and its handlers are in a file of
 * their own, the entry. This rests on Effect's workers and RPC, and needs `@effect/platform-node`.
 *
 * @module
 */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type { Client, Definition, HandlersOf, Requirements, Source } from "../internal/definition/agentTypes.ts"
import { type Blueprint, BlueprintKey, type Methods } from "../internal/definition/blueprint.ts"
import type { AgentError } from "../internal/definition/errors.ts"
import * as checks from "../internal/definition/optionChecks.ts"
import { claimThread } from "./internal/bootstrap.ts"
import type { Options } from "./internal/options.ts"
import { serve } from "./internal/serve.ts"
import { makeAgent } from "./internal/tasks.ts"

export type { Options } from "./internal/options.ts"

type CallerServices<M extends Methods> =
  M[keyof M]["payload"]["EncodingServices"] | M[keyof M]["success" | "error"]["DecodingServices"]

type ThreadServices<M extends Methods> =
  M[keyof M]["payload"]["DecodingServices"] | M[keyof M]["success" | "error"]["EncodingServices"]

/** Refuses a source that needs services, and names them. */
type Satisfied<Missing> = [Missing] extends [never] ? unknown : { readonly "services that the thread lacks": Missing }

const blueprintOf = (owner: string, definition: unknown): Blueprint =>
  Reflect.get(Object(definition), BlueprintKey) ??
  checks.refuse(owner, "the definition", "made by Agent.Service", definition)

/**
 * Starts an agent on threads that live until the scope closes, or fails with `TaskUnavailable` if one cannot start.
 *
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Agent, Method } from "effect-agents"
 * import { AgentWorker } from "effect-agents/worker"
 * import { isMainThread } from "node:worker_threads"
 *
 * class Squares extends Agent.Service<Squares>()("Squares", {
 *   of: Method.make({ payload: Schema.Int, success: Schema.Int })
 * }) {}
 *
 * // This file is its own entry.
 * AgentWorker.run(Squares, { of: (n) => Effect.succeed(n * n) })
 *
 * const program = Effect.gen(function* () {
 *   const squares = yield* AgentWorker.make(Squares, { entry: new URL(import.meta.url), size: 1 })
 *   console.log(yield* squares.of(12)) // => 144
 * })
 *
 * if (isMainThread) await Effect.runPromise(Effect.scoped(program))
 * ```
 */
export const make = <Self, Name extends string, M extends Methods, R = never>(
  definition: Definition<Self, Name, M>,
  options: Options<R>
): Effect.Effect<Client<M>, AgentError, Scope.Scope | Exclude<R | CallerServices<M>, Self>> =>
  Effect.suspend(() => makeAgent(blueprintOf("AgentWorker.make", definition), options as Options)) as never

/** A layer that starts an agent on threads and provides its client. */
export const layer = <Self, Name extends string, M extends Methods, R = never>(
  definition: Definition<Self, Name, M>,
  options: Options<R>
): Layer.Layer<Self, AgentError, Exclude<R | CallerServices<M>, Self | Scope.Scope>> =>
  Layer.effect(definition, make(definition, options)) as never

/** What `run` takes. */
export interface RunOptions<in Provided = never> {
  /** Built once on each thread, for its builder and handlers: their services, a logger, a tracer. */
  readonly layer: Layer.Layer<Provided, unknown>
}

/** Answers an agent's calls with `source` on a thread that was started for that agent, and does nothing elsewhere. */
export function run<Self, Name extends string, M extends Methods, H extends HandlersOf<Self>, E = never, R = never>(
  definition: Definition<Self, Name, M>,
  source: Source<H, E, R> & NoInfer<Satisfied<Requirements<Self, H, R> | ThreadServices<M>>>
): void
export function run<Self, Name extends string, M extends Methods, H extends HandlersOf<Self>, E = never, R = never>(
  definition: Definition<Self, Name, M>,
  source: Source<H, E, R>,
  options: NoInfer<RunOptions<Requirements<Self, H, R> | ThreadServices<M>>>
): void
export function run(definition: unknown, source: unknown, options?: RunOptions): void {
  const owner = "AgentWorker.run"
  const blueprint = blueprintOf(owner, definition)
  checks.known(owner, options, ["layer"])
  const services = options?.layer ?? Layer.empty
  if (!Layer.isLayer(services)) checks.refuse(owner, "layer", "a Layer", services)
  if (claimThread(blueprint)) serve(blueprint, source, services)
}
