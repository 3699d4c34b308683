/** The key of a keyed agent as parameters. It is one more field beside those of the payload. */
import * as Predicate from "effect/Predicate"
import * as AST from "effect/SchemaAST"
import * as checks from "../../../internal/definition/optionChecks.ts"
import type { Declaration } from "./declaration.ts"
import { checked, override, type ParameterOptions, type Placement } from "./parameterPlacement.ts"
import { keyField, wireFieldsOf } from "./parameters.ts"

/** The name of the key's parameter, or its options. */
export type KeyOptions = string | (ParameterOptions & { readonly in?: "path" | undefined })

export interface Key {
  readonly field: AST.PropertySignature
  readonly placement: Placement
  /** Those that a template must have. */
  readonly names: ReadonlyArray<string>
}

const optionsOf = ({ label, levels, options }: Declaration): Partial<Placement> =>
  [...levels, options].reduce((outer: Partial<Placement>, { key }) => {
    if (key === undefined) return outer
    if (!Predicate.isString(key) && !Predicate.isObject(key)) checks.refuse(label, "key", "a name or options", key)
    const own = checked(label, "key", Predicate.isString(key) ? { name: key } : key)
    checks.oneOf(["path"])(label, "key.in", own.in)
    // A key that is given a name is one parameter again.
    return override(own.name === undefined ? outer : { ...outer, spread: undefined }, own)
  }, {})

/** `written` has the names in the prefixes and the template. A struct is spread if they name one of its fields. */
export const keyOf = (declaration: Declaration, written: ReadonlyArray<string>): Key | undefined => {
  const { keyed, wire } = declaration
  if (keyed === undefined) return undefined
  const { name = "key", ...options } = optionsOf(declaration)
  const fields = wireFieldsOf(wire.codec(keyed.keySchema, "request").schema.ast)?.map((each) => String(each.name))
  const spread = options.spread ?? (!written.includes(name) && fields?.some((field) => written.includes(field)))
  const given = new Map(Object.entries(Predicate.isObject(spread) ? spread : {}))
  const namesOf = (field: string) =>
    (given.get(field)?.in ?? "path") === "path" ? [given.get(field)?.name ?? field] : []
  return {
    field: new AST.PropertySignature(keyField, keyed.keySchema.ast),
    placement: { ...options, in: "path", name, spread },
    names: spread && fields !== undefined ? fields.flatMap(namesOf) : [name]
  }
}

export const checkKeyIn = (label: string, path: string, { names }: Key, inTemplate: ReadonlyArray<string>): void => {
  const missing = names.filter((name) => !inTemplate.includes(name)).map((name) => `{${name}}`)
  if (missing.length === 0) return
  throw new TypeError(
    `${label}: the agent is keyed, but the path ${path} has no ${missing.join(" or ")}. ` +
      'Put it in the template or a prefix, or name the key\'s parameter, as in key: "id"'
  )
}
