/** A `deepObject` that nests, which OpenAPI leaves open, as `qs`, Rails and PHP write it: `p[a][b]=1&p[c][0]=x`. */
import * as Predicate from "effect/Predicate"
import * as AST from "effect/SchemaAST"
import { isOptionalOnWire } from "../schema/ast.ts"
import * as shape from "../schema/jsonShape.ts"
import { isDeeperThan } from "./mediaCodecs.ts"
import { badEscape, type Escaping, inQuery, Malformed, type Pairs, repeated } from "./styles.ts"
import { fromText, isBlank, kindOf, toText } from "./textValues.ts"

/** Whether it is an object that holds lists or objects. */
export const isNested = (ast: AST.AST): boolean => kindOf(ast) === undefined && shape.valuesOf(ast).every(AST.isObjects)

const listIn = (ast: AST.AST): AST.Arrays | undefined =>
  shape.listOf(shape.unionOf(shape.membersOf(ast).filter(AST.isArrays)))

const itemOf = (list: AST.Arrays | undefined, index: number) => (list ? shape.itemAt(list, index) : AST.unknown)

const fieldOf = (struct: AST.Objects | undefined, key: string) =>
  (struct && shape.propertyOf(struct, key)) ?? AST.unknown

/** An empty list or object inside it is empty text. Not every value survives: read the result to find out. */
export const write = (name: string, json: unknown, root: AST.AST, { encode }: Escaping): string => {
  const pairsOf = (key: string, value: unknown, ast: AST.AST): ReadonlyArray<string> => {
    const pair = (text: string) => [`${encode(key)}=${encode(text)}`]
    // Where "null" would be read as text, absence may yet mean null.
    if (value === undefined || (value === null && fromText("null", ast) !== null)) return []
    if (!Predicate.isObjectOrArray(value)) return pair(toText(value))
    const struct = shape.structFor(ast, (field) => shape.own(value, field))
    const inner = Object.entries(value).flatMap(([field, item], index) =>
      pairsOf(`${key}[${field}]`, item, Array.isArray(value) ? itemOf(listIn(ast), index) : fieldOf(struct, field))
    )
    return inner.length > 0 || key === name ? inner : pair("")
  }
  return pairsOf(name, json, root).join("&")
}

interface Node {
  readonly texts: Array<string>
  readonly children: Map<string, Node>
  /** Its key ended in `[]`. */
  isList: boolean
}

const makeNode = (): Node => ({ texts: [], children: new Map(), isList: false })

const tooDeep = (limit: number) => new Malformed(`Expected at most ${limit} levels of nesting`)

const treeOf = (name: string, pairs: Pairs, depthLimit: number): Node => {
  const root = makeNode()
  for (const [key, raws] of pairs) {
    if (!key.startsWith(`${name}[`) || !key.endsWith("]")) continue
    const steps = key.slice(name.length + 1, -1).split("][")
    if (steps.length > depthLimit) throw tooDeep(depthLimit)
    const isList = steps.length > 1 && steps.at(-1) === ""
    let node = root
    for (const step of isList ? steps.slice(0, -1) : steps) {
      node = node.children.get(step) ?? node.children.set(step, makeNode()).get(step)!
    }
    node.isList ||= isList
    for (const raw of raws) node.texts.push(inQuery.decode(raw))
  }
  return root
}

const isStructured = (ast: AST.AST): boolean => AST.isObjects(ast) || AST.isArrays(ast)

const fromLeaf = ({ isList, texts }: Node, ast: AST.AST, depthLimit: number): unknown => {
  const list = listIn(ast)
  const [text] = texts as [string]
  const items = () => texts.map((item, index) => fromText(item, itemOf(list, index)))
  if (isList || (list && texts.length > 1)) return items()
  if (texts.length > 1) throw repeated
  if (!shape.valuesOf(ast).some(isStructured) || !shape.valuesOf(ast).every(isStructured)) return fromText(text, ast)
  if (text === "") return list ? [] : fromFields(new Map(), ast, depthLimit)
  if (text === "null" && shape.isNullable(ast)) return null
  // Swagger UI writes what is below the first level as JSON.
  if (text.startsWith(list ? "[" : "{")) {
    if (isDeeperThan(text, depthLimit)) throw tooDeep(depthLimit)
    try {
      return JSON.parse(text)
    } catch {
      // It is an item that starts with a bracket, or else the schema refuses it.
    }
  }
  return list ? items() : text
}

const fromFields = (children: Node["children"], ast: AST.AST, depthLimit: number): object => {
  const struct = shape.structFor(ast, (key) => children.get(key)?.texts[0] ?? children.get(key))
  const given = [...children].flatMap(([key, child]) => {
    const type = fieldOf(struct, key)
    const value = fromNode(child, type, depthLimit)
    return isOptionalOnWire(type) && isBlank(value, type) ? [] : [[key, value] as const]
  })
  const missing = (struct?.propertySignatures ?? []).flatMap(({ name, type }) => {
    const value = children.has(String(name)) ? undefined : shape.whenMissing(type)
    return value === undefined ? [] : [[name, value] as const]
  })
  return Object.fromEntries([...given, ...missing])
}

const fromNode = (node: Node, ast: AST.AST, depthLimit: number): unknown => {
  const { children, texts } = node
  if (children.size === 0) return fromLeaf(node, ast, depthLimit)
  if (texts.length > 0) throw new Malformed("Expected either a value or keys under it, but got both")
  const list = listIn(ast)
  if (list === undefined || ![...children.keys()].every((key) => /^\d+$/.test(key))) {
    return fromFields(children, ast, depthLimit)
  }
  // Indexes give only the order, so a large one costs nothing.
  return [...children]
    .sort(([a], [b]) => Number(a) - Number(b))
    .map(([, child], index) => fromNode(child, itemOf(list, index), depthLimit))
}

/** Gives the JSON form, or a `Malformed`, or `undefined` if it is absent. */
export const read = (name: string, pairs: Pairs, ast: AST.AST, depthLimit: number): unknown => {
  try {
    const { children } = treeOf(name, pairs, depthLimit)
    return children.size === 0 ? undefined : fromFields(children, ast, depthLimit)
  } catch (error) {
    if (error instanceof Malformed) return error
    if (error instanceof URIError) return badEscape
    throw error
  }
}
