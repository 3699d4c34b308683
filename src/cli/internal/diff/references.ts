/** What a reference points at: in its own file, in a schema with an `$id`, or in another file. */
import * as Predicate from "effect/Predicate"
import type { Input, Node } from "./source.ts"

/** Why a reference leads nowhere, in words that follow "which". */
export class Unresolved {
  readonly why: string

  constructor(why: string) {
    this.why = why
  }
}

const nothing = new Unresolved("points at nothing")

export const isReference = (value: unknown): value is Node =>
  Predicate.isObject(value) && Predicate.isString(value.$ref)

/** Each object and list once. */
const nodesIn = (root: unknown): Set<Node> => {
  const reached = new Set([root].filter(Predicate.isObjectOrArray) as Array<Node>)
  for (const node of reached) {
    for (const value of Object.values(node)) if (Predicate.isObjectOrArray(value)) reached.add(value as Node)
  }
  return reached
}

const unescaped = (text: string): string => {
  try {
    return decodeURIComponent(text)
  } catch {
    // A name with a bare "%" is often left unescaped.
    return text
  }
}

const absolute = (address: string, base: string | undefined): string | undefined =>
  URL.canParse(address, base) ? new URL(address, base).href.replace(/#$/, "") : undefined

/** A file, or a schema with an `$id`. Pointers and anchors start from it. */
interface Scope {
  readonly root: unknown
  readonly address: string | undefined
  readonly anchors: Map<string, Node>
}

interface Scopes {
  readonly whole: Scope
  readonly around: Map<object, Scope>
  readonly byAddress: Map<string, Scope>
}

/** Stands for a file's own address, so that relative `$id`s can be told apart. It is never opened. */
const here = "file:///document/"

const scopesOf = (json: unknown): Scopes => {
  const self = Predicate.isObject(json) && Predicate.isString(json.$self) ? absolute(json.$self, here) : undefined
  const whole: Scope = { root: json, address: self ?? here, anchors: new Map() }
  const around = new Map<object, Scope>(Predicate.isObjectOrArray(json) ? [[json, whole]] : [])
  const byAddress = new Map<string, Scope>(self === undefined ? [] : [[self, whole]])
  for (const [node, outer] of around as Map<Node, Scope>) {
    let scope = outer
    if (Predicate.isString(node.$id)) {
      around.set(node, (scope = { root: node, address: absolute(node.$id, outer.address), anchors: new Map() }))
      if (scope.address !== undefined) byAddress.set(scope.address, scope)
    }
    const anchor = node.$anchor ?? node["x-anchor"] ?? node.$dynamicAnchor ?? node["x-dynamicAnchor"]
    if (Predicate.isString(anchor)) for (const { anchors } of [scope, whole]) anchors.set(anchor, node)
    for (const value of Object.values(node)) {
      if (Predicate.isObjectOrArray(value) && !around.has(value)) around.set(value, scope)
    }
  }
  return { whole, around, byAddress }
}

export class References {
  private readonly document: Input
  private readonly files = new Set<Input>()
  /** For the nodes of other files than the document. */
  private readonly homes = new Map<object, Input>()
  private readonly originals = new Map<object, Node>()
  private readonly scopes = new Map<Input, Scopes>()
  private readonly resolving = new Set<Node>()

  constructor(document: Input) {
    this.document = document
    this.files.add(document)
  }

  fileOf(node: object): Input {
    return this.homes.get(this.originals.get(node) ?? node) ?? this.document
  }

  /** The references in a converted schema start from where it was written. */
  adopt(copy: Node, original: Node): void {
    for (const node of nodesIn(copy)) if (!this.originals.has(node)) this.originals.set(node, original)
  }

  /** `holder` is the node in which the reference is written. */
  resolve(reference: string, holder: object): unknown {
    const file = this.fileOf(holder)
    const hash = reference.includes("#") ? reference.indexOf("#") : reference.length
    const [address, fragment] = [reference.slice(0, hash), unescaped(reference.slice(hash + 1))]
    // The usual kind needs no survey of the file. Authors mean the document by it, whatever `$id` is around.
    if (address === "" && fragment.startsWith("/components/")) return this.descend(file.json, fragment)

    const { around, byAddress, whole } = this.scopesIn(file)
    const scope = around.get(holder) ?? around.get(this.originals.get(holder) ?? holder) ?? whole
    if (address === "") {
      const found = this.find(scope, fragment)
      return found === nothing ? this.find(whole, fragment) : found
    }
    const url = absolute(address, scope.address) ?? ""
    const named =
      byAddress.get(url) ?? (url.startsWith(here) ? undefined : this.scopesIn(this.document).byAddress.get(url))
    if (named !== undefined) return this.find(named, fragment)
    const other = this.open(file, address)
    if (other instanceof Unresolved) return other
    return /^(\/|$)/.test(fragment)
      ? this.descend(other.json, fragment)
      : this.find(this.scopesIn(other).whole, fragment)
  }

  private open(from: Input, address: string): Input | Unresolved {
    if (/^([a-z][a-z\d+.-]*:|[/\\]{2})/i.test(address)) {
      return new Unresolved("is a URL. Nothing is fetched: save it beside the document, and refer to it by its path")
    }
    const other =
      from.open?.(unescaped(address).replaceAll("\\", "/")) ??
      "is outside the file, and a pipe has no folder to look in. Give the document by its path"
    if (Predicate.isString(other)) return new Unresolved(other)
    if (!this.files.has(other)) {
      this.files.add(other)
      for (const node of nodesIn(other.json)) this.homes.set(node, other)
    }
    return other
  }

  private scopesIn(file: Input): Scopes {
    if (!this.scopes.has(file)) this.scopes.set(file, scopesOf(file.json))
    return this.scopes.get(file)!
  }

  private find({ anchors, root }: Scope, fragment: string): unknown {
    return /^(\/|$)/.test(fragment) ? this.descend(root, fragment) : (anchors.get(fragment) ?? nothing)
  }

  /** A pointer may lead through a reference, as where all of `components/schemas` is in another file. */
  private descend(root: unknown, pointer: string): unknown {
    let value = root
    for (const part of pointer.split("/").slice(1)) {
      const key = part.replaceAll("~1", "/").replaceAll("~0", "~")
      const passed: Array<Node> = []
      while (isReference(value) && !Object.hasOwn(value, key) && !this.resolving.has(value)) {
        if (this.resolving.size > 256) break
        passed.push(value)
        this.resolving.add(value)
        value = this.resolve(String(value.$ref), value)
      }
      for (const node of passed) this.resolving.delete(node)
      if (value instanceof Unresolved) return value
      if (!Predicate.isObjectOrArray(value) || !Object.hasOwn(value, key)) return nothing
      value = (value as Node)[key]
    }
    return value
  }
}
