/** From the types of an index to the model that schemas are compared in. */
import * as AgentIndex from "../../../../reflect/AgentIndex.ts"
import type { Sender } from "../schema/differences.ts"
import { cached } from "../schema/goal.ts"
import {
  anything,
  byKey,
  canonical,
  decoding,
  type Facts,
  makeSchema,
  nothing,
  type Schema,
  sorted
} from "../schema/normalForm.ts"
import { isNode } from "../source.ts"
import { jsonOf, takesAllItsJson } from "./storedForm.ts"

type Type = AgentIndex.Type

/** Code works with the decoded form of a value, the encoded form is what travels, and a store keeps that as JSON. */
export type Form = "decoded" | "encoded" | "stored"

const ruleOf = (keyword: string, data: unknown = null, schemas: ReadonlyArray<Schema> = []): Schema =>
  makeSchema({ conditions: [{ keyword, data: canonical([data, schemas.length]), schemas }] })

const finite = ruleOf("isFinite")

/** The checks whose meaning is known, so that they can be told to widen. */
const factsOf = (name: string, parameters: unknown): Facts | undefined => {
  const given = isNode(parameters) ? parameters : {}
  const numbers = (keys: Record<string, string>): Facts | undefined =>
    Object.values(keys).every((from) => Number.isFinite(given[from]))
      ? Object.fromEntries(Object.entries(keys).map(([to, from]) => [to, given[from]]))
      : undefined
  switch (name) {
    case "isInt":
      return { types: ["integer"] }
    case "isUnique":
      return { uniqueItems: true }
    case "isPattern":
      return { pattern: `/${canonical(given.source).slice(1, -1)}/${canonical(given.flags ?? "").slice(1, -1)}` }
    case "isMultipleOf":
      return numbers({ multipleOf: "divisor" })
    case "isGreaterThan":
      return numbers({ exclusiveMinimum: "exclusiveMinimum" })
    case "isGreaterThanOrEqualTo":
      return numbers({ minimum: "minimum" })
    case "isLessThan":
      return numbers({ exclusiveMaximum: "exclusiveMaximum" })
    case "isLessThanOrEqualTo":
      return numbers({ maximum: "maximum" })
    case "isBetween":
      return numbers({
        [given.exclusiveMinimum ? "exclusiveMinimum" : "minimum"]: "minimum",
        [given.exclusiveMaximum ? "exclusiveMaximum" : "maximum"]: "maximum"
      })
    case "isMinLength":
      return numbers({ minLength: "minLength", minItems: "minLength" })
    case "isMaxLength":
      return numbers({ maxLength: "maxLength", maxItems: "maxLength" })
    case "isBetweenLength":
      return numbers({ minLength: "minimum", minItems: "minimum", maxLength: "maximum", maxItems: "maximum" })
    case "isMinProperties":
      return numbers({ minProperties: "minProperties" })
    case "isMaxProperties":
      return numbers({ maxProperties: "maxProperties" })
    case "isBetweenProperties":
      return numbers({ minProperties: "minimum", maxProperties: "maximum" })
    default:
      return undefined
  }
}

const isTop = (type: Type): boolean => type.kind === "primitive" && (type.name === "unknown" || type.name === "any")

const ofType = (type: string, parts: Partial<Schema> = {}): Schema =>
  makeSchema({ ...parts, facts: { ...parts.facts, types: [type] } })

