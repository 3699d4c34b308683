/** Between the JSON form of a value and a tree of elements, as OpenAPI's XML Object lays it out. */
import * as Arr from "effect/Array"
import { memoize } from "effect/Function"
import * as Predicate from "effect/Predicate"
import type * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import { isOptionalOnWire } from "../schema/ast.ts"
import * as shape from "../schema/jsonShape.ts"
import { fromText, isBlank } from "./textValues.ts"

interface Xml {
  readonly name?: string
  readonly namespace?: string
  readonly prefix?: string
  readonly attribute?: boolean
  readonly wrapped?: boolean
}

/** The nodes that stand for one value, from the outermost. */
const layersOf = (ast: AST.AST): ReadonlyArray<AST.AST> => {
  const stages = shape.stagesOf(ast)
  const last = stages.at(-1)!
  const inner = AST.isSuspend(last)
    ? [last.thunk()]
    : AST.isUnion(last)
      ? last.types.filter((type) => shape.valuesOf(type).length > 0)
      : []
  return inner.length === 1 ? [...stages, ...layersOf(inner[0]!)] : stages
}

const xmlOf: (ast: AST.AST) => Xml = memoize((ast: AST.AST) =>
  Object.assign(
    {},
    ...layersOf(ast)
      .toReversed()
      .map((each) => shape.annotationOf(each, "xml"))
  )
)

const qualified = ({ name, prefix }: Xml, fallback: string) => (prefix ? `${prefix}:` : "") + (name ?? fallback)

const identifierOf = (ast: AST.AST): string | undefined =>
  layersOf(ast).map(AST.resolveIdentifier).find(Predicate.isNotUndefined)

/** Where a field goes in its parent. */
const keyOf = (name: string, ast: AST.AST): string => {
  const xml = xmlOf(ast)
  const list = shape.listOf(ast)
  if (list !== undefined && !xml.wrapped) return qualified(xmlOf(shape.itemsOf(list)), name)
  return (xml.attribute ? "@_" : "") + qualified(xml, name)
}

const isMarkup = (key: string) => /^[@?#]/.test(key)

const childrenOf = (node: unknown): Array<unknown> =>
  Predicate.isObject(node) ? Object.entries(node).flatMap(([key, child]) => (isMarkup(key) ? [] : child)) : []

const readList = (items: ReadonlyArray<unknown>, list: AST.Arrays) =>
  items.map((item, index) => read(item, shape.itemAt(list, index)))

const readField = (node: unknown, ast: AST.AST): unknown => {
  if (node === undefined) return shape.whenMissing(ast)
  const list = shape.listOf(ast)
  if (list !== undefined && !xmlOf(ast).wrapped) return readList(Arr.ensure(node), list)
  const value = read(node, ast)
  return isOptionalOnWire(ast) && isBlank(value, ast) ? undefined : value
}

const read = (node: unknown, ast: AST.AST): unknown => {
  const isEmpty = Predicate.isString(node) && node.trim() === ""
  const list = shape.listOf(ast)
  if (list !== undefined) return isEmpty || Predicate.isObject(node) ? readList(childrenOf(node), list) : node
  const element = Predicate.isObject(node) ? node : isEmpty ? {} : undefined
  const struct = element && shape.structFor(ast, (name, type) => shape.own(element, keyOf(name, type)))
  if (element === undefined || struct === undefined) {
    const text = Predicate.isObject(node) && Object.keys(node).every(isMarkup) ? (node["#text"] ?? "") : node
    return Predicate.isString(text) ? fromText(text, ast) : text
  }
  const fields = new Map(struct.propertySignatures.map((field) => [keyOf(String(field.name), field.type), field]))
  const rest = struct.indexSignatures[0]?.type
  return Object.fromEntries(
    [
      ...Object.entries(element).flatMap(([key, child]) =>
        rest === undefined || fields.has(key) || isMarkup(key) ? [] : [[key, readField(child, rest)]]
      ),
      ...Array.from(fields, ([key, { name, type }]) => [name, readField(shape.own(element, key), type)])
    ].filter(([, value]) => value !== undefined)
  )
}

const xmlName = /^[\p{L}_][\p{L}\p{N}_.:-]*$/u

const writeField = (name: string, json: unknown, ast: AST.AST): [string, unknown] => {
  const key = keyOf(name, ast)
  // The keys of a record are data, and must not become markup.
  if (!xmlName.test(xmlOf(ast).attribute ? key.slice(2) : key)) throw new TypeError(`"${key}" cannot name an element`)
  const list = shape.listOf(ast)
  return Array.isArray(json) && !xmlOf(ast).wrapped
    ? [key, json.map((item, index) => write(item, list ? shape.itemAt(list, index) : AST.unknown, name))]
    : [key, write(json, ast, name)]
}

const write = (json: unknown, ast: AST.AST, name: string): unknown => {
  const xml = xmlOf(ast)
  const namespace = xml.namespace &&
    !xml.attribute && { [xml.prefix ? `@_xmlns:${xml.prefix}` : "@_xmlns"]: xml.namespace }
  if (Array.isArray(json)) {
    const list = shape.listOf(ast)
    const items = json.map((item, index) => write(item, list ? shape.itemAt(list, index) : AST.unknown, name))
    return { ...namespace, [qualified(list ? xmlOf(shape.itemsOf(list)) : {}, xml.name ?? name)]: items }
  }
  if (!Predicate.isObject(json)) return namespace ? { ...namespace, "#text": String(json ?? "") } : String(json ?? "")
  const struct = shape.structFor(ast, (key) => shape.own(json, key))
  const fields = Object.entries(json).flatMap(([key, value]) =>
    Predicate.isNullish(value) ? [] : [writeField(key, value, (struct && shape.propertyOf(struct, key)) ?? AST.unknown)]
  )
  return { ...namespace, ...Object.fromEntries(fields) }
}

/** The root element may have any name. */
export const fromElements = (document: unknown, schema: Schema.Top): unknown => {
  const roots = childrenOf(document)
  if (roots.length !== 1) throw new SyntaxError("there must be one root element")
  return read(roots[0], schema.ast)
}

export const toElements = (json: unknown, schema: Schema.Top): object => {
  const ast = schema.ast
  const list = shape.listOf(ast)
  const root = qualified(xmlOf(ast), identifierOf(ast) ?? (list ? "list" : "value"))
  return { [root]: write(json, ast, (list && identifierOf(shape.itemsOf(list))) ?? "item") }
}
