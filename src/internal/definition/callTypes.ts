/** A call as users see it. `Call.ts` publishes these. */
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type { AgentError } from "./errors.ts"

/** The states of a call, in order. A call moves forward only, and may skip all but the first and last. */
export const State = Schema.Literals(["Starting", "Pending", "Accepted", "Executing", "Finished"])

/** The states of a call, in order. */
export type State = typeof State.Type

/** How a call came to be Finished. */
export const Completion = Schema.Literals([
  "Handled",
  "Forced",
  "Cancelled",
  "CallerInterrupted",
  "CapacityExceeded",
  "Expired",
  "TimedOut",
  "Deadlock",
  "Closed",
  "Failed"
])

/** How a call came to be Finished. */
export type Completion = typeof Completion.Type

/** When a call reached each state, in the milliseconds of Effect's `Clock`. */
export interface Times {
  readonly created: number
  readonly accepted: number | undefined
  readonly started: number | undefined
  readonly finished: number | undefined
}

/** What holds a call up. */
export type WaitsFor =
  /** Room in the mailbox. */
  | { readonly _tag: "Admission" }
  /** An earlier leading or isolated call. */
  | { readonly _tag: "Barrier"; readonly call: Call }
  /** The calls before it, because it is a barrier itself. */
  | { readonly _tag: "EarlierCalls" }
  /** `Agent.resume`. */
  | { readonly _tag: "Resume" }
  /** The end of another call of its method, which is at its own `concurrency`. */
  | { readonly _tag: "MethodLimit" }
  /** A free task. */
  | { readonly _tag: "Task" }
  /** Its handler waits for this call. */
  | { readonly _tag: "Call"; readonly call: Call }
  /** Its handler waits for this agent to be idle. */
  | { readonly _tag: "Idle"; readonly agent: string }
  /** Its stream waits to be pulled. */
  | { readonly _tag: "Consumer" }

export const TypeId = "~effect-agents/Call"

/** One call to an agent. Its fields are live: they show the call as it is when they are read. */
export interface Call<out Success = unknown, out Error = unknown, out Payload = unknown> {
  readonly [TypeId]: typeof TypeId
  /** Unique in this process, and higher for later calls. */
  readonly id: number
  readonly agent: string
  readonly method: string
  readonly payload: Payload
  readonly state: State
  readonly isReentry: boolean
  readonly times: Times
  /** What holds the call up, as far as agents can see. */
  readonly waitsFor: WaitsFor | undefined
  /** The outcome, once Finished. */
  readonly exit: Exit.Exit<Success, Error | AgentError> | undefined
  /** How the call ended, once Finished. */
  readonly completion: Completion | undefined
  /** Yours: the library never reads it. */
  data: unknown
}

/** Hears that a call has changed state. `previous` is `undefined` for Starting. */
export type Listener<C = Call, R = never> = (call: C, previous: State | undefined) => Effect.Effect<unknown, unknown, R>

/** The settings of one call, which beat those of its method and its agent. */
export interface Options<C = Call> {
  /** How long the call may wait to start. `Duration.infinity` opts out. */
  readonly expiration?: Duration.Input | undefined
  /** How long the call may run. `Duration.infinity` opts out. */
  readonly runTimeout?: Duration.Input | undefined
  /** A higher priority starts first. */
  readonly priority?: number | undefined
  /** Hears every state of this call, after the agent's listeners. */
  readonly listener?: Listener<C> | undefined
}

/** What becomes of the handler of a call that is stopped while Executing. */
export interface StopOptions {
  /** Interrupt the handler. Default true. */
  readonly interrupt?: boolean | undefined
  /** Finish the call at once, while the handler keeps its task until it ends. Default false. */
  readonly abandon?: boolean | undefined
}

/** One change of one call. */
export interface Event {
  /** The call itself, which may have moved on since. */
  readonly call: Call
  readonly state: State
  readonly previous: State | undefined
  /** How many events this consumer lost just before this one, by being slow. */
  readonly dropped: number
}

export type Outcome = Exit.Exit<unknown, unknown>

export const isCall = (value: unknown): value is Call => Predicate.hasProperty(value, TypeId)

let lastId = 0

export const nextCallId = (): number => ++lastId

/** What a call prints as. Its links lead to the whole agent, and its payload may be secret. */
export const describeCall = ({ agent, completion, id, method, state }: Call): unknown => ({
  _id: "Call",
  id,
  agent,
  method,
  state,
  completion
})
