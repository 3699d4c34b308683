/** Which names of a request each parameter reads. */
import { keysOf } from "../texts.ts"
import { nameOf, type Parameter } from "./parameter.ts"
import { identityOf } from "./placement.ts"

/** An exploded object is on the wire under the names of its keys alone. */
export const isBare = ({ explode, in: location, kind, style }: Parameter): boolean =>
  kind === "object" && explode && location !== "header" && !["simple", "label", "deepObject"].includes(style)

/** Refuses two parameters that would read one name, and tells each exploded object which names are left to it. */
export const settleNames = (label: string, parameters: ReadonlyArray<Parameter>): ReadonlyArray<Parameter> => {
  const readers = new Map<string, Parameter>()
  const anyName = "any name"
  for (const parameter of parameters) {
    const bare = isBare(parameter) ? (keysOf(parameter.ast) ?? [anyName]) : []
    for (const name of new Set([parameter.name, ...bare])) {
      const earlier = readers.get(identityOf(parameter.in, name))
      if (earlier !== undefined) {
        const [a, b] = [earlier, parameter].map(({ keys }) => nameOf(keys))
        const what = name === anyName ? name : `"${name}"`
        throw new TypeError(`${label}: the fields ${a} and ${b} would both read ${what} in the ${parameter.in}`)
      }
      readers.set(identityOf(parameter.in, name), parameter)
    }
  }
  return parameters.map((parameter) => {
    if (!isBare(parameter)) return parameter
    const keys = keysOf(parameter.ast)
    const readerOf = (key: string) => readers.get(identityOf(parameter.in, key))
    const isLeft = (key: string) => {
      const outer = readerOf(key.split("[")[0]!)
      if (outer?.style === "deepObject" || outer?.kind === "array") return false
      return (readerOf(key) ?? parameter) === parameter
    }
    return { ...parameter, owns: keys === undefined ? isLeft : (key) => keys.includes(key) }
  })
}
