/** The types inside a type. */
import type { Type } from "./indexTypes.ts"

export type Step = readonly [step: string, type: Type]

const numbered = (types: ReadonlyArray<Type>, prefix = ""): ReadonlyArray<Step> =>
  types.map((type, position) => [`${prefix}${position}`, type])

export const childrenOf = (type: Type): ReadonlyArray<Step> => {
  const entry = ({ key, value }: { readonly key: Type; readonly value: Type }): ReadonlyArray<Step> => [
    ["[key]", key],
    ["[value]", value]
  ]
  switch (type.kind) {
    case "primitive":
    case "literal":
      return []
    case "array":
      return [["[]", type.element]]
    case "tuple":
      return [...numbered(type.elements.map((element) => element.type)), ...numbered(type.rest, "...")]
    case "struct":
      return [...type.fields.map((field): Step => [field.name, field.type]), ...type.records.flatMap(entry)]
    case "record":
      return entry(type)
    case "union":
      return numbered(type.members, "|")
    default:
      return numbered(type.arguments, "<>")
  }
}

/** Visits a type and all that is written inside it. It follows no reference and no encoding. */
export const walk = (
  type: Type,
  path: ReadonlyArray<string>,
  visit: (type: Type, path: ReadonlyArray<string>) => void
): void => {
  visit(type, path)
  for (const [step, child] of childrenOf(type)) walk(child, [...path, step], visit)
}
