/** From the Schema Objects of a document to the model. */
import * as Predicate from "effect/Predicate"
import { isReference } from "../references.ts"
import { isNode, type Node, type Source } from "../source.ts"
import { cached } from "./goal.ts"
import { makeLower } from "./lower.ts"
import * as Model from "./normalForm.ts"
import { anything, canonical, makeSchema, nothing, type Schema, sorted } from "./normalForm.ts"
import { isNote, schemasPath } from "../../../../http/internal/schema/jsonSchema/keywords.ts"

type Written = Node | boolean

const isWritten = (value: unknown): value is Written => isNode(value) || Predicate.isBoolean(value)
const isTypeName = (value: unknown): value is string | null =>
  value === null || value === "integer" || (Predicate.isString(value) && Model.isJsonType(value))

/** What our 3.0 documents keep as `x-` members, for want of a word. */
const kept = "patternProperties propertyNames not if then else contentSchema unevaluatedProperties".split(" ")

/** A pattern need only match a part of a string, and these match an empty part of any. */
const matchesAll = /^(\^?(\.\*|\(\.\*\))?|(\.\*)?\$|\^?\[\\s\\S\]\*\$?)$/

const keywords = new Set<string>([
  ...[Model.limits, Model.labels, Model.flags, Model.singles, kept].flat(),
  ..."$ref $dynamicRef type enum const required properties prefixItems allOf anyOf oneOf discriminator".split(" "),
  ..."nullable contains dependencies dependentRequired dependentSchemas unevaluatedItems".split(" ")
])

/** Such as a response, or a file of named schemas. Read as a schema, it would allow anything, whatever it became. */
const isSomethingElse = (node: Node): boolean =>
  !Object.keys(node).some((key) => keywords.has(key)) &&
  Object.entries(node).some(([key, value]) => isNode(value) && !isNote(key) && !/^(\$|definitions$)/.test(key))

const factsOf = (source: Source, node: Node): Model.Facts => {
  const facts: Model.Facts = {}
  for (const key of Model.limits) {
    const value = key.startsWith("exclusive") && Predicate.isBoolean(node[key]) ? undefined : source.number(node, key)
    if (value !== undefined) facts[key] = value
  }
  for (const [exclusive, inclusive] of [
    ["exclusiveMinimum", "minimum"],
    ["exclusiveMaximum", "maximum"]
  ] as const) {
    if (node[exclusive] !== true || facts[inclusive] === undefined) continue
    facts[exclusive] = facts[inclusive]
    delete facts[inclusive]
  }
  if (facts.multipleOf !== undefined && facts.multipleOf <= 0) source.fail(node, "multipleOf", "must be above 0")
  for (const key of Model.labels) {
    const value = source.string(node, key)
    if (value === undefined || (key === "pattern" && matchesAll.test(value))) continue
    if (!(key === "format" && value === "password")) facts[key] = value
  }
  for (const key of Model.flags) if (source.boolean(node, key)) facts[key] = true

  const type = Array.isArray(node.type)
    ? source.list(node, "type", isTypeName, "JSON types")
    : source.member(node, "type", isTypeName, "a JSON type")
  const orNull = source.boolean(node, "nullable") ? ["null"] : []
  if (type !== undefined) facts.types = sorted([...[type].flat().map(String), ...orNull])

  const listed = source.member(node, "enum", Array.isArray, "a list")?.map(canonical)
  const only = node.const === undefined ? undefined : canonical(node.const)
  if (only !== undefined) facts.values = listed === undefined || listed.includes(only) ? [only] : []
  else if (listed !== undefined) facts.values = sorted(listed)

  const required = source.strings(node, "required") ?? []
  if (required.length > 0) facts.required = sorted(required)
  return facts
}

const componentsOf = (source: Source): Node =>
  source.object(source.object(source.root, "components") ?? {}, "schemas") ?? {}

/** Reads the schema at `holder[key]`, and all that it reaches. */
export type Reader = (holder: Node, key: string) => Schema

