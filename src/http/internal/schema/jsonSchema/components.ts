/** The JSON Schemas of a document, derived together so that each named schema is one component, or one a direction. */
import type { JsonSchema } from "effect/JsonSchema"
import * as Predicate from "effect/Predicate"
import { type Codec, originOf } from "../codec.ts"
import type { Direction } from "../marksAndDefaults.ts"
import type { Replace } from "../replacements.ts"
import { clash, nameKey, type Naming, settleNames } from "./componentNames.ts"
import { defaultedKey, drafter, type Place } from "./drafts.ts"
import { mapSubschemas, reference, remapDiscriminator, schemasIn, schemasPath, withUsers } from "./keywords.ts"

type SchemaOf = (codec: Codec) => JsonSchema

const requestSuffix = "Input"

/** A read-only field is only ever in a response, whatever holds it. */
const directionOf = (schema: JsonSchema): Direction | undefined =>
  schema.readOnly === true ? "response" : schema.writeOnly === true ? "request" : undefined

interface Viewing {
  readonly nameOf: (name: string, direction: Direction) => string
  /** Fields of the other direction are left out, and not merely marked. */
  readonly isOneWay: boolean
}

const view = (settled: JsonSchema, direction: Direction, viewing: Viewing): JsonSchema => {
  const { [nameKey]: name, [defaultedKey]: defaulted, ...own } = settled
  const isRecord = "additionalProperties" in own || "patternProperties" in own
  if (viewing.isOneWay && !isRecord && Predicate.isObject(own.properties)) {
    const fields = Object.entries(own.properties as Record<string, JsonSchema>)
    own.properties = Object.fromEntries(fields.filter(([, field]) => (directionOf(field) ?? direction) === direction))
  }
  const schema = mapSubschemas(own, (inner) => view(inner, directionOf(inner) ?? direction, viewing))
  if (direction === "response" && Array.isArray(defaulted)) {
    const required = new Set([...((schema.required as Array<string>) ?? []), ...defaulted])
    schema.required = Object.keys(schema.properties as object).filter((field) => required.has(field))
  }
  remapDiscriminator(schema, (to) => schemasPath + viewing.nameOf(String(to), direction))
  return name === undefined ? schema : { ...reference(viewing.nameOf(name as string, direction)), ...schema }
}

/** The components whose two views differ: those with a default, and those that hold one of them. */
const differing = (components: ReadonlyMap<string, JsonSchema>): ReadonlySet<string> =>
  withUsers(components, (component) => {
    const twoWay = schemasIn(component as JsonSchema, (schema) => directionOf(schema) === undefined)
    return { hasTrait: twoWay.some((schema) => defaultedKey in schema), uses: twoWay.map((schema) => schema[nameKey]) }
  })

const marker = "~here"

/** The keys that lead to a marked schema in a description, from its operation if it has one. */
const pathTo = (node: unknown, outer: ReadonlyArray<string>): ReadonlyArray<string> | undefined => {
  if (!Predicate.isObjectOrArray(node)) return undefined
  if (marker in node) return outer.filter((key) => key !== "content" && key !== "schema")
  const path = "operationId" in node && Predicate.isString(node.operationId) ? [node.operationId] : outer
  for (const [key, value] of Object.entries(node)) {
    const found = pathTo(value, [
      ...path,
      Predicate.hasProperty(value, "in") ? String(Reflect.get(value, "name")) : key
    ])
    if (found !== undefined) return found
  }
  return undefined
}

/** Runs `describe` twice: to learn which codecs it asks for, and then with their schemas. */
export const withSchemas = <A>(
  { replace, schemaName }: Pick<Naming, "schemaName"> & { readonly replace: Replace },
  own: Record<string, JsonSchema>,
  describe: (schemaOf: SchemaOf) => A
): { readonly described: A; readonly definitions: Record<string, JsonSchema> } => {
  const locate = ({ path, root }: Place): string => {
    const keys = pathTo(
      describe((codec) => (originOf(codec).ast === root ? { [marker]: true } : {})),
      []
    )
    return `${keys?.join(" ") ?? "a schema"}${path === "" ? "" : `, field ${path.replace(/^\./, "")}`}`
  }
  const { root, uses } = drafter(replace, locate)
  const drafts = new Map<Codec, JsonSchema>()
  describe((codec) => {
    drafts.set(codec, root(originOf(codec).ast))
    return {}
  })

  const { components, settle } = settleNames(uses, { schemaName, reserved: Object.keys(own), locate })
  const roots = new Map(Array.from(drafts, ([codec, draft]) => [codec, settle(draft)]))
  const differs = differing(components)

  const reached = { request: new Set<string>(), response: new Set<string>() }
  const queue: Array<readonly [string, Direction]> = []
  const reach = (name: string, direction: Direction): string => {
    if (!reached[direction].has(name)) queue.push([name, direction])
    reached[direction].add(name)
    return name
  }
  for (const [codec, schema] of roots) view(schema, originOf(codec).direction, { nameOf: reach, isOneWay: true })
  const isSplit = (name: string) => differs.has(name) && reached.request.has(name) && reached.response.has(name)
  // A component whose views differ is one-way even if only one is used, so that it is known here what each reaches.
  const viewOf = (name: string, direction: Direction, nameOf: Viewing["nameOf"]) =>
    view(components.get(name)!, direction, { nameOf, isOneWay: differs.has(name) })
  for (const [name, direction] of queue) viewOf(name, direction, reach)

  const nameOf: Viewing["nameOf"] = (name, direction) =>
    direction === "request" && isSplit(name) ? name + requestSuffix : name
  const definitions = new Map(Object.entries(own))
  for (const [name, direction] of queue) {
    const key = nameOf(name, direction)
    if (key !== name && (reached.request.has(key) || reached.response.has(key) || Object.hasOwn(own, key))) {
      throw clash(key, `"${name}" as a request has it`, "the schema with that identifier")
    }
    if (!definitions.has(key)) definitions.set(key, viewOf(name, direction, nameOf))
  }

  const schemaOf: SchemaOf = (codec) => {
    const { ast, direction } = originOf(codec)
    return view(roots.get(codec) ?? settle(root(ast)), direction, { nameOf, isOneWay: true })
  }
  return {
    described: describe(schemaOf),
    definitions: Object.fromEntries([...definitions].toSorted(([a], [b]) => (a < b ? -1 : 1)))
  }
}
