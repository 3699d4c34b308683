/**
 * Defining agents, and controlling one that runs. A client holds only its methods, so all control is here.
 *
 * ```ts
 * import { Effect } from "effect"
 * import { Agent, Method } from "effect-agents"
 *
 * class Mailer extends Agent.Service<Mailer>()("Mailer", { post: Method.make() }) {}
 *
 * const program = Effect.gen(function* () {
 *   const mailer = yield* Mailer.make({ post: () => Effect.sleep("1 milli") })
 *   yield* Agent.pause(mailer)
 *   yield* mailer.post.send()
 *   yield* mailer.post.send()
 *   console.log((yield* Agent.stats(mailer)).queued) // => 2
 *
 *   yield* Agent.configure(mailer, { concurrency: 2 })
 *   yield* Agent.resume(mailer)
 *   yield* Agent.await(mailer)
 *   console.log((yield* Agent.stats(mailer)).totals.Handled) // => 2
 * })
 *
 * await Effect.runPromise(Effect.scoped(program))
 * ```
 *
 * @module
 */
import * as Arr from "effect/Array"
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { identity } from "effect/Function"
import * as Layer from "effect/Layer"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type {
  Any,
  CallOf,
  Definition,
  Entry,
  GroupLayer,
  Matched,
  Merged,
  Options
} from "./internal/definition/agentTypes.ts"
import * as definition from "./internal/definition/blueprint.ts"
import type { About, Methods } from "./internal/definition/blueprint.ts"
import type { Call, Event, Listener, State } from "./internal/definition/callTypes.ts"
import type { AgentError, ConfigurationError } from "./internal/definition/errors.ts"
import type { KeyedDefinition } from "./internal/definition/keyedTypes.ts"
import type { Limits } from "./internal/definition/limits.ts"
import type { Barrier } from "./internal/definition/method.ts"
import * as checks from "./internal/definition/optionChecks.ts"
import {
  type Changes,
  type Config,
  control,
  type Kernel,
  makeGroup,
  type MethodSite,
  type Stats,
  withKernel,
  withKernels
} from "./internal/kernel/index.ts"
import { makeKeyed } from "./internal/keyed/keyedService.ts"

export type {
  Changes,
  Config,
  CurrentLimits,
  CurrentMethodLimits,
  MethodSite as Site,
  Stats
} from "./internal/kernel/index.ts"
export type { Methods } from "./internal/definition/blueprint.ts"
export type { Capacity, Limits, MethodLimits } from "./internal/definition/limits.ts"
export type {
  AnyKeyed,
  Keyed,
  KeyedClient,
  KeyedDefinition,
  KeyedId,
  KeyedOptions
} from "./internal/definition/keyedTypes.ts"
export type { Event } from "./internal/definition/callTypes.ts"
export type {
  Any,
  Client,
  ClientMethod,
  ClientStream,
  Definition,
  Handler,
  Handlers,
  Identity,
  Merged,
  Options,
  Source
} from "./internal/definition/agentTypes.ts"

/** A named set of methods that several agents can have. */
export type Interface<M extends Methods = Methods> = definition.Interface<M>

/**
 * Names a set of methods, so that an agent can be defined by several.
 *
 * ```ts
 * import { Schema } from "effect"
 * import { Agent, Method } from "effect-agents"
 *
 * const Health = Agent.Interface("Health", { ping: Method.make() })
 * const Counting = Agent.Interface("Counting", { next: Method.make({ success: Schema.Int }) })
 * class Counter extends Agent.Service<Counter>()("Counter", [Health, Counting]) {}
 *
 * console.log(Object.keys(Counter.methods).join()) // => ping,next
 * ```
 */
export function Interface<M extends Methods>(name: string, methods: M, options?: About): Interface<M> {
  return definition.makeInterface(name, methods, options)
}

const blueprintOf = (agent: Any): definition.Blueprint => Reflect.get(agent, definition.BlueprintKey)

/**
 * Defines an agent by its methods or its interfaces, as a class to extend.
 *
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Agent, Method } from "effect-agents"
 *
 * class Greeter extends Agent.Service<Greeter>()("Greeter", {
 *   greet: Method.make({ payload: { name: Schema.String }, success: Schema.String })
 * }) {}
 *
 * const GreeterLive = Greeter.toLayer({ greet: ({ name }) => Effect.succeed(`Hello, ${name}`) })
 * const greeting = Greeter.use((greeter) => greeter.greet({ name: "Ada" }))
 *
 * console.log(await Effect.runPromise(Effect.provide(greeting, GreeterLive))) // => Hello, Ada
 * ```
 */
