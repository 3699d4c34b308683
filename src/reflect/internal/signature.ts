/** Types and methods as text, much as TypeScript writes them. It holds names and no ids, which other types can change. */
import type { Definitions, Field, ReferenceType, StoredMethod, Type } from "./indexTypes.ts"

const keyOf = (name: string): string =>
  /^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u.test(name) ? name : JSON.stringify(name)

const isPrimitive = (type: Type, name: string): boolean => type.kind === "primitive" && type.name === name

/** A recursive type with no name gets a label, and is written out once, after `where`. */
const written = (definitions: Definitions, write: (text: (type: Type) => string) => string): string => {
  const labels = new Map<string, string>()
  const reference = ({ arguments: given, id }: ReferenceType): string => {
    const name = definitions.get(id)?.name
    if (name !== undefined) return given.length === 0 ? keyOf(name) : `${keyOf(name)}<${given.map(text).join(", ")}>`
    if (!labels.has(id)) labels.set(id, `#${labels.size + 1}`)
    return labels.get(id)!
  }
  const text = (type: Type): string => {
    switch (type.kind) {
      case "primitive": {
        const parts = type.checks.find(({ id }) => id === "template")?.types
        return parts === undefined ? type.name : `Template<${parts.map(text).join(", ")}>`
      }
      case "literal":
        if (type.primitive === "string") return JSON.stringify(type.value)
        return `${type.value}${type.primitive === "bigint" ? "n" : ""}`
      case "array":
        return `Array<${text(type.element)}>`
      case "tuple": {
        const fixed = type.elements.map(({ optional, type }) => (optional ? `(${text(type)})?` : text(type)))
        const rest = type.rest.map((type, position) => (position === 0 ? `...Array<${text(type)}>` : text(type)))
        return `[${[...fixed, ...rest].join(", ")}]`
      }
      case "struct": {
        const fields = type.fields.map((field) => fieldText(field, text))
        const all = [...fields, ...type.records.map(({ key, value }) => `[${text(key)}]: ${text(value)}`)]
        return all.length === 0 ? "{}" : `{ ${all.join(", ")} }`
      }
      case "record":
        return `Record<${text(type.key)}, ${text(type.value)}>`
      case "union":
        return type.members.length === 0 ? "never" : type.members.map(text).join(" | ")
      default:
        return reference(type)
    }
  }
  const main = write(text)
  const clauses: Array<string> = []
  for (const [id, label] of labels) {
    const body = definitions.get(id)?.type
    clauses.push(`${label} = ${body === undefined ? "unknown" : text(body)}`)
  }
  return clauses.length === 0 ? main : `${main} where ${clauses.join(", ")}`
}

const fieldText = ({ name, optional, type }: Field, text: (type: Type) => string): string =>
  `${keyOf(name)}${optional ? "?" : ""}: ${text(type)}`

export const formatType = (definitions: Definitions, type: Type): string => written(definitions, (text) => text(type))

export const signatureOf = (definitions: Definitions, agent: string, method: StoredMethod): string =>
  written(definitions, (text) => {
    const { error, name, payload, stream, success } = method
    const isFields = payload.kind === "struct" && payload.fields.length > 0 && payload.records.length === 0
    const whole = () => (isPrimitive(payload, "void") ? "" : text(payload))
    const input = isFields ? payload.fields.map((field) => fieldText(field, text)).join(", ") : whole()
    const output = stream ? `Stream<${text(success)}>` : text(success)
    return `${agent}.${keyOf(name)}(${input}): ${output}${isPrimitive(error, "never") ? "" : ` throws ${text(error)}`}`
  })
