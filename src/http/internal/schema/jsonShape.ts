/** The JSON form of a schema, as a guide for media types that have only text. */
import { memoize } from "effect/Function"
import * as AST from "effect/SchemaAST"
import { annotationsOf, isOptionalOnWire } from "./ast.ts"

/** A node, and what it is encoded as, up to the JSON form. */
export const stagesOf = (ast: AST.AST): ReadonlyArray<AST.AST> =>
  ast.encoding === undefined ? [ast] : [ast, ...stagesOf(ast.encoding.at(-1)!.to)]

/** What an encoded value may be, with unions and suspensions opened. */
export const membersOf: (ast: AST.AST) => ReadonlyArray<AST.AST> = memoize((ast: AST.AST) => {
  if (ast.encoding !== undefined) return membersOf(ast.encoding.at(-1)!.to)
  if (AST.isSuspend(ast)) return membersOf(ast.thunk())
  return AST.isUnion(ast) ? ast.types.flatMap((type) => membersOf(type)) : AST.isNever(ast) ? [] : [ast]
})

export const unionOf = (types: ReadonlyArray<AST.AST>): AST.AST =>
  types.length === 1 ? types[0]! : new AST.Union(types)

export const isNullable = (ast: AST.AST): boolean => membersOf(ast).some(AST.isNull)

/** The members other than null. */
export const valuesOf = (ast: AST.AST): ReadonlyArray<AST.AST> => membersOf(ast).filter((each) => !AST.isNull(each))

export const isOpen = (ast: AST.AST) => AST.isAny(ast) || AST.isUnknown(ast) || AST.isDeclaration(ast)

export const isScalar = (ast: AST.AST): boolean =>
  !membersOf(ast).some((each) => AST.isObjects(each) || AST.isArrays(each) || isOpen(each))

/** The list that a value must be, if it is not null. */
export const listOf = (ast: AST.AST): AST.Arrays | undefined => {
  const values = valuesOf(ast)
  if (!values.every(AST.isArrays)) return undefined
  return values.length < 2 ? values[0] : new AST.Arrays(false, [], [unionOf(values.map(itemsOf))])
}

export const itemsOf = (list: AST.Arrays): AST.AST => unionOf([...list.elements, ...list.rest])

export const itemAt = (list: AST.Arrays, index: number): AST.AST =>
  list.elements[index] ?? (list.rest.length > 0 ? unionOf(list.rest) : AST.unknown)

export const propertyOf = (ast: AST.Objects, name: string): AST.AST | undefined =>
  (ast.propertySignatures.find((property) => property.name === name) ?? ast.indexSignatures[0])?.type

/** What a required field is when nothing was sent for it. */
export const whenMissing = (ast: AST.AST): null | [] | undefined =>
  isOptionalOnWire(ast) ? undefined : isNullable(ast) ? null : listOf(ast) && []

/** The struct of a union whose required fields are there, and whose tags agree. */
export const structFor = (ast: AST.AST, valueOf: (name: string, type: AST.AST) => unknown): AST.Objects | undefined => {
  const structs = membersOf(ast).filter(AST.isObjects)
  if (structs.length < 2) return structs[0]
  const fits = ({ name, type }: AST.PropertySignature) => {
    const value = valueOf(String(name), type)
    if (value === undefined) return isOptionalOnWire(type) || whenMissing(type) !== undefined
    const members = membersOf(type)
    return (
      !members.every(AST.isLiteral) || members.some(({ literal }) => literal === value || String(literal) === value)
    )
  }
  return structs.find((struct) => struct.propertySignatures.every(fits)) ?? structs[0]
}

export const own = <A = unknown>(record: Readonly<Record<string, A>> | object, key: string): A | undefined =>
  Object.hasOwn(record, key) ? (record as Record<string, A>)[key] : undefined

export const partsOf = (ast: AST.AST): ReadonlyArray<AST.AST> => {
  if (AST.isObjects(ast)) return [...ast.propertySignatures, ...ast.indexSignatures].map(({ type }) => type)
  if (AST.isArrays(ast)) return [...ast.elements, ...ast.rest]
  return AST.isUnion(ast) ? ast.types : AST.isDeclaration(ast) ? ast.typeParameters : []
}

/** Whether a schema has such a node on either side. It looks through one suspension, because there may be no last. */
export const holds = (root: AST.AST, isWanted: (ast: AST.AST) => boolean): boolean => {
  const seen = new Set<AST.AST>()
  const visit = (ast: AST.AST, isSuspended: boolean): boolean => {
    if (seen.has(ast)) return false
    seen.add(ast)
    if (AST.isSuspend(ast)) return !isSuspended && visit(ast.thunk(), true)
    const next = [...partsOf(ast), ...(ast.encoding ?? []).map(({ to }) => to)]
    return isWanted(ast) || next.some((each) => visit(each, isSuspended))
  }
  return visit(root, false)
}

/** One that is on the schema's key beats its own. */
export const annotationOf = (ast: AST.AST, name: string): unknown =>
  ast.context?.annotations?.[name] ?? annotationsOf(ast)[name]
