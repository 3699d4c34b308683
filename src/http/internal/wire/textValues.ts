/** Between text and the JSON form of a value, for parameters, forms, headers, XML and plain text alike. */
import { identity, memoize } from "effect/Function"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import { isSpeltOut } from "../../../internal/runtime/declaredTypes.ts"
import { isOptionalOnWire, toSchema } from "../schema/ast.ts"
import { isFormatted } from "../schema/formats.ts"
import * as shape from "../schema/jsonShape.ts"

export type Kind = "scalar" | "array" | "object"

export type Texts = string | ReadonlyArray<string> | { readonly [key: string]: string }

const constantsOf = (ast: AST.AST): ReadonlyArray<unknown> =>
  AST.isLiteral(ast) ? [ast.literal] : AST.isEnum(ast) ? ast.enums.map(([, value]) => value) : []

const takesText = (ast: AST.AST, text: string): boolean => {
  // A number, a date or a URL travels as text, but empty text is not one.
  if (text === "" && (AST.isNumber(ast) || AST.isBigInt(ast) || isSpeltOut(ast) || isFormatted(ast))) return false
  if (ast.encoding !== undefined) return takesText(ast.encoding.at(-1)!.to, text)
  if (AST.isSuspend(ast)) return takesText(ast.thunk(), text)
  if (AST.isUnion(ast)) return ast.types.some((member) => takesText(member, text))
  return AST.isString(ast) || AST.isTemplateLiteral(ast) || shape.isOpen(ast) || constantsOf(ast).includes(text)
}

const isOfType = (ast: AST.AST, value: unknown): boolean =>
  value === null
    ? AST.isNull(ast)
    : ast._tag.toLowerCase() === typeof value || constantsOf(ast).some((each) => typeof each === typeof value)

const decimal = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/

// A checkbox with no value of its own sends "on".
const words = new Map(Object.entries({ true: true, on: true, false: false, null: null, "": null }))

/** What a text means, if not itself. */
const meaningOf = (text: string): null | boolean | number | undefined => {
  const word = text.trim().toLowerCase()
  return decimal.test(word) && Number.isFinite(Number(word)) ? Number(word) : words.get(word)
}

const guardOf = memoize((member: AST.AST) => Schema.is(toSchema(member)))

const readerOf = memoize((ast: AST.AST): ((text: string) => unknown) => {
  const members = shape.membersOf(ast)
  if (members.every(AST.isString)) return identity
  const isValid = (value: unknown) => members.some((member) => guardOf(member)(value))
  return (text) => {
    const value = meaningOf(text)
    if (value === undefined || !members.some((member) => isOfType(member, value))) return text
    if (!takesText(ast, text) || !isValid(text)) return value
    // The schema takes both, so nothing of the text may be lost: "007" and "null" are somebody's names.
    return value !== null && toText(value) === text && isValid(value) ? value : text
  }
})

/** What fits nothing stays text, for the schema to refuse in its own words. */
export const fromText = (text: string, ast: AST.AST): unknown => readerOf(ast)(text)

/** Forms send empty text for what was not filled in. */
export const isBlank = (value: unknown, ast: AST.AST): boolean =>
  value === "" && fromText("", ast) === "" && !takesText(ast, "")

/** `ast` is of the kind that the texts are. */
export const fromTexts = (texts: Texts, ast: AST.AST): unknown => {
  if (Predicate.isString(texts)) return fromText(texts, ast)
  if (Array.isArray(texts)) {
    const list = shape.listOf(ast)!
    return texts.map((text, index) => fromText(text, shape.itemAt(list, index)))
  }
  const struct = shape.structFor(ast, (key) => shape.own(texts, key))!
  return Object.fromEntries(
    Object.entries(texts).flatMap(([key, text]) => {
      const type = shape.propertyOf(struct, key) ?? AST.unknown
      return isOptionalOnWire(type) && isBlank(text, type) ? [] : [[key, fromText(text, type)]]
    })
  )
}

const wireGuardOf = memoize((ast: AST.AST) => Schema.is(toSchema(AST.toEncoded(ast))))

/** Whether the texts read as a JSON form that the schema allows. */
export const fits = (texts: Texts, ast: AST.AST): boolean => wireGuardOf(ast)(fromTexts(texts, ast))

export const toText = (json: unknown): string => (Object.is(json, -0) ? "-0" : String(json))

export const toTexts = (json: unknown): Texts => {
  if (Array.isArray(json)) return json.map(toText)
  if (!Predicate.isObject(json)) return toText(json)
  return Object.fromEntries(Object.entries(json).map(([key, value]) => [key, toText(value)]))
}

const isFlat = (ast: AST.AST) => !shape.membersOf(ast).some((each) => AST.isArrays(each) || AST.isObjects(each))

/** Gives nothing for a type that no style can lay out: one that nests, or that is a mix of kinds. */
export const kindOf = (ast: AST.AST): Kind | undefined => {
  if (isFlat(ast)) return "scalar"
  const members = shape.valuesOf(ast)
  if (!members.flatMap(shape.partsOf).every(isFlat)) return undefined
  return members.every(AST.isArrays) ? "array" : members.every(AST.isObjects) ? "object" : undefined
}

/** The keys of an object, or nothing if it takes any. */
export const keysOf = (ast: AST.AST): ReadonlyArray<string> | undefined => {
  const structs = shape.membersOf(ast).filter(AST.isObjects)
  return structs.some(({ indexSignatures }) => indexSignatures.length > 0)
    ? undefined
    : structs.flatMap(({ propertySignatures }) => propertySignatures.map(({ name }) => String(name)))
}