/** `lower` is applied to each schema that is read by its place or by a reference. */
const makeReader = (source: Source, lower?: (written: Written) => Written): Reader => {
  const schemas = new Map<Node, Schema>()
  const unfilled: Array<[Schema, Node]> = []

  const read = (written: Written): Schema => {
    if (Predicate.isBoolean(written)) return written ? anything : nothing
    return cached(schemas, written, () => {
      const schema = makeSchema()
      unfilled.push([schema, written])
      return schema
    })
  }

  const writtenAt = (holder: Node, key = "$ref", reference = holder[key]): Written => {
    // Lowering renames `$defs` in references, but they are looked up in the document as it was written.
    const target = source.target(holder, key, lower ? String(reference).replaceAll("/x-defs/", "/$defs/") : reference)
    const isSchema = isWritten(target) && !(isNode(target) && (target === source.root || isSomethingElse(target)))
    return isSchema ? target : source.fail(holder, key, "must point at a schema")
  }

  const formOf = (written: Written): Written => lower?.(written) ?? written

  /** A component that only names a file is the schema in that file. */
  const unwrapped = (written: Written): Written =>
    isReference(written) && Object.keys(written).length === 1 && !String(written.$ref).startsWith("#")
      ? writtenAt(written)
      : written

  let heirs: Map<unknown, Array<string>> | undefined
  const heirsOf = (node: Node): Array<string> => {
    if (heirs === undefined) {
      heirs = new Map()
      for (const [name, listed] of Object.entries(componentsOf(source))) {
        const heir = isNode(listed) && unwrapped(listed)
        for (const part of isNode(heir) && Array.isArray(heir.allOf) ? heir.allOf : []) {
          const parent = isReference(part) ? source.references.resolve(String(part.$ref), part) : undefined
          if (isNode(parent)) cached(heirs, formOf(unwrapped(parent)), () => []).push(schemasPath + name)
        }
      }
    }
    return heirs.get(node) ?? []
  }

  /** A discriminator names a component of the document, or gives a reference. */
  const mappedAt = (holder: Node, key: string): Schema => {
    const to = source.string(holder, key) ?? ""
    const isName = Object.hasOwn(componentsOf(source), to) || !/[#/]|\.(json|ya?ml)$/.test(to)
    return read(formOf(unwrapped(isName ? writtenAt({ $ref: schemasPath + to }) : writtenAt(holder, key))))
  }

  /** A member that the mapping leaves out goes by the name of its component. */
  const discriminated = (node: Node, discriminator: Node, listed: Array<Written> | undefined): Model.Union => {
    const property =
      source.string(discriminator, "propertyName") ?? source.fail(discriminator, "propertyName", "is missing")
    const mapping = source.object(discriminator, "mapping") ?? {}
    const mapped = new Map<Schema, Array<string>>()
    for (const tag of Object.keys(mapping)) cached(mapped, mappedAt(mapping, tag), () => []).push(tag)
    const targets = new Map<Schema, Schema>()
    const members = new Map<Schema, Array<string>>(listed === undefined ? mapped : [])
    for (const member of listed ?? heirsOf(node).map(($ref) => ({ $ref }))) {
      if (!isNode(member) || member.$ref === undefined) members.set(read(member), [])
      else {
        const target = read(formOf(unwrapped(writtenAt(member))))
        const name = String(member.$ref).replace(/^[^#]*$/, (file) => file.replace(/\.(json|ya?ml)$/, ""))
        const tags = mapped.get(target) ?? [name.split("/").at(-1)!]
        targets.set(read(member), target)
        members.set(listed === undefined ? target : read(member), tags)
      }
    }
    // The default takes a value whose tag is missing or unknown.
    const fallback = discriminator.defaultMapping === undefined ? undefined : mappedAt(discriminator, "defaultMapping")
    if (fallback !== undefined && listed === undefined) members.set(fallback, [])
    const tags = [...members].map(([member, names]) => {
      const tag = names.length === 0 ? anything : makeSchema({ facts: { values: sorted(names.map(canonical)) } })
      return (targets.get(member) ?? member) === fallback
        ? makeSchema()
        : makeSchema({ facts: { required: [property] }, properties: new Map([[property, tag]]) })
    })
    return { members: [...members.keys()], isExclusive: false, tags, isOfHeirs: listed === undefined }
  }

  const fill = (schema: Schema, node: Node): void => {
    const is30 = source.is30 || lower !== undefined
    if (node.$ref !== undefined) {
      schema.all.push(read(formOf(writtenAt(node))))
      if (is30 || Object.keys(node).length === 1) return
    }
    const spelt = (key: string) => (is30 && kept.includes(key) && isWritten(node[`x-${key}`]) ? `x-${key}` : key)
    const one = (key: string, holder = node) => {
      const written = source.member(holder, holder === node ? spelt(key) : key, isWritten, "a schema")
      return written === undefined ? undefined : read(written)
    }
    const list = (key: string) => source.list(node, key, isWritten, "schemas")
    const map = (key: string) => {
      const holder = source.object(node, spelt(key))
      return holder && new Map(sorted(Object.keys(holder)).map((name) => [name, one(name, holder) ?? anything]))
    }
    const set = <K extends keyof Schema>(key: K, value: Schema[K] | undefined) => {
      if (value !== undefined) schema[key] = value
    }

    schema.facts = factsOf(source, node)
    if (isNode(node.xml)) schema.xml = source.follow(node.xml, true)
    for (const key of Model.singles) set(key, one(key))
    set("properties", map("properties"))
    set("patternProperties", map("patternProperties"))
    set("prefixItems", list("prefixItems")?.map(read))
    for (const part of list("allOf") ?? []) schema.all.push(read(part))

    const discriminator = source.object(node, "discriminator")
    for (const key of ["oneOf", "anyOf"]) {
      const listed = list(key)
      if (listed === undefined) continue
      if (discriminator !== undefined) schema.unions.push(discriminated(node, discriminator, listed))
      else if (listed.length === 1) schema.all.push(read(listed[0]!))
      else schema.unions.push({ members: listed.map(read), isExclusive: key === "oneOf" })
    }
    if (discriminator !== undefined && schema.unions.length === 0) {
      const union = discriminated(node, discriminator, undefined)
      if (union.members.length > 0) schema.unions.push(union)
    }
    const not = one("not")
    if (not !== undefined) schema.not.push(not)

    const condition = (keyword: string, type: string | undefined, data: unknown, inner: Array<Schema>) =>
      schema.conditions.push({ keyword, ...(type && { type }), data: canonical(data), schemas: inner })
    const [test, contains, dependents] = [one("if"), one("contains"), map("dependentSchemas")]
    if (test) condition("if", undefined, null, [test, one("then") ?? anything, one("else") ?? anything])
    if (contains) {
      const counts = [source.number(node, "minContains") ?? 1, source.number(node, "maxContains")]
      condition("contains", "array", counts, [contains])
    }
    for (const [name, then] of dependents ?? []) condition("dependentSchemas", "object", name, [then])
    const companions = source.object(node, "dependentRequired") ?? {}
    for (const name of sorted(Object.keys(companions))) {
      for (const other of sorted(source.strings(companions, name) ?? [])) {
        condition("dependentRequired", "object", [name, other], [])
      }
    }
    const dynamic = source.string(node, "$dynamicRef")
    if (dynamic !== undefined) condition("$dynamicRef", undefined, null, [read(formOf(writtenAt(node, "$dynamicRef")))])
    if (node.$recursiveRef !== undefined) source.fail(node, "$recursiveRef", "is of an older draft. Use $ref")
    // Older drafts have one word for both kinds of dependent, and validators still heed it.
    const older = source.object(node, "dependencies") ?? {}
    for (const name of sorted(Object.keys(older))) {
      if (!Array.isArray(older[name])) condition("dependentSchemas", "object", name, [one(name, older) ?? anything])
      else
        for (const other of sorted(source.strings(older, name)!))
          condition("dependentRequired", "object", [name, other], [])
    }

    const isComposed = schema.all.length + schema.unions.length + schema.conditions.length > 0
    for (const [keyword, plain, type] of [
      ["unevaluatedProperties", "additionalProperties", "object"],
      ["unevaluatedItems", "items", "array"]
    ] as const) {
      const rest = one(keyword)
      // What is left unevaluated depends on the whole schema.
      if (rest !== undefined && isComposed) condition(keyword, type, null, [rest, schema])
      else if (rest !== undefined) schema[plain] ??= rest
    }

    // Strictly, `nullable` needs a `type` beside it. But this is how authors make a reference nullable.
    if (node.nullable === true && schema.facts.types === undefined && isComposed) {
      const { all, unions } = schema
      const members = [makeSchema({ all, unions }), makeSchema({ facts: { types: ["null"] } })]
      Object.assign(schema, { all: [], unions: [{ members, isExclusive: false }] })
    }
  }

  return (holder, key) => {
    const written = source.member(holder, key, isWritten, "a schema") ?? true
    const schema = read(formOf(written))
    for (let next = unfilled.pop(); next !== undefined; next = unfilled.pop()) fill(...next)
    return schema
  }
}

/** Beside a 3.0 document, a later one is read in its 3.0 form, so that both are limited to what 3.0 can say. */
export const readerOf = (source: Source, other: Source): Reader => {
  const asWritten = makeReader(source)
  if (source.is30 || !other.is30) return asWritten
  const lowered = makeReader(source, makeLower(componentsOf(source), source.references))
  return (holder, key) => {
    // The converter trusts its input, so faults are found first.
    asWritten(holder, key)
    return lowered(holder, key)
  }
}
