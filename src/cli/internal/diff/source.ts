/** A parsed file, read with care: each member is checked as it is asked for, and a fault says where it is. */
import * as Data from "effect/Data"
import * as Predicate from "effect/Predicate"
import { isReference, References, Unresolved } from "./references.ts"
import { oneLine } from "./report.ts"

export interface Input {
  readonly name: string
  readonly json: unknown
  /** The file at a path from this one, the same each time, or why it cannot be had. */
  readonly open?: (path: string) => Input | string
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
  readonly root: Node
  readonly is30: boolean
  readonly references: References
  private readonly followed = { alone: new Map<Node, Node>(), merged: new Map<Node, Node>() }
  /** For a reference that is merged with its target, the two of them. */
  private readonly origins = new Map<object, readonly [Node, Node]>()

  constructor(input: Input, root: Node) {
    this.root = root
    this.is30 = /^3($|\.0)/.test(String(root.openapi))
    this.references = new References(input)
  }

  fail(holder: object, key: string, fault: string): never {
    const [link, target] = this.origins.get(holder) ?? []
    if (link && target) return this.fail(Object.hasOwn(link, key) ? link : target, key, fault)
    const { json, name } = this.references.fileOf(holder)
    for (const [node, pointer] of walk(json as object)) {
      if (node === holder) throw badInput(name, `${pointer}/${escape(key)} ${fault}`)
    }
    throw badInput(name, `"${key}" ${fault}`)
  }

  /** Absent, or what `is` accepts. YAML reads a key with nothing after it as null, so that is absent too. */
  member<A>(holder: Node, key: string, is: (value: unknown) => value is A, kind: string): A | undefined {
    const value = Object.hasOwn(holder, key) ? holder[key] : undefined
    if (value === undefined || value === null) return undefined
    if (is(value)) return value
    // Bundlers take a reference in any place, such as that of a list.
    const passed = new Set<unknown>()
    let target: unknown = value
    while (isReference(target) && passed.size < passed.add(target).size) target = this.target(target)
    return is(target) ? target : this.fail(holder, key, `must be ${kind}`)
  }

  /** Where OpenAPI has no references, bundlers take one all the same, and keep the members beside it. */
  object(holder: Node, key: string): Node | undefined {
    const node = this.member(holder, key, isNode, "an object")
    return isReference(node) ? this.follow(node, true) : node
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

  /** The members of an object, each of them an object, or a reference that is not yet followed. */
  entries(node: Node = {}, hasExtensions = false): Array<[string, Node]> {
    return Object.keys(node)
      .filter((key) => !(hasExtensions && key.startsWith("x-")))
      .map((key) => [key, this.member(node, key, isNode, "an object") ?? {}])
  }

  /** What the reference at `holder[key]` points at. */
  target(holder: Node, key = "$ref", reference: unknown = holder[key]): unknown {
    if (!Predicate.isString(reference)) return this.fail(holder, key, "must be a string")
    const target = this.references.resolve(reference, holder)
    return target instanceof Unresolved ? this.fail(holder, key, `is "${reference}", which ${target.why}`) : target
  }

  /** The end of a chain of references. OpenAPI has the members beside a Reference Object ignored. */
  follow(start: Node, keepsSiblings = false): Node {
    if (start.$ref === undefined) return start
    const followed = keepsSiblings ? this.followed.merged : this.followed.alone
    const chain = new Set<Node>()
    let node = start
    while (node.$ref !== undefined && !followed.has(node)) {
      if (chain.has(node)) this.fail(node, "$ref", "leads back to itself")
      chain.add(node)
      const target = this.target(node)
      node = isNode(target) ? target : this.fail(node, "$ref", "must point at an object")
    }
    node = followed.get(node) ?? node
    for (const link of [...chain].reverse()) {
      const { $ref: _, ...siblings } = link
      if (keepsSiblings && Object.keys(siblings).length > 0) {
        const target = node
        this.origins.set((node = { ...target, ...siblings }), [link, target])
      }
      followed.set(link, node)
    }
    return node
  }
}
