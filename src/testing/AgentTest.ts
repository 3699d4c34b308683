/**
 * Tests that look for races and broken contracts, and the helpers of everyday tests. All are plain Effects, which any
 * test runner can run.
 *
 * @module
 */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type { AnyClient } from "../Agent.ts"
import type {
  Any,
  Definition,
  HandlersOf,
  Options as AgentOptions,
  Requirements
} from "../internal/definition/agentTypes.ts"
import type { Methods } from "../internal/definition/blueprint.ts"
import type { State } from "../internal/definition/callTypes.ts"
import type { AgentError, ConfigurationError } from "../internal/definition/errors.ts"
import type { AnyKeyed, KeyedDefinition, KeyedId, KeyedOptions } from "../internal/definition/keyedTypes.ts"
import * as checks from "../internal/definition/optionChecks.ts"
import { stageOf } from "../internal/definition/stage.ts"
import { control, withKernel } from "../internal/kernel/index.ts"
import * as contract from "./internal/contract.ts"
import type { ContractOptions } from "./internal/contract.ts"
import type { Counterexample } from "./internal/counterexample.ts"
import type { Fault, StoreFault } from "./internal/faults.ts"
import { type Gate, gate as makeGate } from "./internal/gate.ts"
import type { Model } from "./internal/history.ts"
import type { KeyOptions } from "./internal/keys.ts"
import { makeMock } from "./internal/mock.ts"
import * as modelChecks from "./internal/modelChecks.ts"
import type { LinearizableOptions } from "./internal/modelChecks.ts"
import { type Options, settingsOf } from "./internal/options.ts"
import { record as makeRecorder, type Recorder } from "./internal/recorder.ts"
import { searchSchedules } from "./internal/search.ts"
import type { CheckOptions } from "./internal/steps.ts"

export type { ContractOptions } from "./internal/contract.ts"
export { Counterexample } from "./internal/counterexample.ts"
export type { Fault, StoreFault } from "./internal/faults.ts"
export type { Gate } from "./internal/gate.ts"
export type { Model, Transition } from "./internal/history.ts"
export type { KeyOptions } from "./internal/keys.ts"
export type { LinearizableOptions } from "./internal/modelChecks.ts"
export type { Options } from "./internal/options.ts"
export type { Change, Recorder } from "./internal/recorder.ts"
export type { CheckOptions } from "./internal/steps.ts"

/**
 * Runs a program many times, each in a scope of its own, under another schedule and on virtual time, and fails if any
 * run fails or hangs. The program must make its own agents and state.
 *
 * ```ts
 * import { Effect, Ref } from "effect"
 * import { AgentTest } from "effect-agents/testing"
 *
 * const program = Effect.gen(function* () {
 *   const count = yield* Ref.make(0)
 *   const increment = Effect.flatMap(Ref.get(count), (n) => Ref.set(count, n + 1))
 *   yield* Effect.all([increment, increment], { concurrency: 2 })
 *   if ((yield* Ref.get(count)) !== 2) return yield* Effect.fail("an update was lost")
 * })
 *
 * const found = await Effect.runPromise(Effect.flip(AgentTest.explore(program, { seed: 1 })))
 * console.log(found.cause) // => an update was lost
 * ```
 */
export const explore = <A, E, R>(
  program: Effect.Effect<A, E, R>,
  options?: Options<Fault | StoreFault>
): Effect.Effect<void, Counterexample, Exclude<R, Scope.Scope>> =>
  Effect.flatMap(settingsOf("AgentTest.explore", options, ["faults"]), (settings) =>
    Effect.isEffect(program)
      ? searchSchedules(program, settings)
      : checks.refuse("AgentTest.explore", "the program", "an Effect", program)
  )

/** What the layer of an agent provides, or with a `Key`, that of its keyed form. */
type IdentifierOf<A extends Any, Key> = [Key] extends [never] ? A["Identifier"] : KeyedId<A["Identifier"]>

/** Makes random sequences of calls, each on a new instance from `layer`, and compares their outcomes with a model's. */
export function checkModel<
  A extends Any,
  S,
  const M extends Model<A, S>["methods"],
  E,
  R,
  Key extends Schema.Top = never
>(
  agent: A | KeyedDefinition<A, Key>,
  layer: Layer.Layer<NoInfer<IdentifierOf<A, Key>>, E, R>,
  model: { readonly initial: S; readonly methods: M },
  options?: CheckOptions<NoInfer<A>, Fault | StoreFault> & KeyOptions<NoInfer<Key["Type"]>>
): Effect.Effect<void, Counterexample, R> {
  return modelChecks.checkModel(agent, layer, model as never, options as never)
}

