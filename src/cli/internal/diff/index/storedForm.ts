/** What `Schema.toCodecJson` makes of the types of an index, which is how a store keeps them. */
import * as AgentIndex from "../../../../reflect/AgentIndex.ts"
import { canonical } from "../schema/normalForm.ts"

type Type = AgentIndex.Type

const plain = { checks: [], annotations: [] } as const

const declarationOf = (index: AgentIndex.AgentIndex, type: Type): string | undefined =>
  type.kind === "named" ? AgentIndex.definition(index, type.id)?.declaration : undefined

/** The next form of a type on its way to JSON, if it has one. */
export const jsonOf = (index: AgentIndex.AgentIndex, type: Type): Type | undefined => {
  if (type.encoded !== undefined) return type.encoded
  if (type.kind === "literal" && (type.primitive === "bigint" || type.primitive === "symbol")) {
    return { kind: "literal", primitive: "string", value: type.value, ...plain }
  }
  if (declarationOf(index, type) === "effect/schema/Json") return { kind: "primitive", name: "unknown", ...plain }
  if (type.kind !== "primitive") return undefined
  if (type.name === "bigint" || type.name === "symbol") return { kind: "primitive", name: "string", ...plain }
  return type.name === "undefined" || type.name === "void" ? { kind: "primitive", name: "null", ...plain } : undefined
}

const textOf = (type: Type): string => canonical({ ...type, annotations: undefined, description: undefined })

const inside = (type: Type): Array<Type> => [type, ...AgentIndex.children(type).flatMap(inside)]

/** Whether all JSON that fits the type's next form decodes, as for an `Option`, whose argument is a part of that form. */
export const takesAllItsJson = (index: AgentIndex.AgentIndex, type: Type): boolean => {
  if (type.checks.length > 0) return false
  const declaration = declarationOf(index, type)
  if (type.encoded === undefined) {
    return (
      declaration !== undefined || (type.kind === "primitive" && (type.name === "undefined" || type.name === "void"))
    )
  }
  if (type.kind !== "named" || declaration === undefined || type.arguments.length === 0) return false
  const parts = new Set(inside(type.encoded).map(textOf))
  return type.arguments.every((argument) => parts.has(textOf(argument)))
}
