/** The types that an agent's methods give: its client, its handlers and its class. `Agent.ts` publishes these. */
import type * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type * as Types from "effect/Types"
import type { Annotation } from "./annotations.ts"
import type { Interface, Methods } from "./blueprint.ts"
import type { Call, Options as CallOptions } from "./callTypes.ts"
import type { ValueId } from "./callValues.ts"
import type { AgentError } from "./errors.ts"
import type { Limits } from "./limits.ts"
import type { Method } from "./method.ts"
import type { Tasks } from "./taskSources.ts"

/** A method on a client. Calling it waits for the outcome. */
export interface ClientMethod<in out Payload, in out Success, in out Error> {
  (payload: Payload, options?: CallOptions<Call<Success, Error, Payload>>): Effect.Effect<Success, Error | AgentError>
  /** Waits until the call is accepted, and gives the call. */
  readonly fork: (
    payload: Payload,
    options?: CallOptions<Call<Success, Error, Payload>>
  ) => Effect.Effect<Call<Success, Error, Payload>, Error | AgentError>
  /** Waits until the call is accepted. A later failure goes to `onUnhandled`. */
  readonly send: (
    payload: Payload,
    options?: CallOptions<Call<Success, Error, Payload>>
  ) => Effect.Effect<void, Error | AgentError>
}

/** A streaming method on a client. Each run of the stream is one call. */
export interface ClientStream<in out Payload, out Element, in out Error> {
  (payload: Payload, options?: CallOptions<Call<void, Error, Payload>>): Stream.Stream<Element, Error | AgentError>
}

/** What callers hold: an agent's methods and nothing else. */
export type Client<M extends Methods> = {
  readonly [Name in keyof M]: M[Name]["stream"] extends true
    ? ClientStream<M[Name]["payload"]["Type"], M[Name]["success"]["Type"], M[Name]["error"]["Type"]>
    : ClientMethod<M[Name]["payload"]["Type"], M[Name]["success"]["Type"], M[Name]["error"]["Type"]>
}

/** The calls of these methods of a client, or any call if none is named. */
export type CallOf<C, Name extends keyof C> = [Name] extends [never] ? Call : CallOfMethod<C[Name]>

type CallOfMethod<F> =
  F extends ClientMethod<infer Payload, infer Success, infer Error>
    ? Call<Success, Error, Payload>
    : F extends ClientStream<infer Payload, unknown, infer Error>
      ? Call<void, Error, Payload>
      : Call

/** The function that answers a method. */
export type Handler<M extends Method, R = never> = M["stream"] extends true
  ? (payload: M["payload"]["Type"]) => Stream.Stream<M["success"]["Type"], M["error"]["Type"] | AgentError, R>
  : (payload: M["payload"]["Type"]) => Effect.Effect<M["success"]["Type"], M["error"]["Type"] | AgentError, R>

const MethodsKey = "~effect-agents/Agent/methods"

/** The instance side of an agent's class. It exists only as a type, to name the agent among requirements. */
export interface Identity<Name extends string, M extends Methods> extends Context.ServiceClass.Shape<Name, Client<M>> {
  readonly [MethodsKey]: M
}

// Looked up through the class, so that a compile error says `Handlers<Account>` and not every schema.
export type MethodsOf<Self> = Self extends { readonly [MethodsKey]: infer M extends Methods } ? M : never

/** One handler for each method of an agent, given by its class: `Handlers<Account>`. */
export type Handlers<Self, R = never> = {
  readonly [Name in keyof MethodsOf<Self>]: Handler<MethodsOf<Self>[Name], R>
}

// An Effect with any requirements. Were they `unknown`, `Effect.callback` and its like would infer that as theirs.
interface Reply<out A, out E> {
  readonly [Effect.TypeId]: { readonly _A: Types.Covariant<A>; readonly _E: Types.Covariant<E> }
}

/** Handlers with any requirements. */
export type HandlersOf<Self> = {
  readonly [Name in keyof MethodsOf<Self>]: OpenHandler<MethodsOf<Self>[Name]>
}

type OpenHandler<M extends Method> = M["stream"] extends true
  ? Handler<M, unknown>
  : (payload: M["payload"]["Type"]) => Reply<M["success"]["Type"], M["error"]["Type"] | AgentError>

/** Where an agent's tasks come from: handlers, an Effect that builds them, or a `Tasks` source. */
export type Source<H, E = never, R = never> = H | Effect.Effect<H, E, R> | Tasks<H, E, R>

type ServicesOf<F> = F extends (payload: never) => infer Result
  ? Result extends Effect.Effect<unknown, unknown, infer R>
    ? R
    : Result extends Stream.Stream<unknown, unknown, infer R>
      ? R
      : never
  : never

/**
 * What handlers `H` and their builder need, less what the agent itself gives them. The condition always holds: a bare
 * union would keep this alias's name, which a user's declaration file cannot refer to.
 */
