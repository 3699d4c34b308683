/** Walking and building JSON Schemas. Some keywords hold further schemas, and all else is data, whatever its name. */
import * as Arr from "effect/Array"
import type * as Iterable from "effect/Iterable"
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

export const reference = (name: string): JsonSchema => ({ $ref: schemasPath + name })

/** Unlike the `anyOf` of a union, it drops only repeats, and leaves each member as it is. */
export const eitherOf = (schemas: ReadonlyArray<object>): JsonSchema => {
  const distinct = Arr.dedupe(schemas)
  return distinct.length === 1 ? (distinct[0] as JsonSchema) : { anyOf: distinct }
}

export const objectOf = (properties: object): JsonSchema => ({
  type: "object",
  properties,
  required: Object.keys(properties)
})

/** Changes, in place, where the schema's discriminator leads. */
export const remapDiscriminator = (schema: JsonSchema, f: (to: unknown) => unknown): void => {
  const { discriminator } = schema
  if (!Predicate.isObject(discriminator) || !Predicate.isObject(discriminator.mapping)) return
  schema.discriminator = { ...discriminator, mapping: mapValues(discriminator.mapping, f) }
}

/** The components that have a trait, or use one that does. A search from each use would take quadratic time. */
export const withUsers = (
  components: Iterable<readonly [string, unknown]>,
  survey: (component: unknown) => { readonly hasTrait: boolean; readonly uses: ReadonlyArray<unknown> }
): ReadonlySet<string> => {
  const found = new Set<string>()
  const users = new Map<unknown, Array<string>>()
  for (const [name, component] of components) {
    const { hasTrait, uses } = survey(component)
    if (hasTrait) found.add(name)
    for (const used of uses) (users.get(used) ?? users.set(used, []).get(used)!).push(name)
  }
  for (const name of found) for (const user of users.get(name) ?? []) found.add(user)
  return found
}

/** The schema and all those inside it, but for any that `isEntered` refuses. */
export const schemasIn = (
  root: JsonSchema,
  isEntered: (schema: JsonSchema) => boolean = () => true
): ReadonlyArray<JsonSchema> => {
  const reached = new Set([root].filter(isEntered))
  for (const schema of reached) mapSubschemas(schema, (inner) => (isEntered(inner) && reached.add(inner), inner))
  return [...reached]
}
