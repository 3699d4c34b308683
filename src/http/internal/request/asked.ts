/** A route that names a field asks for it, whatever the model that it comes from says. */
import * as Predicate from "effect/Predicate"
import * as AST from "effect/SchemaAST"
import { mapTarget, toSchema, withChanges } from "../schema/ast.ts"
import { marksOf } from "../schema/fields.ts"
import type { ParameterOptions, Placement } from "./placement.ts"

type Field = AST.PropertySignature
type Options = Placement | ParameterOptions

/** Changes the fields of a struct or a class, on both of its sides. */
const mapFields = (ast: AST.AST, f: (field: Field) => Field): AST.AST => {
  const inner = (each: AST.AST) => mapFields(each, f)
  const own = mapTarget(ast, inner)
  if (AST.isObjects(own)) return withChanges(own, { propertySignatures: AST.mapOrSame(own.propertySignatures, f) })
  if (AST.isUnion(own)) return withChanges(own, { types: AST.mapOrSame(own.types, inner) })
  return AST.isDeclaration(own) ? withChanges(own, { typeParameters: AST.mapOrSame(own.typeParameters, inner) }) : own
}

/** The field without `readOnly` if the route names it, and without `hidden` too if it is in the path. */
export const asked = (
  field: Field,
  { in: location, name = String(field.name), spread }: Options,
  isNamed: boolean,
  inTemplate: ReadonlyArray<string>
): Field => {
  const isInPath = (location ?? "path") === "path" && inTemplate.includes(name)
  const given = new Map<PropertyKey, Options | undefined>(Object.entries(Predicate.isObject(spread) ? spread : {}))
  const type = spread
    ? mapFields(field.type, (each) => asked(each, given.get(each.name) ?? {}, given.has(each.name), inTemplate))
    : field.type
  const lifted = marksOf(type).filter((mark) => (mark === "readOnly" && isNamed) || (mark !== "writeOnly" && isInPath))
  const unmarked = Object.fromEntries(lifted.map((mark) => [mark, false]))
  return withChanges(field, { type: lifted.length === 0 ? type : toSchema(type).annotateKey(unmarked).ast })
}
