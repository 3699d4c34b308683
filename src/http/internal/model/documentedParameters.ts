/** Parameters that are in the document and in no payload, because a gateway or a middleware reads them. */
import * as Schema from "effect/Schema"
import * as checks from "../../../internal/definition/optionChecks.ts"
import type { Declaration } from "./declaration.ts"
import { checked, identityOf, type ParameterOptions } from "./parameterPlacement.ts"
import { compileMember, type Parameter, wireFieldsOf } from "./parameters.ts"

/** A parameter that the document shows, and that the server does not read, nor the client send. */
export interface DocumentedParameter extends Omit<ParameterOptions, "in" | "name" | "spread" | "hidden"> {
  readonly in: "query" | "header" | "cookie"
  /** Default: a string. */
  readonly schema?: Schema.Top | undefined
  /** Default false. */
  readonly required?: boolean | undefined
}

export interface DocumentedOptions {
  /** Parameters with no field, by name. The innermost of a name holds, and `false` takes it away. */
  readonly documentedParams?: { readonly [name: string]: DocumentedParameter | false | undefined } | undefined
}

const compileOne = ({ label, wire }: Declaration, name: string, given: DocumentedParameter): Parameter => {
  const at = `documentedParams.${name}`
  checks.record(label, at, given)
  const { required, schema = Schema.String, ...rest } = given
  const misplaced = ["name", "spread", "hidden"].find((option) => option in rest)
  if (misplaced !== undefined) throw new TypeError(`${label}: ${at} has no option "${misplaced}"`)
  const location = checks.oneOf(["query", "header", "cookie"])(label, `${at}.in`, rest.in ?? null)!
  if (!Schema.isSchema(schema)) checks.refuse(label, `${at}.schema`, "a Schema", schema)
  const struct = Schema.Struct({
    value: checks.flag(label, `${at}.required`, required) ? schema : Schema.optionalKey(schema)
  })
  const [field] = wireFieldsOf(wire.codec(struct, "request").schema.ast)!
  if (field === undefined) checks.refuse(label, `${at}.schema`, "a schema that a request can hold", schema)
  const parent = { label, wire, inTemplate: [], declared: struct.ast.propertySignatures, keys: [], isRequired: true }
  const placement = { ...checked(label, at, rest as ParameterOptions), in: location, name }
  return compileMember(parent, field!, placement) as Parameter
}

/** One that a route inherits gives way to a parameter that the route reads. */
export const compileDocumented = (
  declaration: Declaration,
  isTaken: (parameter: Parameter) => boolean
): ReadonlyArray<Parameter> => {
  const { label, levels, options } = declaration
  const byIdentity = new Map<string, Parameter>()
  for (const level of [...levels, options]) {
    checks.record(label, "documentedParams", level.documentedParams)
    for (const [name, given] of Object.entries(level.documentedParams ?? {})) {
      if (given === false) {
        for (const location of ["query", "header", "cookie"] as const) byIdentity.delete(identityOf(location, name))
      } else if (given !== undefined) {
        const parameter = compileOne(declaration, name, given)
        if (!isTaken(parameter)) byIdentity.set(identityOf(parameter.in, name), parameter)
        else if (level === options) throw new TypeError(`${label}: documentedParams.${name} is a parameter already`)
      }
    }
  }
  return [...byIdentity.values()]
}

/** An exploded record would otherwise take them for keys of its own. */
export const reserveNames = (read: ReadonlyArray<Parameter>, documented: ReadonlyArray<Parameter>): void => {
  for (const parameter of read) {
    const { owns } = parameter
    const names = documented.flatMap((each) => (each.in === parameter.in ? each.name : []))
    if (owns === undefined || names.length === 0) continue
    Object.assign(parameter, { owns: (key: string) => !names.includes(key.split("[")[0]!) && owns(key) })
  }
}
