/** From a JSON Schema of 2020-12 to a Schema Object of OpenAPI 3.0, for which Effect has no converter. */
import * as Arr from "effect/Array"
import type { JsonSchema } from "effect/JsonSchema"
import * as Predicate from "effect/Predicate"
import { eitherOf, isNote, mapSubschemas, mapValues, schemasIn, schemasPath, withUsers } from "./keywords.ts"

/** 3.0 cannot say these, so its schema accepts more. */
const unsayable = [
  "$dynamicRef",
  "maxContains",
  "minContains",
  "patternProperties",
  "prefixItems",
  "propertyNames",
  "unevaluatedItems",
  "unevaluatedProperties"
]

const known = new Set(
  `additionalProperties allOf anyOf discriminator enum exclusiveMaximum exclusiveMinimum format items maxItems maxLength
  maxProperties maximum minItems minLength minProperties minimum multipleOf not nullable oneOf pattern properties
  required type uniqueItems`.split(/\s+/)
)

/** `nullable` counts only beside a `type`, and does not outweigh an `enum`. */
const onlyNull = (): JsonSchema => ({ type: "object", nullable: true, enum: [null] })

const isOnlyNull = (schema: JsonSchema): boolean =>
  Array.isArray(schema.enum) && schema.enum.length === 1 && schema.enum[0] === null && Object.keys(schema).length === 3

const asObject = (schema: unknown): JsonSchema =>
  Predicate.isObject(schema) ? schema : schema === false ? { not: {} } : {}

const listOf = (schemas: unknown): Array<JsonSchema> => (Array.isArray(schemas) ? schemas.map(asObject) : [])

const take = (schema: JsonSchema, keyword: string): unknown => {
  const value = schema[keyword]
  delete schema[keyword]
  return value
}

/** Adds a condition, beside the others where its keywords are free. */
const demand = (schema: JsonSchema, condition: JsonSchema): void => {
  if (Object.keys(condition).some((key) => key in schema)) schema.allOf = [...listOf(schema.allOf), condition]
  else Object.assign(schema, condition)
}

const convertValues = (schema: JsonSchema): void => {
  if ("const" in schema) demand(schema, { enum: [take(schema, "const")] })
  if (Array.isArray(schema.enum) && schema.enum.length === 0) {
    delete schema.enum
    demand(schema, { not: {} })
  }
  const examples = take(schema, "examples")
  if (Array.isArray(examples) && examples.length > 0) {
    if (examples.length > 1 || "example" in schema) schema["x-examples"] = examples
    if (!("example" in schema)) schema.example = examples[0]
  }
  for (const [exclusive, inclusive, sign] of [
    ["exclusiveMinimum", "minimum", 1],
    ["exclusiveMaximum", "maximum", -1]
  ] as const) {
    const [bound, other] = [schema[exclusive], schema[inclusive]]
    if (!Predicate.isNumber(bound)) continue
    if (Predicate.isNumber(other) && sign * other > sign * bound) delete schema[exclusive]
    else Object.assign(schema, { [inclusive]: bound, [exclusive]: true })
  }
}

const convertContent = (schema: JsonSchema): void => {
  const { contentEncoding, contentMediaType, type } = schema
  if (contentEncoding === "base64") {
    delete schema.contentEncoding
    schema.format ??= "byte"
  }
  // JSON inside a string is text, not a file.
  const isText = "contentSchema" in schema || (type === "string" && contentMediaType === "application/json")
  if (contentMediaType === undefined || contentEncoding !== undefined || isText) return
  delete schema.contentMediaType
  schema.type ??= "string"
  schema.format ??= "binary"
}

const convertArray = (schema: JsonSchema): void => {
  const elements = listOf(take(schema, "prefixItems"))
  if (schema.items === false) schema.maxItems = Math.min(elements.length, Number(schema.maxItems ?? Infinity))
  if (elements.length > 0) {
    const isClosed = Number(schema.maxItems) <= elements.length
    schema.items = isClosed
      ? eitherOf(elements)
      : "items" in schema
        ? eitherOf([...elements, asObject(schema.items)])
        : {}
  } else if (Predicate.isBoolean(schema.items)) {
    schema.items = {}
  }
}

const convertObject = (schema: JsonSchema): void => {
  if (Predicate.isObject(schema.properties)) schema.properties = mapValues(schema.properties, asObject)
  if (Array.isArray(schema.required) && schema.required.length === 0) delete schema.required
  const { additionalProperties: others = true, patternProperties } = schema
  if (Predicate.isObject(patternProperties) && others !== true) {
    const allowed = [...Object.values(patternProperties), others].filter((each) => each !== false)
    if (allowed.length > 0) schema.additionalProperties = eitherOf(allowed.map(asObject))
  }
  for (const keyword of ["dependentRequired", "dependentSchemas"]) {
    for (const [name, then] of Object.entries(asObject(take(schema, keyword)))) {
      if (Array.isArray(then) && then.length === 0) continue
      const absent = { not: { type: "object", required: [name] } }
      demand(schema, { anyOf: [absent, Array.isArray(then) ? { required: then } : asObject(then)] })
    }
  }
}