/** Makes random calls at once, and checks that the model gives their outcomes in some order that they could have had. */
export function checkLinearizable<
  A extends Any,
  S,
  const M extends Model<A, S>["methods"],
  E,
  R,
  Key extends Schema.Top = never
>(
  agent: A | KeyedDefinition<A, Key>,
  layer: Layer.Layer<NoInfer<IdentifierOf<A, Key>>, E, R>,
  model: { readonly initial: S; readonly methods: M },
  options?: LinearizableOptions<NoInfer<A>, Fault | StoreFault> & KeyOptions<NoInfer<Key["Type"]>>
): Effect.Effect<void, Counterexample, R> {
  return modelChecks.checkLinearizable(agent, layer, model as never, options as never)
}

/** Checks that random calls are answered within their methods' schemas, and with no defect. */
export function checkContract<A extends Any, E, R, Key extends Schema.Top = never>(
  agent: A | KeyedDefinition<A, Key>,
  layer: Layer.Layer<NoInfer<IdentifierOf<A, Key>>, E, R>,
  options?: ContractOptions<NoInfer<A>> & KeyOptions<NoInfer<Key["Type"]>>
): Effect.Effect<void, Counterexample, R> {
  return contract.checkContract(agent, layer, options as never)
}

/** Checks that two layers of one agent, such as one in process and one over HTTP, answer random calls alike. */
export function checkAgreement<A extends Any, E1, R1, E2, R2, Key extends Schema.Top = never>(
  agent: A | KeyedDefinition<A, Key>,
  first: Layer.Layer<NoInfer<IdentifierOf<A, Key>>, E1, R1>,
  second: Layer.Layer<NoInfer<IdentifierOf<A, Key>>, E2, R2>,
  options?: ContractOptions<NoInfer<A>> & KeyOptions<NoInfer<Key["Type"]>>
): Effect.Effect<void, Counterexample, R1 | R2> {
  return contract.checkAgreement(agent, first, second, options as never)
}

/**
 * A real agent from some of its handlers. A call of any other method is a defect that names it. For a keyed agent,
 * `handlers` may be a function of the key.
 *
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Agent, Method } from "effect-agents"
 * import { AgentTest } from "effect-agents/testing"
 *
 * class Rates extends Agent.Service<Rates>()("Rates", {
 *   get: Method.make({ payload: { currency: Schema.String }, success: Schema.Finite }),
 *   refresh: Method.make()
 * }) {}
 *
 * const RatesMock = AgentTest.mock(Rates, { get: () => Effect.succeed(2) })
 *
 * const program = Rates.use((rates) => rates.get({ currency: "EUR" }))
 * console.log(await Effect.runPromise(Effect.provide(program, RatesMock))) // => 2
 * ```
 */
export function mock<
  Self,
  Name extends string,
  M extends Methods,
  H extends Partial<HandlersOf<Self>>,
  R = never,
  Key extends Schema.Top = never
>(
  agent: Definition<Self, Name, M> | { readonly agent: Definition<Self, Name, M>; readonly keySchema: Key },
  handlers: [Key] extends [never] ? H : H | ((key: Key["Type"]) => H),
  options?: [Key] extends [never] ? AgentOptions<R> : KeyedOptions<R>
): [Key] extends [never]
  ? Layer.Layer<Self, never, Requirements<Self, H, R>>
  : Layer.Layer<KeyedId<Self>, never, Requirements<Self, H, R, Self | KeyedId<Self>>> {
  return makeMock(agent as Any | AnyKeyed, handlers, options) as never
}

/** Records the calls of one agent or several, and their changes of state, until the scope closes. */
export const record = (
  agents: AnyClient | ReadonlyArray<AnyClient>
): Effect.Effect<Recorder, AgentError, Scope.Scope> =>
  Effect.flatMap(
    Effect.forEach(Arr.ensure(agents), (agent) => withKernel(agent, "AgentTest.record", Effect.succeed)),
    makeRecorder
  )

/** Holds each call of an agent, or of one method, when it comes to a state. The default state is Executing. */
export const gate = <C extends AnyClient>(
  agent: C,
  options?: {
    readonly state?: Exclude<State, "Finished"> | undefined
    readonly method?: (keyof C & string) | undefined
  }
): Effect.Effect<Gate, AgentError | ConfigurationError, Scope.Scope> =>
  withKernel(
    agent,
    "AgentTest.gate",
    Effect.fnUntraced(function* (kernel) {
      const holdable = checks.oneOf(["Starting", "Pending", "Accepted", "Executing"])
      const stage = stageOf("AgentTest.gate", holdable("AgentTest.gate", "state", options?.state) ?? "Executing")
      const site = options?.method === undefined ? undefined : yield* control.findSite(kernel, options.method)
      return yield* makeGate(kernel, stage, site)
    })
  )
