/**
 * Watching and steering one call. A `Call` comes from `fork`, a listener, `Agent.calls`, `Agent.mark` or
 * `Call.current`.
 *
 * ```ts
 * import { Effect, Exit, Schema } from "effect"
 * import { Agent, Call, Method } from "effect-agents"
 *
 * class Oven extends Agent.Service<Oven>()("Oven", { bake: Method.make({ success: Schema.String }) }) {}
 *
 * const program = Effect.gen(function* () {
 *   const oven = yield* Oven.make({ bake: () => Effect.never })
 *   const first = yield* oven.bake.fork()
 *   const second = yield* oven.bake.fork()
 *   yield* Call.awaitState(first, "Executing")
 *   console.log(second.state) // => Accepted
 *
 *   yield* Call.cancel(second)
 *   console.log(second.completion) // => Cancelled
 *
 *   yield* Call.finish(first, Exit.succeed("bread from the shop"))
 *   console.log(yield* Call.join(first)) // => bread from the shop
 * })
 *
 * await Effect.runPromise(Effect.scoped(program))
 * ```
 *
 * @module
 */
import type * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import { dual } from "effect/Function"
import type * as Schema from "effect/Schema"
import { type Call, isCall, type Listener, type State, type StopOptions } from "./internal/definition/callTypes.ts"
import * as values from "./internal/definition/callValues.ts"
import type { AgentError } from "./internal/definition/errors.ts"
import * as checks from "./internal/definition/optionChecks.ts"
import { Finished, stageOf } from "./internal/definition/stage.ts"
import { CurrentRun, register, steering } from "./internal/kernel/index.ts"
import { cancel as cancelAnywhere, waitFor, withCall, withRecord } from "./internal/remote/anyCall.ts"
import { within } from "./internal/structures/within.ts"

export { Completion, State } from "./internal/definition/callTypes.ts"
export type { Call, Listener, Options, StopOptions, Times, WaitsFor } from "./internal/definition/callTypes.ts"
export type { ValueId } from "./internal/definition/callValues.ts"

const startsWithCall = (args: IArguments): boolean => isCall(args[0])

/** Waits for the call's outcome. Interrupting this wait leaves the call alive. */
export const join = <A, E>(call: Call<A, E>): Effect.Effect<A, E | AgentError> =>
  withCall(call, "Call.join", (record) => waitFor<A, E>(record, "join", Finished))

const await_ = <A, E>(call: Call<A, E>): Effect.Effect<Exit.Exit<A, E | AgentError>, AgentError> =>
  withCall(call, "Call.await", (record) => waitFor<Exit.Exit<A, E>, never>(record, "await", Finished))

export {
  /** Waits for the call's `Exit`, and fails only if this wait is itself a deadlock. */
  await_ as await
}

type Timeout = {
  readonly timeout?: Duration.Input | undefined
}

/** Waits until the call has reached or passed a state, and gives false on timeout; 0 or less only looks. */
export const awaitState: {
  (state: State, options?: Timeout): (call: Call) => Effect.Effect<boolean, AgentError>
  (call: Call, state: State, options?: Timeout): Effect.Effect<boolean, AgentError>
} = dual(startsWithCall, (call: Call, state: State, options?: Timeout) =>
  withCall(call, "Call.awaitState", (record) => {
    const stage = stageOf("Call.awaitState", state)
    const millis = checks.timeLeft("Call.awaitState", "timeout", options?.timeout) ?? Infinity
    if (millis === 0 || record.stage >= stage) return Effect.succeed(record.stage >= stage)
    const reached = waitFor<void, AgentError>(record, "state", stage)
    return millis === Infinity ? Effect.as(reached, true) : within(reached, millis)
  })
)

/** Finishes the call with `Cancelled`, and gives false if it finished in another way or goes on. */
export const cancel: {
  (options?: StopOptions): (call: Call) => Effect.Effect<boolean, AgentError>
  (call: Call, options?: StopOptions): Effect.Effect<boolean, AgentError>
} = dual(startsWithCall, (call: Call, options?: StopOptions) =>
  withCall(call, "Call.cancel", (record) => cancelAnywhere(record, options))
)

/** Finishes the call as `Forced` with `exit`, or fails with `InvalidPayload` if that does not fit the method. */
export const finish: {
  <A, E>(
    exit: Exit.Exit<A, E>,
    options?: StopOptions
  ): (call: Call<unknown, unknown>) => Effect.Effect<boolean, AgentError>
  <A, E>(
    call: Call<A, E>,
    exit: Exit.Exit<NoInfer<A>, NoInfer<E> | AgentError>,
    options?: StopOptions
  ): Effect.Effect<boolean, AgentError>
} = dual(startsWithCall, (call: Call, exit: Exit.Exit<unknown, unknown>, options?: StopOptions) =>
  withRecord(call, "Call.finish", (record) => steering.finish(record, exit, options))
)

/** Replaces the payload of a call that has not started, and gives false if it has. */
export const setPayload: {
  <P>(payload: P): (call: Call) => Effect.Effect<boolean, AgentError>
  <P>(call: Call<unknown, unknown, P>, payload: NoInfer<P>): Effect.Effect<boolean, AgentError>
} = dual(2, (call: Call, payload: unknown) =>
  withRecord(call, "Call.setPayload", (record) => steering.setPayload(record, payload))
)

