/** Sources of tasks, as users give them and as the pool reads them. */
import type * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type * as Types from "effect/Types"

export const TypeId = "~effect-agents/Tasks"

/** A source of tasks whose handlers are `H`. Making an agent from it needs `R`, and may fail with `E`. */
export interface Tasks<out H, out E = never, out R = never> {
  readonly [TypeId]: {
    readonly _H?: Types.Covariant<H>
    readonly _E?: Types.Covariant<E>
    readonly _R?: Types.Covariant<R>
    /** Throws if an option is wrong. */
    readonly plan: (agent: string) => Plan
  }
}

export type Build = Effect.Effect<unknown, unknown, unknown>

export type Plan =
  /** Tasks that are built with the agent and live as long as it. A shared one is lent to several calls at once. */
  | { readonly _tag: "Shared" }
  | { readonly _tag: "Fixed"; readonly sources: ReadonlyArray<unknown> }
  /** Tasks that are built when a call needs one. One that is not reusable serves a single call. */
  | {
      readonly _tag: "OnDemand"
      readonly build: Build
      readonly max: number
      readonly idle: number
      readonly timeToLive: number
      readonly isReusable: boolean
    }

export const fromPlan = <H, E, R>(plan: (agent: string) => Plan): Tasks<H, E, R> => ({ [TypeId]: { plan } })

const shared: Plan = { _tag: "Shared" }

export const planOf = (agent: string, source: unknown): Plan =>
  Predicate.hasProperty(source, TypeId) ? (source as Tasks<unknown>)[TypeId].plan(agent) : shared
