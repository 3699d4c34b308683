/** Annotations as they are stored on agents, methods and schemas. */
import * as Predicate from "effect/Predicate"
import type * as Schema from "effect/Schema"
import type * as AST from "effect/SchemaAST"
import * as checks from "./optionChecks.ts"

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

/** Starts the names of this library's own annotations, such as `Route.shared`'s, which have no JSON. */
export const reservedPrefix = "effect-agents/"

export const isSavable = ({ name }: Annotation): boolean => !name.startsWith(reservedPrefix)

// Registered, so that a tool finds it in definitions that were made with another copy of this library.
const SchemaOfJson = Symbol.for("effect-agents/Annotation/Type")

/** Makes a part of an annotation's JSON stand for a schema, unseen by `JSON.stringify`. */
export const standingFor = (schema: Schema.Top, json: Schema.JsonObject): Schema.Json =>
  Object.defineProperty(json, SchemaOfJson, { value: schema })

export const schemaOf = (json: Schema.Json): Schema.Top | undefined =>
  Predicate.hasProperty(json, SchemaOfJson) ? (json[SchemaOfJson] as Schema.Top) : undefined

/** `Schema.optional` and `Schema.NullOr` put a field's schema in a union, where it keeps its annotations. */
export const wrappedBy = (ast: AST.AST): AST.AST | undefined => {
  if (ast._tag !== "Union") return undefined
  const present = ast.types.filter(({ _tag }) => _tag !== "Null" && _tag !== "Undefined")
  return present.length === 1 ? present[0] : undefined
}

export const ofField = (ast: AST.AST | undefined): ReadonlyArray<Annotation> => {
  if (ast === undefined) return none
  return (ast.context?.annotations?.[schemaKey] as ReadonlyArray<Annotation> | undefined) ?? ofField(wrappedBy(ast))
}

const none: ReadonlyArray<Annotation> = []

export const checked = (owner: string, given: ReadonlyArray<Annotation> | undefined): ReadonlyArray<Annotation> => {
  if (given === undefined) return none
  return Array.isArray(given) && given.every((item): boolean => Predicate.hasProperty(item, TypeId))
    ? [...given]
    : checks.refuse(owner, "annotations", 'an array of applied annotations, such as [Owner("payments")]', given)
}