export type Requirements<Self, H, R, Provided = Self> = [Self] extends [unknown]
  ? | Exclude<R, Provided | Scope.Scope>
    | (H extends unknown
        ? Exclude<ServicesOf<H[keyof H & keyof MethodsOf<Self>]>, Provided | Scope.Scope | ValueId<string>>
        : never)
  : never

/** The settings of one running agent. Its limits beat those of its definition. */
export interface Options<out R = never> extends Limits {
  /** Check payloads against their schema. Default true. */
  readonly validate?: boolean | undefined
  /** Keep Effect metrics of the calls, by agent and method. Default false. */
  readonly metrics?: boolean | undefined
  /** On closing, first let the calls already made finish, for this long. */
  readonly drain?: Duration.Input | undefined
  /** After a defect in a handler, close its task and build it anew, paced by this schedule. Its input is the defect. */
  readonly restart?: Schedule.Schedule<unknown, unknown, unknown, R> | undefined
  /** Gets the failures that nobody else will see. `call` is absent when a task failed on its own. Default: log. */
  readonly onUnhandled?:
    ((cause: Cause.Cause<unknown>, call: Call | undefined) => Effect.Effect<unknown, unknown, R>) | undefined
}

/** What every agent's class shows, whatever its methods. */
export interface Any extends Context.Key<unknown, unknown> {
  readonly methods: Methods
  /** Empty for an agent that was defined by a record of methods. */
  readonly interfaces: ReadonlyArray<Interface>
  readonly description: string | undefined
  readonly annotations: ReadonlyArray<Annotation>
  /** The default limits, as they were declared. */
  readonly limits: Limits
}

/** The class of an agent: an Effect service whose value is the agent's client. */
export interface Definition<in out Self, in out Name extends string, in out M extends Methods>
  extends Context.Service<Self, Client<M>>, Omit<Any, keyof Context.Key<unknown, unknown>> {
  new (_: never): Identity<Name, M>
  readonly key: Name
  readonly methods: M

  /** Gives handlers their types, and returns them as they are. */
  handlers<H extends HandlersOf<Self>>(handlers: H): H

  /** Starts an agent that lives until the scope closes. */
  make<H extends HandlersOf<Self>, E = never, R = never, RO = never>(
    source: Source<H, E, R>,
    options?: Options<RO>
  ): Effect.Effect<Client<M>, E, Scope.Scope | Requirements<Self, H, R | RO>>

  /** A layer that starts an agent and provides its client. */
  toLayer<H extends HandlersOf<Self>, E = never, R = never, RO = never>(
    source: Source<H, E, R>,
    options?: Options<RO>
  ): Layer.Layer<Self, E, Requirements<Self, H, R | RO>>
}

/** The methods of all these interfaces. */
export type Merged<Parts extends ReadonlyArray<Interface>> = {
  readonly [Name in NamesOf<Parts[number]>]: MethodNamed<Parts[number], Name>
}

type NamesOf<Part> = Part extends Interface ? keyof Part["methods"] & string : never

type MethodNamed<Part, Name> = Part extends Interface
  ? Name extends keyof Part["methods"]
    ? Extract<Part["methods"][Name], Method>
    : never
  : never

/** One agent of `Agent.layerAll`. */
export type Entry = readonly [definition: Any, source: unknown, options?: Options<unknown> | undefined]

type SelfOf<E extends Entry> = E[0]["Identifier"]

/** Holds each entry's source to the handlers of its own definition. */
export type Matched<Definitions extends ReadonlyArray<Any>> = {
  readonly [I in keyof Definitions]: readonly [
    definition: Definitions[I],
    source: Source<HandlersOf<NoInfer<Definitions[I]>["Identifier"]>, unknown, unknown>,
    options?: Options<unknown> | undefined
  ]
}

type PartsOf<S> =
  S extends Effect.Effect<infer H, infer E, infer R>
    ? [H, E, R]
    : S extends Tasks<infer H, infer E, infer R>
      ? [H, E, R]
      : [S, never, never]

type OptionServices<O> =
  | (O extends { readonly onUnhandled: (...args: never) => Effect.Effect<unknown, unknown, infer R> } ? R : never)
  | (O extends { readonly restart: Schedule.Schedule<unknown, never, unknown, infer R> } ? R : never)

type EntryRequirements<E, Provided> = E extends Entry
  ? Requirements<SelfOf<E>, PartsOf<E[1]>[0], PartsOf<E[1]>[2] | OptionServices<E[2]>, Provided>
  : never

/** The layer of agents that are made together. The condition is there to drop the name, as in `Requirements`. */
export type GroupLayer<E extends Entry> = [E] extends [unknown]
  ? Layer.Layer<SelfOf<E>, PartsOf<E[1]>[1], EntryRequirements<E, SelfOf<E>>>
  : never
