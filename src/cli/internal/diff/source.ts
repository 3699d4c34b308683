/** A parsed file, read with care: each member is checked as it is asked for, and a fault says where it is. */
import * as Data from "effect/Data"
import * as Predicate from "effect/Predicate"
import { oneLine } from "./report.ts"

export interface Input {
  readonly name: string
  readonly json: unknown
}

export class BadInput extends Data.TaggedError("BadInput")<{ readonly message: string }> {}

export const badInput = (name: string, cause: string): BadInput =>
  new BadInput({ message: oneLine(`${name}: ${cause}`) })

export type Node = { readonly [key: string]: unknown }

export const isNode = (value: unknown): value is Node => Predicate.isObject(value)

const escape = (key: string): string => key.replaceAll("~", "~0").replaceAll("/", "~1")

/** Each object and list once, nearest first, with its pointer. */
function* walk(root: object): Generator<[Node, string]> {
  const reached = new Map([[root, "#"]])
  for (const [node, pointer] of reached) {
    yield [node as Node, pointer]
    for (const [key, value] of Object.entries(node)) {
      if (Predicate.isObjectOrArray(value) && !reached.has(value)) reached.set(value, `${pointer}/${escape(key)}`)
    }
  }
}

const depthLimit = 512
const valueLimit = 2 ** 25

/** A YAML alias can repeat an object any number of times, or put it inside itself. */
export const checkExtent = ({ json, name }: Input): void => {
  const extents = new Map<object, { values: number; height: number }>()
  const scalar = { values: 1, height: 0 }
  const measure = (value: unknown, depth: number): typeof scalar => {
    if (!Predicate.isObjectOrArray(value)) return scalar
    const known = extents.get(value)
    if (depth + (known?.height ?? 1) > depthLimit) {
      throw badInput(name, `is nested more than ${depthLimit} levels deep, or contains itself`)
    }
    if (known !== undefined) return known
    const extent = { values: 1, height: 1 }
    for (const inner of Object.values(value)) {
      const { height, values } = measure(inner, depth + 1)
      extent.values += values
      extent.height = Math.max(extent.height, height + 1)
    }
    extents.set(value, extent)
    return extent
  }
  if (measure(json, 0).values > valueLimit) throw badInput(name, `expands to more than ${valueLimit} values`)
}

export class Source {
  readonly name: string
  readonly root: Node
  readonly is30: boolean
  private anchors: Map<string, Node> | undefined
  private readonly followed = new Map<Node, Node>()

  constructor(name: string, root: Node) {
    this.name = name
    this.root = root
    this.is30 = /^3($|\.0)/.test(String(root.openapi))
  }

  fail(holder: object, key: string, fault: string): never {
    for (const [node, pointer] of walk(this.root)) {
      if (node === holder) throw badInput(this.name, `${pointer}/${escape(key)} ${fault}`)
    }
    throw badInput(this.name, `"${key}" ${fault}`)
  }

  /** Absent, or what `is` accepts. YAML reads a key with nothing after it as null, so that is absent too. */
  member<A>(holder: Node, key: string, is: (value: unknown) => value is A, kind: string): A | undefined {
    const value = Object.hasOwn(holder, key) ? holder[key] : undefined
    if (value === undefined || value === null) return undefined
    return is(value) ? value : this.fail(holder, key, `must be ${kind}`)
  }

  object(holder: Node, key: string): Node | undefined {
    return this.member(holder, key, isNode, "an object")
  }

  string(holder: Node, key: string): string | undefined {
    return this.member(holder, key, Predicate.isString, "a string")
  }

  number(holder: Node, key: string): number | undefined {
    return this.member(holder, key, (value): value is number => Number.isFinite(value), "a number")
  }

  boolean(holder: Node, key: string): boolean | undefined {
    return this.member(holder, key, Predicate.isBoolean, "true or false")
  }

  list<A>(holder: Node, key: string, is: (value: unknown) => value is A, kinds: string): Array<A> | undefined {
    const isList = (value: unknown): value is Array<A> => Array.isArray(value) && value.every(is)
    return this.member(holder, key, isList, `a list of ${kinds}`)
  }

  strings(holder: Node, key: string): Array<string> | undefined {
    return this.list(holder, key, Predicate.isString, "strings")
  }

  /** The members of an object, each of them an object. */
  entries(node: Node = {}, hasExtensions = false): Array<[string, Node]> {
    return Object.keys(node)
      .filter((key) => !(hasExtensions && key.startsWith("x-")))
      .map((key) => [key, this.object(node, key) ?? {}])
  }

  /** What the `$ref` of `holder` points at. */
  target(holder: Node): unknown {
    const reference = this.string(holder, "$ref") ?? this.fail(holder, "$ref", "must be a string")
    const fail = (fault: string) => this.fail(holder, "$ref", `is "${reference}", which ${fault}`)
    if (!reference.startsWith("#")) return fail("is outside the file: bundle the document into one file first")
    let fragment = reference.slice(1)
    try {
      fragment = decodeURIComponent(fragment)
    } catch {
      // A name with a bare "%" is often left unescaped.
    }
    if (fragment !== "" && !fragment.startsWith("/")) return this.anchor(fragment) ?? fail("points at nothing")
    let value: unknown = this.root
    for (const part of fragment.split("/").slice(1)) {
      const key = part.replaceAll("~1", "/").replaceAll("~0", "~")
      if (!Predicate.isObjectOrArray(value) || !Object.hasOwn(value, key)) return fail("points at nothing")
      value = (value as Node)[key]
    }
    return value
  }

  /** The end of a chain of references. Members beside a reference count for a path item only. */
  follow(start: Node, keepsSiblings = false): Node {
    const chain = new Set<Node>()
    let node = start
    while (node.$ref !== undefined && !this.followed.has(node)) {
      if (chain.has(node)) this.fail(node, "$ref", "leads back to itself")
      chain.add(node)
      const target = this.target(node)
      node = isNode(target) ? target : this.fail(node, "$ref", "must point at an object")
    }
    node = this.followed.get(node) ?? node
    for (const link of [...chain].reverse()) {
      const { $ref: _, ...siblings } = link
      if (keepsSiblings && Object.keys(siblings).length > 0) node = { ...node, ...siblings }
      this.followed.set(link, node)
    }
    return node
  }

  private anchor(name: string): Node | undefined {
    if (this.anchors === undefined) {
      this.anchors = new Map()
      for (const [node] of walk(this.root)) {
        const anchor = node.$anchor ?? node["x-anchor"] ?? node.$dynamicAnchor ?? node["x-dynamicAnchor"]
        if (Predicate.isString(anchor)) this.anchors.set(anchor, node)
      }
    }
    return this.anchors.get(name)
  }
}
