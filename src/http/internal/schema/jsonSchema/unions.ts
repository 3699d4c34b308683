/** Unions as JSON Schema. */
import type { JsonSchema } from "effect/JsonSchema"
import * as Predicate from "effect/Predicate"
import * as AST from "effect/SchemaAST"
import { isNothing, isOptionalOnWire, nextOf } from "../ast.ts"
import type { Replace } from "../replacements.ts"
import { enumOf } from "./constraints.ts"

const hasOnly = (schema: JsonSchema, ...keywords: ReadonlyArray<string>): boolean =>
  Object.keys(schema).every((keyword) => keywords.includes(keyword))

const isNull = (schema: JsonSchema): boolean => schema.type === "null" && hasOnly(schema, "type")

const isEnum = (schema: JsonSchema): boolean => Array.isArray(schema.enum) && hasOnly(schema, "type", "enum")

const orNull = (schema: JsonSchema): JsonSchema => {
  const isSimple = "type" in schema && !["allOf", "anyOf", "oneOf", "not", "const", "if"].some((key) => key in schema)
  if (!isSimple) return { anyOf: [...(hasOnly(schema, "anyOf") ? (schema.anyOf as []) : [schema]), { type: "null" }] }
  const values = Array.isArray(schema.enum) && { enum: [...new Set([...schema.enum, null])] }
  return { ...schema, type: [...new Set([schema.type, "null"].flat())], ...values }
}

/** The shortest schema that allows what any of the members does. */
export const anyOf = (members: ReadonlyArray<JsonSchema>): JsonSchema => {
  if (members.some((member) => hasOnly(member))) return {}
  const all = members.flatMap((member) => (hasOnly(member, "anyOf") ? (member.anyOf as Array<JsonSchema>) : [member]))
  const [first] = all.filter(isEnum)
  const values = enumOf(all.filter(isEnum).flatMap((member) => member.enum as Array<unknown>))
  const others = all.flatMap((member) =>
    member === first ? [values] : isEnum(member) || isNull(member) ? [] : [member]
  )
  const distinct = [...new Map(others.map((member) => [JSON.stringify(member), member])).values()]
  if (distinct.length === 0) return all.length === 0 ? { not: {} } : { type: "null" }
  const schema = distinct.length === 1 ? distinct[0]! : { anyOf: distinct }
  return all.some(isNull) ? orNull(schema) : schema
}

export interface Tagged {
  readonly propertyName: string
  readonly members: ReadonlyArray<{ readonly ast: AST.AST; readonly tags: ReadonlyArray<string> }>
  readonly isNullable: boolean
}

/** Finds a required field whose string literals tell the members of a union apart, if there is one. */
export const taggedBy = (union: AST.Union, replace: Replace): Tagged | undefined => {
  const onWire = (ast: AST.AST): AST.AST => {
    const next = nextOf(replace(ast))
    return next === undefined ? ast : onWire(next)
  }
  const alternativesOf = (ast: AST.AST, outer: ReadonlyArray<AST.AST>): ReadonlyArray<AST.AST> => {
    const form = onWire(ast)
    if (!AST.isUnion(form) || form.checks !== undefined || outer.includes(form)) return [ast]
    return form.types.flatMap((member) => alternativesOf(member, [...outer, form]))
  }
  const tagsOf = (member: AST.AST, name: string): ReadonlyArray<string> => {
    const form = onWire(member)
    const field = AST.isObjects(form) ? form.propertySignatures.find((field) => field.name === name) : undefined
    if (field === undefined || isOptionalOnWire(field.type)) return []
    const tags = alternativesOf(field.type, [])
      .map(onWire)
      .flatMap((tag) => (AST.isEnum(tag) ? tag.enums.map(([, value]) => value) : [AST.isLiteral(tag) && tag.literal]))
    return tags.every(Predicate.isString) ? tags : []
  }

  const all = [...new Set(union.types.flatMap((member) => alternativesOf(member, [union])))]
  const objects = all.filter((member) => !isNothing(onWire(member)))
  const first = objects[0] && onWire(objects[0])
  if (objects.length < 2 || !AST.isObjects(first!)) return undefined
  for (const propertyName of first.propertySignatures.map(({ name }) => String(name))) {
    const members = objects.map((ast) => ({ ast, tags: tagsOf(ast, propertyName) }))
    const tags = members.flatMap((member) => member.tags)
    if (members.every((member) => member.tags.length > 0) && new Set(tags).size === tags.length) {
      return { propertyName, members, isNullable: objects.length < all.length }
    }
  }
  return undefined
}
