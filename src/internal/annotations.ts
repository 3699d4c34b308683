/** Annotations as they are stored on agents, methods and schemas. */
import * as Predicate from "effect/Predicate"
import type * as Schema from "effect/Schema"
import * as checks from "./checks.ts"

export const TypeId = "~effect-agents/Annotation"

/** One use of an annotation: its name, its value, and that value as JSON. */
export interface Annotation<out A = unknown> {
  readonly [TypeId]: typeof TypeId
  readonly name: string
  readonly value: A
  readonly json: Schema.Json
}

/** Where a field's schema holds its annotations, among Effect's key annotations. */
export const schemaKey = "effect-agents/annotations"

const none: ReadonlyArray<Annotation> = []

export const checked = (owner: string, given: ReadonlyArray<Annotation> | undefined): ReadonlyArray<Annotation> => {
  if (given === undefined) return none
  return Array.isArray(given) && given.every((item): boolean => Predicate.hasProperty(item, TypeId))
    ? [...given]
    : checks.refuse(owner, "annotations", 'an array of applied annotations, such as [Owner("payments")]', given)
}