export const typeReader = (index: AgentIndex.AgentIndex, form: Form, sender: Sender): ((type: Type) => Schema) => {
  const definitions = new Map<string, Schema>()
  const unread: Array<[Schema, Type]> = []
  const readDecoded = form === "stored" ? typeReader(index, "decoded", sender) : undefined

  const isOptional = ({ default: fallback, encodedOptional, optional }: AgentIndex.Field): boolean => {
    // A caller may leave out what has a default, and an agent always has it to send.
    if (fallback?.when === "decoding") return sender === "caller" || optional
    return form === "decoded" ? optional : encodedOptional
  }

  const objectOf = (fields: ReadonlyArray<AgentIndex.Field>, records: ReadonlyArray<{ key: Type; value: Type }>) => {
    const required = sorted(fields.filter((field) => !isOptional(field)).map(({ name }) => name))
    const properties = new Map(fields.map(({ name, type }) => [name, read(type)] as const).sort(byKey))
    const named = records.length === 0 || fields.length > 0 ? { properties } : {}
    const all = records.map(({ key, value }) => {
      const isAnyKey = key.kind === "primitive" && key.name === "string" && key.checks.length === 0
      if (isAnyKey) return makeSchema({ additionalProperties: read(value), ...named })
      return ruleOf("record", null, [read(key), read(value)])
    })
    return ofType("object", {
      facts: { required },
      all,
      ...named
    })
  }

  const shapeOf = (type: Type): Schema => {
    switch (type.kind) {
      case "primitive":
        if (isTop(type)) return anything
        if (type.name === "never") return nothing
        if (type.name === "object") return makeSchema({ facts: { types: ["array", "object"] } })
        return ofType(type.name === "void" ? "undefined" : type.name)
      case "literal": {
        const facts = { values: [canonical(type.value)] }
        if (type.primitive !== "number") return ofType(type.primitive, { facts })
        return typeof type.value === "number" ? ofType("number", { facts, all: [finite] }) : ofType(String(type.value))
      }
      case "array":
        return ofType("array", { items: read(type.element) })
      case "tuple": {
        const rest = type.rest.map(read)
        const minItems = type.elements.filter(({ optional }) => !optional).length + Math.max(0, rest.length - 1)
        return ofType("array", {
          facts: { minItems },
          prefixItems: type.elements.map((element) => read(element.type)),
          items: makeSchema({ unions: [{ members: rest, isExclusive: false }] }),
          all: rest.length > 1 ? [ruleOf("last elements", type.elements.length, rest)] : []
        })
      }
      case "struct":
        return objectOf(type.fields, type.records)
      case "record":
        return objectOf([], [type])
      case "union":
        if (!type.exclusive && type.members.some((member) => isTop(member) && member.checks.length === 0))
          return anything
        return makeSchema({ unions: [{ members: type.members.map(read), isExclusive: type.exclusive }] })
      default: {
        const { name = type.id, type: body } = AgentIndex.definition(index, type.id)!
        if (body === undefined) return ofType(name, { prefixItems: type.arguments.map(read) })
        return cached(definitions, type.id, () => {
          const schema = makeSchema()
          unread.push([schema, body])
          return schema
        })
      }
    }
  }

  const read = (type: Type): Schema => {
    if (form === "encoded" && type.encoded !== undefined) return read(type.encoded)
    const json = form === "stored" ? jsonOf(index, type) : undefined
    if (json === undefined) return makeSchema({ all: [shapeOf(type), ...checksOf(type)] })
    // JSON of the right shape still fails to load if what it decodes to is refused.
    const rules = takesAllItsJson(index, type) ? [] : [ruleOf(decoding, null, [readDecoded!(type)])]
    return makeSchema({ all: [read(json), ...rules] })
  }

  const checksOf = (type: Type): Array<Schema> =>
    type.checks.flatMap(({ id, parameters, types }) => {
      const name = id.replace("effect/schema/", "")
      const [facts, rule] = [factsOf(name, parameters), ruleOf(name, parameters, types.map(read))]
      if (facts === undefined) return [rule]
      // A length says nothing here of a type that JSON lacks, such as bytes, so there the check must stay as it is.
      const elsewhere = makeSchema({ conditions: rule.conditions.map((one) => ({ ...one, type: "other" })) })
      return [makeSchema({ facts }), elsewhere, ...(name === "isInt" ? [finite] : [])]
    })

  return (type) => {
    const schema = read(type)
    for (let next = unread.pop(); next !== undefined; next = unread.pop()) next[0].all.push(read(next[1]))
    return schema
  }
}
