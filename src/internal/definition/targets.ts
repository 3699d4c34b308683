/** What a client's method says of itself, so that a message for it can be stored. */
import * as Predicate from "effect/Predicate"
import type { Member } from "./blueprint.ts"

export interface Target {
  readonly member: Member
  /** Its instance's key as it is stored. Throws if that cannot be. */
  readonly key: () => string
  /** Whether its agent was made with a store. That is not known of an agent that only other processes run. */
  readonly hasStore: boolean | undefined
  /** Tells the process that runs the instance of a message. */
  readonly nudge?: () => void
}

/** Under this a method has a function that gives its `Target`, since few are ever asked. */
export const TargetKey = Symbol("target")

export const targetOf = (method: unknown): Target | undefined =>
  Predicate.hasProperty(method, TargetKey) ? (method as { [TargetKey](): Target })[TargetKey]() : undefined
