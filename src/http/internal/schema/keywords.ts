/** Where a JSON Schema holds further schemas. All else in it is data, whatever its members are called. */
import type { JsonSchema } from "effect/JsonSchema"
import * as Predicate from "effect/Predicate"

const holdsOne = new Set([
  "additionalProperties",
  "contains",
  "contentSchema",
  "else",
  "if",
  "items",
  "not",
  "propertyNames",
  "then",
  "unevaluatedItems",
  "unevaluatedProperties"
])
const holdsList = new Set(["allOf", "anyOf", "oneOf", "prefixItems"])
const holdsNamed = new Set(["$defs", "dependentSchemas", "patternProperties", "properties"])

/** The copy has each key as its own, so assigning to `__proto__` changes no prototype. */
export const mapValues = <A, B>(record: { readonly [key: string]: A }, f: (value: A, key: string) => B) => {
  const result: Record<string, unknown> = { ...record }
  for (const key of Object.keys(record)) result[key] = f(record[key]!, key)
  return result as Record<string, B>
}

/** Applies `f` to each schema directly inside `schema`, except `true` and `false`. */
export const mapSubschemas = (schema: JsonSchema, f: (inner: JsonSchema) => JsonSchema): JsonSchema => {
  const visit = (inner: unknown) => (Predicate.isObject(inner) ? f(inner) : inner)
  return mapValues(schema, (value, keyword) => {
    if (holdsOne.has(keyword)) return visit(value)
    if (holdsList.has(keyword) && Array.isArray(value)) return value.map(visit)
    return holdsNamed.has(keyword) && Predicate.isObject(value) ? mapValues(value, visit) : value
  })
}

const notes = new Set([
  "default",
  "deprecated",
  "description",
  "example",
  "examples",
  "externalDocs",
  "readOnly",
  "title",
  "writeOnly",
  "xml"
])

/** Whether a keyword tells the reader something, and has no say in what is valid. */
export const isNote = (keyword: string): boolean => notes.has(keyword) || keyword.startsWith("x-")

export const schemasPath = "#/components/schemas/"