/** Replaces the expiration, still counted from the call, of a call that has not started, and gives false if it has. */
export const setExpiration: {
  (expiration: Duration.Input): (call: Call) => Effect.Effect<boolean, AgentError>
  (call: Call, expiration: Duration.Input): Effect.Effect<boolean, AgentError>
} = dual(2, (call: Call, expiration: Duration.Input) =>
  withRecord(call, "Call.setExpiration", (record) =>
    Effect.succeed(
      steering.setExpiration(record, checks.patience("Call.setExpiration", "expiration", expiration ?? null)!)
    )
  )
)

/** Gives the time until the call expires or, once it runs, times out: infinite with no limit, zero once Finished. */
export const remaining = (call: Call): Effect.Effect<Duration.Duration, AgentError> =>
  withRecord(call, "Call.remaining", (record) => Effect.succeed(Duration.millis(steering.remaining(record))))

type Filter = {
  /** Hear of this state only. */
  readonly state?: State | undefined
}

/** Adds a listener for the call's future changes, and gives its state at that moment. */
export const listen: {
  <C extends Call, R = never>(
    listener: Listener<C, R>,
    options?: Filter
  ): (call: C) => Effect.Effect<State, AgentError, R>
  <C extends Call, R = never>(call: C, listener: Listener<C, R>, options?: Filter): Effect.Effect<State, AgentError, R>
} = dual(startsWithCall, (call: Call, listener: Listener, options?: Filter) =>
  withCall(call, "Call.listen", (record) =>
    Effect.contextWith((context: Context.Context<never>) => {
      const stage = options?.state === undefined ? undefined : stageOf("Call.listen", options.state)
      const added = register(checks.requiredCallback("Call.listen", "listener", listener), context, undefined, stage)
      if (!record.isFinished) record.listeners = [...(record.listeners ?? []), added]
      return Effect.succeed(record.state)
    })
  )
)

/** Runs `effect` as a listener runs: nothing else changes in the call's agent until it first suspends. */
export const atomically: {
  <A, E, R>(effect: Effect.Effect<A, E, R>): (call: Call) => Effect.Effect<A, E | AgentError, R>
  <A, E, R>(call: Call, effect: Effect.Effect<A, E, R>): Effect.Effect<A, E | AgentError, R>
} = dual(2, <A, E, R>(call: Call, effect: Effect.Effect<A, E, R>) =>
  withRecord(call, "Call.atomically", (record) => steering.atomically(record, effect))
)

/** The running call, inside a handler; anywhere else, a defect. */
export const current: Effect.Effect<Call> = Effect.flatMap(CurrentRun, (run) =>
  run?.call === undefined
    ? Effect.die(new Error("Call.current is only available inside a handler"))
    : Effect.succeed(run.call.reveal())
)

/**
 * Gives the handler's task back, and the handler goes on: the step between setting up a subscription, a long poll or a
 * batched request, and waiting for it. Past `capacity.released` it fails with `CapacityExceeded`.
 *
 * ```ts
 * import { Deferred, Effect, Schema } from "effect"
 * import { Agent, Call, Method } from "effect-agents"
 *
 * class Door extends Agent.Service<Door>()("Door", {
 *   awaitKnock: Method.make({ success: Schema.String }),
 *   knock: Method.make({ payload: Schema.String })
 * }) {}
 *
 * const program = Effect.gen(function* () {
 *   const knocked = yield* Deferred.make<string>()
 *   const door = yield* Door.make({
 *     awaitKnock: () => Effect.andThen(Call.release, Deferred.await(knocked)),
 *     knock: (name) => Effect.asVoid(Deferred.succeed(knocked, name))
 *   })
 *   const waiting = yield* door.awaitKnock.fork()
 *   yield* door.knock("Ada")
 *   return yield* Call.join(waiting)
 * })
 *
 * console.log(await Effect.runPromise(Effect.scoped(program))) // => Ada
 * ```
 */
export const release: Effect.Effect<void, AgentError> = steering.release

/** The key of a call value. */
export type Value<Name extends string, S extends Schema.Top> = values.Value<Name, S>

/**
 * Declares a value that a caller provides, a handler reads, and that handler's own calls pass on.
 *
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Agent, Call, Method } from "effect-agents"
 *
 * const CurrentUser = Call.Value("CurrentUser", Schema.String)
 * class Door extends Agent.Service<Door>()("Door", { greet: Method.make({ success: Schema.String }) }) {}
 *
 * const DoorLive = Door.toLayer({ greet: () => CurrentUser.useSync((name) => `Hello, ${name}`) })
 * const greeting = Door.use((door) => door.greet()).pipe(Effect.provideService(CurrentUser, "Ada"))
 *
 * console.log(await Effect.runPromise(Effect.provide(greeting, DoorLive))) // => Hello, Ada
 * ```
 */
export const Value: <const Name extends string, S extends Schema.Top>(name: Name, schema: S) => Value<Name, S> =
  values.makeValue
