/** Records as JSON Schema. */
import { memoize } from "effect/Function"
import type { JsonSchema } from "effect/JsonSchema"
import * as Predicate from "effect/Predicate"
import * as AST from "effect/SchemaAST"
import { derivedByEffect, withChecks } from "./constraints.ts"
import { anyOf } from "./unions.ts"

type Describe = (ast: AST.AST) => JsonSchema

/** The patterns of a record's keys: none if it takes every key, and `null` if no pattern says which. */
const keyPatternsOf = memoize((key: AST.AST): ReadonlyArray<string> | null => {
  const record = derivedByEffect(new AST.Objects([], [new AST.IndexSignature(key, AST.boolean)]))
  if (Predicate.isObject(record.patternProperties)) return Object.keys(record.patternProperties)
  return Predicate.isObject(record.additionalProperties) ? [] : null
})

/** The keys of a record whose keys are numbers. */
const numberKeysOf = (key: AST.Number): JsonSchema => {
  const isWhole = withChecks({ type: "number" }, key, () => ({})).type === "integer"
  return { type: "string", pattern: isWhole ? "^-?\\d+$" : keyPatternsOf(AST.number)![0] }
}

const keysOf = (key: AST.AST, describe: Describe): JsonSchema => {
  const form = AST.toEncoded(key)
  if (AST.isUnion(form)) return anyOf(form.types.map((member) => keysOf(member, describe)))
  return AST.isNumber(form) ? numberKeysOf(form) : describe(form)
}

const both = (earlier: unknown, value: JsonSchema) => (earlier === undefined ? value : { allOf: [earlier, value] })

/** The keywords for the entries of an object that are not its fields. */
export const recordOf = ({ indexSignatures, propertySignatures }: AST.Objects, describe: Describe): JsonSchema => {
  const schema: JsonSchema = {}
  const unmatched: Array<AST.AST> = []
  for (const { parameter, type } of indexSignatures) {
    const patterns = keyPatternsOf(parameter)
    if (patterns === null) unmatched.push(type)
    else if (patterns.length === 0) schema.additionalProperties = both(schema.additionalProperties, describe(type))
    for (const pattern of patterns ?? []) {
      const earlier = (schema.patternProperties ?? {}) as JsonSchema
      schema.patternProperties = { ...earlier, [pattern]: both(earlier[pattern], describe(type)) }
    }
  }
  if (unmatched.length === 0 || "additionalProperties" in schema) return schema
  schema.additionalProperties = anyOf(unmatched.map(describe))
  if (propertySignatures.length > 0) return schema
  // An entry whose key fails its checks would be dropped, so the document asks for none.
  return { ...schema, propertyNames: anyOf(indexSignatures.map(({ parameter }) => keysOf(parameter, describe))) }
}
