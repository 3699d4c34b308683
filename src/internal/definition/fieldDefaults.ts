/** Fills in the fields that a value leaves to its schema's defaults. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"

const schemaOf = (ast: AST.AST) => Schema.make<Schema.Codec<unknown>>(ast)

/** The constructor's default, or else what decoding makes of a missing key. */
const defaultOf = (field: AST.AST): unknown => {
  const struct = Schema.Struct({ field: schemaOf(field) })
  const fieldOf = (exit: Exit.Exit<{ readonly field: unknown }, unknown>) =>
    Exit.isSuccess(exit) ? exit.value.field : undefined
  const made = fieldOf(Effect.runSyncExit(struct.makeEffect({} as never)))
  return made === undefined ? fieldOf(Schema.decodeUnknownExit(struct)({})) : made
}

const inStruct = ({ indexSignatures, propertySignatures }: AST.Objects, value: Record<PropertyKey, unknown>) => {
  const named = new Set(propertySignatures.map(({ name }) => name))
  const others = Object.keys(value).flatMap((name) =>
    named.has(name) ? [] : indexSignatures.map(({ type }) => ({ name, type }))
  )
  const changes = [...propertySignatures, ...others].flatMap(({ name, type }) => {
    const filled = value[name] === undefined ? defaultOf(type) : withDefaults(type, value[name])
    return Object.is(filled, value[name]) ? [] : [[name, filled] as const]
  })
  return changes.length === 0 ? value : { ...value, ...Object.fromEntries(changes) }
}

/** Gives the value itself if it lacks nothing. What does not fit is left for the schema to refuse. */
export const withDefaults = (ast: AST.AST, value: unknown): unknown => {
  if (!Predicate.isObjectOrArray(value)) return value
  if (AST.isSuspend(ast)) return withDefaults(ast.thunk(), value)
  if (AST.isUnion(ast)) {
    const fitting = ast.types.find((member) => Schema.is(schemaOf(member))(value))
    if (fitting !== undefined) return withDefaults(fitting, value)
    return ast.types.map((member) => withDefaults(member, value)).find(Schema.is(schemaOf(ast))) ?? value
  }
  if (!Array.isArray(value)) return AST.isObjects(ast) ? inStruct(ast, value as Record<PropertyKey, unknown>) : value
  if (!AST.isArrays(ast)) return value
  const { elements, rest } = ast
  const items = value.map((item, index) =>
    withDefaults(elements[index] ?? rest[Math.max(0, index - value.length + rest.length)] ?? AST.unknown, item)
  )
  return items.every((item, index) => Object.is(item, value[index])) ? value : items
}