const convertType = (schema: JsonSchema): void => {
  if (schema.type === undefined) return
  const all = Arr.ensure(schema.type)
  const types = all.filter((type) => type !== "null")
  const nullable = types.length < all.length ? { nullable: true } : {}
  if (types.length === 1) {
    Object.assign(schema, { type: types[0] }, nullable, types[0] === "array" && { items: schema.items ?? {} })
    return
  }
  delete schema.type
  const members = types.map((type, index) => ({
    type,
    ...(type === "array" && { items: {} }),
    ...(index === 0 && nullable)
  }))
  demand(schema, members.length === 0 ? onlyNull() : { anyOf: members })
}

/** "This or null" is `nullable`, where that is enough to let null through. */
const foldNull = (schema: JsonSchema): JsonSchema => {
  const keyword = "anyOf" in schema ? "anyOf" : "oneOf"
  const { [keyword]: members, ...rest } = schema
  const [member, ...others] = listOf(members).filter((member) => !isOnlyNull(member))
  if (member === undefined || others.length > 0 || listOf(members).length !== 2) return schema
  if (!("type" in member) || ["allOf", "anyOf", "oneOf", "not", "nullable"].some((key) => key in member)) return schema
  if (!Object.keys(rest).every(isNote)) return schema
  return { ...member, nullable: true, ...(Array.isArray(member.enum) && { enum: [...member.enum, null] }), ...rest }
}

const extensionFor = (keyword: string): string => `x-${keyword.replace("$", "")}`

/** Whether a schema itself holds something that 3.0 cannot say, and the components that it refers to. */
const survey = (root: unknown): { readonly hasTrait: boolean; readonly uses: ReadonlyArray<string> } => {
  const reached = schemasIn(asObject(root))
  return {
    hasTrait: reached.some((schema) => unsayable.some((keyword) => keyword in schema)),
    uses: reached.flatMap(({ $ref }) => (Predicate.isString($ref) ? $ref.slice(schemasPath.length) : []))
  }
}

/** `components` are the document's named schemas, as 3.1 has them. */
export const schemaConverter = (components: JsonSchema): ((schema: unknown) => JsonSchema) => {
  const loosened = withUsers(Object.entries(components), survey)

  /** What accepts more than it did cannot be negated, nor be one of several of which only one may match. */
  const isLoosened = (root: unknown): boolean => {
    const { hasTrait, uses } = survey(root)
    return hasTrait || uses.some((name) => loosened.has(name))
  }

  const convertLogic = (schema: JsonSchema, source: JsonSchema): void => {
    for (const keyword of ["allOf", "anyOf", "oneOf"]) if (keyword in schema) schema[keyword] = listOf(schema[keyword])
    if ("not" in schema) schema[isLoosened(source.not) ? "x-not" : "not"] = asObject(take(schema, "not"))
    if ("oneOf" in schema && !("discriminator" in schema) && isLoosened({ oneOf: source.oneOf })) {
      demand(schema, { anyOf: take(schema, "oneOf") })
    }
    if ("if" in schema && !isLoosened(source.if)) {
      const [test, then, otherwise] = ["if", "then", "else"].map((keyword) => asObject(take(schema, keyword)))
      demand(schema, { anyOf: [{ allOf: [test, then] }, { allOf: [{ not: test }, otherwise] }] })
    }
    if ("contains" in schema && schema.minContains !== 0) {
      demand(schema, { not: { type: "array", items: { not: asObject(take(schema, "contains")) } } })
    }
  }

  const convert = (source: JsonSchema): JsonSchema => {
    const { $ref, ...schema } = mapSubschemas(source, convert)
    if (Predicate.isString($ref)) {
      const reference = { $ref: $ref.replaceAll("/$defs/", `/${extensionFor("$defs")}/`) }
      if (Object.keys(schema).length === 0) return reference
      // 3.0 ignores what stands beside a reference.
      schema.allOf = [reference, ...listOf(schema.allOf)]
    }
    convertLogic(schema, source)
    convertValues(schema)
    convertContent(schema)
    convertArray(schema)
    convertObject(schema)
    convertType(schema)
    return Object.fromEntries(
      Object.entries(foldNull(schema)).map(([key, value]) => [
        known.has(key) || isNote(key) ? key : extensionFor(key),
        value
      ])
    )
  }
  return (schema) => convert(asObject(schema))
}
