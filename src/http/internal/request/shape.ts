/** Between the texts of a parameter and its JSON form, led by the schema of that form. */
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import type { Kind, Texts } from "./styles.ts"

/** The alternatives of a JSON codec's encoded side. `undefined` is none, although JSON writes it as null. */
export const membersOf = (ast: AST.AST): ReadonlyArray<AST.AST> => {
  if (ast._tag === "Undefined" || ast._tag === "Void" || ast._tag === "Never") return []
  if (ast.encoding !== undefined) return membersOf(ast.encoding.at(-1)!.to)
  if (ast._tag === "Suspend") return membersOf(ast.thunk())
  return ast._tag === "Union" ? ast.types.flatMap(membersOf) : [ast]
}

export const takesUndefined = (ast: AST.AST): boolean =>
  ast._tag === "Undefined" ||
  (ast.encoding === undefined ? ast._tag === "Union" && ast.types.some(takesUndefined) : false)

export interface Shape {
  readonly kind: Kind
  /** The keys of an object, or nothing if it takes any. */
  readonly keys: ReadonlyArray<string> | undefined
  /** A text that fits no type stays text, for the schema to refuse in its own words. */
  readonly toJson: (texts: Texts) => unknown
}

const decimal = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i

/** What a text means, if not itself. */
const meaningOf = (text: string): null | boolean | number | undefined => {
  if (text === "null") return null
  if (/^(true|false)$/i.test(text)) return text.length === 4
  return decimal.test(text) && Number.isFinite(Number(text)) ? Number(text) : undefined
}

const isOfType = (ast: AST.AST, value: unknown): boolean => {
  if (ast._tag === "Literal") return typeof ast.literal === typeof value
  if (ast._tag === "Enum") return ast.enums.some(([, member]) => typeof member === typeof value)
  return ast._tag.toLowerCase() === (value === null ? "null" : typeof value)
}

const kindOf = (ast: AST.AST): Kind => (AST.isArrays(ast) ? "array" : AST.isObjects(ast) ? "object" : "scalar")

type Reader = (text: string) => unknown

const asText: Reader = (text) => text

const readerOf = (types: ReadonlyArray<AST.AST>): Reader => {
  const members = types.flatMap(membersOf)
  if (members.every(AST.isString)) return asText
  const guards = members.map((member) => Schema.is(Schema.make<Schema.Codec<unknown>>(member)))
  const fits = (value: unknown) => guards.some((is) => is(value))
  return (text) => {
    const value = meaningOf(text)
    if (value === undefined || !members.some((member) => isOfType(member, value))) return text
    return members.length === 1 || fits(value) || !fits(text) ? value : text
  }
}

const areScalars = (types: ReadonlyArray<AST.AST>) =>
  types.flatMap(membersOf).every((member) => kindOf(member) === "scalar")

const arrayShape = (arrays: ReadonlyArray<AST.Arrays>): Shape | undefined => {
  if (!areScalars(arrays.flatMap(({ elements, rest }) => [...elements, ...rest]))) return undefined
  const leading = Array.from({ length: Math.max(...arrays.map(({ elements }) => elements.length)) }, (_, index) =>
    readerOf(arrays.flatMap(({ elements, rest }) => elements[index] ?? rest))
  )
  const other = readerOf(arrays.flatMap(({ rest }) => rest))
  return {
    kind: "array",
    keys: undefined,
    toJson: (texts) => (texts as ReadonlyArray<string>).map((text, index) => (leading[index] ?? other)(text))
  }
}

const objectShape = (objects: ReadonlyArray<AST.Objects>): Shape | undefined => {
  const properties = objects.flatMap(({ propertySignatures }) => propertySignatures)
  const indexed = objects.flatMap(({ indexSignatures }) => indexSignatures.map(({ type }) => type))
  if (!areScalars([...properties.map(({ type }) => type), ...indexed])) return undefined
  const typesAt = (key: PropertyKey) => properties.filter(({ name }) => name === key).map(({ type }) => type)
  const readers = new Map(properties.map(({ name }) => [String(name), readerOf(typesAt(name))]))
  const other = readerOf(indexed)
  return {
    kind: "object",
    keys: indexed.length > 0 ? undefined : [...readers.keys()],
    toJson: (texts) =>
      Object.fromEntries(Object.entries(texts).map(([key, text]) => [key, (readers.get(key) ?? other)(text)]))
  }
}

/** Gives nothing for a type that no style can lay out: one that nests, or that is a mix of kinds. */
export const shapeOf = (ast: AST.AST): Shape | undefined => {
  if (areScalars([ast])) return { kind: "scalar", keys: undefined, toJson: readerOf([ast]) as Shape["toJson"] }
  const members = membersOf(ast).filter((member) => !AST.isNull(member))
  if (members.every(AST.isArrays)) return arrayShape(members)
  return members.every(AST.isObjects) ? objectShape(members) : undefined
}

const toText = (json: unknown): string => (Object.is(json, -0) ? "-0" : String(json))

export const toTexts = (json: unknown): Texts => {
  if (Array.isArray(json)) return json.map(toText)
  if (!Predicate.isObject(json)) return toText(json)
  return Object.fromEntries(Object.entries(json).map(([key, value]) => [key, toText(value)]))
}