export function Service<Self>() {
  return <const Name extends string, Shape extends Methods | ReadonlyArray<Interface> | []>(
    name: Name,
    methods: Shape,
    options?: About & Limits
  ): Definition<Self, Name, Shape extends ReadonlyArray<Interface> ? Merged<Shape> : Extract<Shape, Methods>> => {
    const key = Context.Service<unknown, unknown>(name)
    const described = definition.describe(key, methods, options)
    const blueprint = described[definition.BlueprintKey]
    const make = (source: unknown, options?: Options): Effect.Effect<unknown, unknown, Scope.Scope> =>
      Effect.map(makeGroup([{ blueprint, source, options }]), ([client]) => client)
    const toLayer = (source: unknown, options?: Options): Layer.Layer<unknown, unknown> =>
      Layer.effect(key, make(source, options))
    return Object.assign(key, described, { handlers: identity, make, toLayer }) as never
  }
}

/**
 * One layer for agents that call each other: it makes all their mailboxes, and then their tasks.
 *
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Agent, Method } from "effect-agents"
 *
 * class Shop extends Agent.Service<Shop>()("Shop", {
 *   order: Method.make({ success: Schema.Int }),
 *   price: Method.make({ success: Schema.Int, reentrant: true })
 * }) {}
 * class Till extends Agent.Service<Till>()("Till", { bill: Method.make({ success: Schema.Int }) }) {}
 *
 * const Live = Agent.layerAll(
 *   [Shop, { order: () => Till.use((till) => till.bill()), price: () => Effect.succeed(7) }],
 *   [Till, { bill: () => Shop.use((shop) => shop.price()) }, { expiration: "1 second" }]
 * )
 *
 * console.log(await Effect.runPromise(Shop.use((shop) => shop.order()).pipe(Effect.provide(Live)))) // => 7
 * ```
 */
export function layerAll<const Definitions extends ReadonlyArray<Any>, const Entries extends ReadonlyArray<Entry>>(
  ...entries: Entries & Matched<Definitions>
): GroupLayer<Entries[number]> {
  const members = (entries as ReadonlyArray<Entry>).map(([agent, source, options]) => ({
    blueprint: blueprintOf(agent),
    source,
    options: options as Options | undefined
  }))
  const names = members.map(({ blueprint }) => blueprint.name)
  const twice = names.find((name, i) => names.indexOf(name) !== i)
  if (twice !== undefined) throw new TypeError(`Agent.layerAll: ${twice} is listed twice`)
  return Layer.effectContext(
    Effect.map(makeGroup(members), (clients) => Context.makeUnsafe(new Map(Arr.zip(names, clients))))
  ) as never
}

/**
 * Defines a service with one instance of an agent for each key, built on its first call.
 *
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Agent, Method } from "effect-agents"
 *
 * class Counter extends Agent.Service<Counter>()("Counter", { next: Method.make({ success: Schema.String }) }) {}
 * class Counters extends Agent.keyed(Counter, Schema.String) {}
 *
 * const CountersLive = Counters.toLayer(
 *   (name) => {
 *     let count = 0
 *     return Counter.handlers({ next: () => Effect.sync(() => `${name}-${++count}`) })
 *   },
 *   { idleTimeout: "10 minutes" }
 * )
 *
 * const program = Counters.use((counters) => Effect.forEach(["a", "b", "a"], (name) => counters.get(name).next()))
 * console.log((await Effect.runPromise(Effect.provide(program, CountersLive))).join()) // => a-1,b-1,a-2
 * ```
 */
export const keyed: <A extends Any, Key extends Schema.Top>(agent: A, key: Key) => KeyedDefinition<A, Key> = makeKeyed

/** The client of any agent. */
export interface AnyClient {
  readonly [method: string]: (payload: never, options?: never) => unknown
}

const inOneStep = <A>(agent: AnyClient, name: string, use: (kernel: Kernel) => A): Effect.Effect<A, AgentError> =>
  withKernel(agent, name, (kernel) => Effect.succeed(use(kernel)))

/** Queues an empty call (default trailing) behind all earlier ones, and gives it at once. */
export const mark = <R = never>(
  agent: AnyClient,
  options?: {
    readonly barrier?: Barrier | undefined
    readonly listener?: Listener<Call<void, never, void>, R> | undefined
  }
): Effect.Effect<Call<void, never, void>, AgentError, R> =>
  inOneStep(agent, "Agent.mark", (kernel) => {
    const barrier = checks.barrier("Agent.mark", "barrier", options?.barrier) ?? "trailing"
    const listener = checks.callback("Agent.mark", "listener", options?.listener)
    return control.submitMark(kernel, barrier, listener) as Call as Call<void, never, void>
  })

type Timeout = {
  readonly timeout?: Duration.Input | undefined
}

