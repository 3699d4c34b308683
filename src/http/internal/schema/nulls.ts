/** Clients in Java or C# write `null` for a field that they have no value for. */
import { memoize } from "effect/Function"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as SchemaGetter from "effect/SchemaGetter"
import { anything, isOptionalOnWire, mapChildren, mapTarget, through, toSchema, withChanges } from "./ast.ts"

const unlessNull = SchemaGetter.transformOptional(Option.filter(Predicate.isNotNull))

const skipNull = (field: AST.AST): AST.AST =>
  field.encoding === undefined
    ? through(field, anything, unlessNull, SchemaGetter.passthrough())
    : mapTarget(field, skipNull)

const fieldOf = (field: AST.PropertySignature): AST.PropertySignature => {
  const type = withNullAsAbsent(field.type)
  const skips = isOptionalOnWire(type) && !Schema.is(toSchema(AST.toEncoded(field.type)))(null)
  return withChanges(field, { type: skips ? skipNull(type) : type })
}

/** A JSON codec in which null is a missing key, in each optional field that has no other meaning for it. */
export const withNullAsAbsent: (ast: AST.AST) => AST.AST = memoize((ast: AST.AST) =>
  ast.encoding === undefined
    ? mapChildren(ast, withNullAsAbsent, (struct) => AST.mapOrSame(struct.propertySignatures, fieldOf))
    : mapTarget(ast, withNullAsAbsent)
)
