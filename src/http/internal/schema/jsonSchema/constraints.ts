/** Checks and simple types as JSON Schema, written as a person would write them. */
import { memoize } from "effect/Function"
import type { JsonSchema, Type } from "effect/JsonSchema"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import type * as SchemaRepresentation from "effect/SchemaRepresentation"
import { annotationsOf, toSchema, withChanges, withLinks } from "../ast.ts"
import { isInstant } from "../formats.ts"

/** What Effect derives, with nothing named. */
export const derivedByEffect = (ast: AST.AST): JsonSchema =>
  Schema.toJsonSchemaDocument(toSchema(ast), { referencePolicy: () => undefined }).schema

export const bare = (ast: AST.AST): AST.AST =>
  withChanges(ast, { annotations: undefined, checks: undefined, context: undefined })

/** These have a meaning together, which would change if they joined the keywords of another schema. */
const interdependent = /^(?:\$ref|if|then|else|items|prefixItems|properties|\w+Properties|\w*[cC]ontains)$/
const bound = /^(?:(min|exclusiveMin)|max|exclusiveMax)(?:imum|Length|Items|Properties)$/

/** Adds conditions to a schema, under `allOf` only where they cannot stand beside its own. */
export const constrain = (schema: JsonSchema, conditions: JsonSchema): JsonSchema => {
  const { allOf, ...own } = conditions
  const result = { ...schema }
  const apart: JsonSchema = {}
  const isWhole = Object.keys(own).some((keyword) => interdependent.test(keyword) && !bound.test(keyword))
  for (const [keyword, value] of Object.entries(own)) {
    const earlier = result[keyword]
    const side = bound.exec(keyword)
    if (isWhole && Object.keys(schema).length > 0) apart[keyword] = value
    else if (earlier === undefined || earlier === value || keyword.startsWith("x-")) result[keyword] = value
    else if (side !== null) result[keyword] = (side[1] ? Math.max : Math.min)(Number(earlier), Number(value))
    else if (keyword === "type" && `${earlier} ${value}` === "number integer") result.type = "integer"
    else if (keyword !== "type" || `${earlier} ${value}` !== "integer number") apart[keyword] = value
  }
  if (Object.keys(apart).length > 0) result.allOf = [...((result.allOf as Array<unknown>) ?? []), apart]
  return Array.isArray(allOf) ? allOf.reduce(constrain, result) : result
}

/** Effect leaves out a pattern with no `u` flag. It is kept here if the flag would not change what it matches. */
const portablePattern = ({ annotations }: AST.Check<unknown>): JsonSchema => {
  const { id, payload } = annotations?.representation ?? {}
  if (id !== "effect/schema/isPattern" || !Predicate.isObject(payload)) return {}
  const { flags, source } = payload as { readonly flags: string; readonly source: string }
  if (/[^dg]/.test(flags) || /[\ud800-\udfff]|\\[pP]|\\u[{dD]/.test(source)) return {}
  // What matches any character takes an emoji as two, which only matters if they are counted.
  for (const [, atom, repeat] of source.matchAll(/(\\.|\[(?:\\.|[^\]\\])*\]|.)([*+]?)/gs)) {
    if (repeat === "" && /^(?:\.$|\[\^)|\\[SWD]/.test(atom!)) return {}
  }
  try {
    return { pattern: new RegExp(source, "u").source }
  } catch {
    return {}
  }
}

/** Every `Schema.Int` is bounded by what JavaScript can count, which would only hide the bounds that were chosen. */
const tidyBounds = (schema: JsonSchema): JsonSchema => {
  const { maximum, minimum, ...rest } = schema
  if (schema.type === "integer" && minimum === -(2 ** 31) && maximum === 2 ** 31 - 1)
    return { ...rest, format: "int32" }
  const result = { ...schema }
  if (minimum === Number.MIN_SAFE_INTEGER || Number(rest.exclusiveMinimum) >= Number(minimum)) delete result.minimum
  if (maximum === Number.MAX_SAFE_INTEGER || Number(rest.exclusiveMaximum) <= Number(maximum)) delete result.maximum
  return result
}

export const withChecks = (schema: JsonSchema, ast: AST.AST, describe: (ast: AST.AST) => JsonSchema): JsonSchema => {
  const add = (schema: JsonSchema, check: AST.Check<unknown>): JsonSchema => {
    const toJsonSchema = check.annotations?.toJsonSchema as SchemaRepresentation.ToJsonSchema.Check | undefined
    if (toJsonSchema === undefined) return "checks" in check ? check.checks.reduce(add, schema) : schema
    const schemas = check.annotations?.representation?.schemas?.map((inner) => describe(AST.toType(inner))) ?? []
    const conditionsFor = (type: unknown): JsonSchema => {
      const output = toJsonSchema({ type: Predicate.isString(type) ? (type as Type) : undefined, schemas })
      return { ...(Array.isArray(output) ? output[0] : output) }
    }
    const conditions = conditionsFor(schema.type)
    // Effect halves a string's least length, in case all of it is emoji. The document would then invite requests that
    // are refused, so it has the length that was declared, which is what the check gives an array.
    if ("minLength" in conditions) conditions.minLength = conditionsFor("array").minItems ?? conditions.minLength
    return constrain(schema, Object.keys(conditions).length > 0 ? conditions : portablePattern(check))
  }
  return ast.checks === undefined ? schema : tidyBounds(ast.checks.reduce(add, schema))
}

/** The numbers that JSON lacks and that the schema allows, which Effect sends as strings. */
export const nonFiniteOf = (ast: AST.Number): ReadonlyArray<string> =>
  [NaN, Infinity, -Infinity].filter((value) => Schema.is(toSchema(ast))(value)).map(String)

export const enumOf = (values: ReadonlyArray<unknown>): JsonSchema => {
  const typeOf = (value: unknown) => (value === null ? "null" : Number.isInteger(value) ? "integer" : typeof value)
  const types = new Set(values.map(typeOf))
  if (types.has("number")) types.delete("integer")
  if (types.size === 0) return { not: {} }
  return { type: types.size === 1 ? [...types][0] : [...types], enum: [...new Set(values)] }
}

export const formatOf = (ast: AST.AST): JsonSchema =>
  isInstant(ast) && annotationsOf(ast.encoding!.at(-1)!.to).format === undefined ? { format: "date-time" } : {}

const contentMadeBy = memoize((transformation: AST.Link["transformation"]) =>
  derivedByEffect(withLinks(AST.boolean, [new AST.Link(AST.string, transformation)]))
)

/** For a value inside a string, as `Schema.fromJsonString` makes: `contentMediaType`, and whether it has a schema. */
export const contentOf = (ast: AST.AST): { readonly mediaType: unknown; readonly hasSchema: boolean } | undefined => {
  const last = ast.encoding?.at(-1)
  if (last === undefined || !AST.isString(last.to) || last.to.encoding !== undefined) return undefined
  const { contentMediaType: mediaType, contentSchema } = contentMadeBy(last.transformation)
  return mediaType === undefined ? undefined : { mediaType, hasSchema: contentSchema !== undefined }
}