const awaitGroups =
  (name: string, group: (kernels: Array<Kernel>) => Array<Array<Kernel>>) =>
  (agents: AnyClient | ReadonlyArray<AnyClient>, options?: Timeout): Effect.Effect<boolean, AgentError> =>
    withKernels(Arr.ensure(agents), name, (kernels) =>
      control.awaitMarks(group(kernels), checks.timeLeft(name, "timeout", options?.timeout) ?? Infinity)
    )

const await_ = awaitGroups("Agent.await", (kernels) => kernels.map(Arr.of))

export {
  /** Waits for the calls made so far, one agent after the other, which drains a pipeline; false on timeout. */
  await_ as await
}

/** Marks all the agents first, and then waits for the calls made before that; false on timeout. */
export const awaitAll = awaitGroups("Agent.awaitAll", Arr.of)

/** Waits until the agent has no call left, later ones included. */
export const awaitIdle = (agent: AnyClient): Effect.Effect<void, AgentError> =>
  withKernel(agent, "Agent.awaitIdle", (kernel) => control.awaitIdle(kernel))

const setPaused = (agent: AnyClient, name: string, isPaused: boolean): Effect.Effect<void, AgentError> =>
  inOneStep(agent, name, (kernel) => control.setPaused(kernel, isPaused))

/** Stops the starting of calls. Running calls go on, and new ones are accepted. */
export const pause = (agent: AnyClient): Effect.Effect<void, AgentError> => setPaused(agent, "Agent.pause", true)

/** Lets a paused agent start calls again. */
export const resume = (agent: AnyClient): Effect.Effect<void, AgentError> => setPaused(agent, "Agent.resume", false)

type Key = {
  /** The key that the agent was locked with. */
  readonly key?: unknown
}

/** Which changes a listener of an agent hears. */
export interface ListenOptions<Name = string> extends Key {
  readonly method?: Name | undefined
  readonly state?: State | undefined
  /** Silence the less specific listeners for the changes that this one hears. */
  readonly override?: boolean | undefined
}

/** Adds a listener to the agent until the scope closes. With `method`, its calls have that method's types. */
export function listen<C extends AnyClient, R = never, Name extends keyof C & string = never>(
  agent: C,
  listener: Listener<NoInfer<CallOf<C, Name>>, R>,
  options?: ListenOptions<Name>
): Effect.Effect<void, AgentError | ConfigurationError, Scope.Scope | R> {
  return withKernel(agent, "Agent.listen", (kernel) => control.listen(kernel, listener as Listener<never, R>, options))
}

/** Every change of the agent's calls until it closes. Beyond `bufferSize` (1024), the oldest are dropped and counted. */
export const events = (
  agent: AnyClient,
  options?: { readonly bufferSize?: number | undefined }
): Stream.Stream<Event, AgentError> =>
  Stream.unwrap(
    inOneStep(agent, "Agent.events", (kernel) =>
      control.events(kernel, checks.positiveCount("Agent.events", "bufferSize", options?.bufferSize) ?? 1024)
    )
  )

/** Gives the numbers of calls by state and by completion, and the limits. */
export const stats = (agent: AnyClient): Effect.Effect<Stats, AgentError> =>
  inOneStep(agent, "Agent.stats", control.statsOf)

/** Gives the unfinished calls in order of arrival. Each says in `waitsFor` what holds it up. */
export const calls = (agent: AnyClient): Effect.Effect<ReadonlyArray<Call>, AgentError> =>
  inOneStep(agent, "Agent.calls", control.callsOf)

/** Gives the limits of the agent and of each method, in the form that `configure` takes. */
export const config = <C extends AnyClient>(agent: C): Effect.Effect<Config<keyof C>, AgentError> =>
  inOneStep(agent, "Agent.config", (kernel) => control.configOf(kernel) as Config<keyof C>)

/** Changes limits, all or none. Raising one admits waiters at once, and lowering one evicts nobody. */
export const configure = <C extends AnyClient>(
  agent: C,
  changes: Changes<keyof NoInfer<C>>,
  options?: Key
): Effect.Effect<void, AgentError | ConfigurationError> =>
  withKernel(agent, "Agent.configure", (kernel) => control.configure(kernel, changes, options?.key))

/** Gives a method's settings on this agent, and its `data` slot. */
export const site = <C extends AnyClient>(
  agent: C,
  name: keyof C & string
): Effect.Effect<MethodSite, AgentError | ConfigurationError> =>
  withKernel(agent, "Agent.site", (kernel) => control.site(kernel, name))

/** Makes `configure` and `listen` need `key` from now on. */
export const lock = (agent: AnyClient, key: {}): Effect.Effect<void, AgentError | ConfigurationError> =>
  withKernel(agent, "Agent.lock", (kernel) => control.lock(kernel, key))
