/** The parameters of a route, compiled from their placements and the wire schema of their fields. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { asOptional, isOptionalOnWire, soleMemberOf, toSchema } from "../schema/ast.ts"
import type { Codec } from "../schema/codec.ts"
import { asExample } from "../schema/formats.ts"
import * as shape from "../schema/jsonShape.ts"
import { defaultOf, withoutUndefined } from "../schema/marksAndDefaults.ts"
import * as deepObject from "../wire/deepObject.ts"
import type { Wire } from "../wire/mediaCodecs.ts"
import { token } from "../wire/mediaTypes.ts"
import type { Layout } from "../wire/styles.ts"
import { keysOf, kindOf } from "../wire/textValues.ts"
import { checked, identityOf, type Location, type Placement, stylesIn } from "./parameterPlacement.ts"

interface Member {
  /** Its key in the JSON form of the struct that holds it. */
  readonly key: string
  readonly isOptional: boolean
  /** Its key is required but may hold null, or `undefined`, which JSON writes as null. */
  readonly isNullIfAbsent: boolean
}

export interface Parameter extends Member, Layout {
  readonly in: Location
  /** From the payload's field down. */
  readonly keys: ReadonlyArray<string>
  readonly options: Placement
  readonly isRequired: boolean
  /** Its JSON form. */
  readonly ast: AST.AST
  /** Of a struct whose `value` is the parameter, for the document. */
  readonly codec: Codec
}

/** A struct whose fields are parameters. */
export interface Spread extends Member {
  readonly members: ReadonlyArray<Parameter | Spread>
}

/** The field, among a route's parameters, that holds the key of a keyed agent. */
export const keyField = "~key"

/** A field as a message names it. */
const nameOf = (keys: ReadonlyArray<string>): string => keys.join(".").replace(keyField, "key")

export const parametersOf = (members: Spread["members"]): ReadonlyArray<Parameter> =>
  members.flatMap((member) => ("members" in member ? parametersOf(member.members) : member))

/** The struct that a schema is, or that its class is made of. */
export const structOf = (ast: AST.AST): AST.Objects | undefined => {
  if (ast._tag === "Suspend") return structOf(ast.thunk())
  if (ast._tag === "Objects") return ast.encoding === undefined && ast.indexSignatures.length === 0 ? ast : undefined
  const isClass = ast._tag === "Declaration" && ast.encoding?.length === 1 && ast.typeParameters.length === 1
  return isClass && ast.encoding[0].to._tag === "Objects" ? structOf(ast.typeParameters[0]!) : undefined
}

/** A field's schema for when it is there: without its default, or the `undefined` of `Schema.optional`. */
export const presentOf = (field: AST.AST): AST.AST => {
  const ast = defaultOf(field)?.present ?? withoutUndefined(field)
  const isWrapper =
    AST.isUnion(ast) && ast.types.length === 1 && (ast.encoding ?? ast.checks ?? ast.annotations) === undefined
  return isWrapper ? ast.types[0]! : ast
}

/** The fields of a struct's JSON form that a request can hold. Those that it drops are void. */
export const wireFieldsOf = (ast: AST.AST): ReadonlyArray<AST.PropertySignature> | undefined => {
  const [struct, ...others] = shape.valuesOf(ast)
  if (struct?._tag !== "Objects" || others.length > 0 || struct.indexSignatures.length > 0) return undefined
  return struct.propertySignatures.filter(({ type }) => !AST.isVoid(type) && shape.membersOf(type).length > 0)
}

const takesUndefined = (ast: AST.AST): boolean =>
  AST.isUndefined(ast) || (AST.isUnion(ast) && ast.encoding === undefined && ast.types.some(takesUndefined))

// OpenAPI ignores parameters of the first three names, and the transport sets the others.
const reservedHeader =
  /^(accept|content-type|authorization|cookie|host|connection|keep-alive|upgrade|expect|content-length|transfer-encoding)$/i

/** What a schema needs a service or time to judge is taken on trust. */
const misfitOf = ({ example, examples = {} }: Placement, codec: Codec): string | undefined => {
  for (const value of [example, ...Object.values(examples).map((each) => each?.value)]) {
    if (value === undefined) continue
    const error = Exit.findErrorOption(asExample(() => Effect.runSyncExit(codec.decode({ value }))))
    if (Option.isSome(error)) return `has an example that does not fit: ${error.value.message.split("\n")[0]}`
  }
  return undefined
}

const faultOf = ({
  ast,
  codec,
  explode,
  isNested,
  isRequired,
  kind,
  name,
  options,
  style
}: Parameter): string | undefined => {
  const { content, in: location } = options
  if (content === undefined && !isNested && kindOf(ast) === undefined) {
    return 'nests or mixes lists and objects, which no style can carry but deepObject, for an object; use that, spread, or content: "application/json"'
  }
  if (content !== undefined && (options.style ?? options.explode) !== undefined) return "has both content and a style"
  if (style === "deepObject" && (kind !== "object" || !explode)) return "must be an exploded object to be a deepObject"
  if (style.endsWith("Delimited") && kind === "scalar") return `must be a list or an object to be ${style}`
  if ((options.allowReserved || options.allowEmptyValue) && location !== "query") {
    return "must be in the query to have allowReserved or allowEmptyValue"
  }
  if (options.example !== undefined && options.examples !== undefined) return "has both example and examples"
  if (options.hidden && isRequired) return "must be optional to be hidden"
  if (!/^[\w.-]*$/.test(options.component ?? "")) return 'must have a component name of letters, digits and "._-"'
  if ((location === "header" || location === "cookie") && !token.test(name)) return `is no valid ${location} name`
  if (location === "header" && reservedHeader.test(name)) return "is a header that HTTP itself uses"
  return misfitOf(options, codec)
}

interface Parent {
  readonly label: string
  readonly wire: Wire
  /** Its fields as they were declared, with the defaults and names that the document shows. */
  readonly declared: ReadonlyArray<AST.PropertySignature>
  readonly inTemplate: ReadonlyArray<string>
  readonly keys: ReadonlyArray<string>
  readonly isRequired: boolean
}

const compileSpread = (parent: Parent, ast: AST.AST, placement: Placement): Spread["members"] => {
  const { label, inTemplate, keys } = parent
  const at = `params.${keys.join(".spread.")}`.replace(`params.${keyField}`, "key")
  const fields = wireFieldsOf(ast)
  if (fields === undefined) throw new TypeError(`${label}: ${at} must be a struct to be spread`)
  const given = new Map(Object.entries(Predicate.isObject(placement.spread) ? placement.spread : {}))
  const stray = [...given.keys()].find((key) => !fields.some(({ name }) => name === key))
  if (stray !== undefined)
    throw new TypeError(`${label}: ${at}.spread names "${stray}", which is not one of its fields`)
  return fields.map((field) => {
    const own = checked(label, `${at}.spread.${String(field.name)}`, given.get(String(field.name)))
    const name = own.name ?? String(field.name)
    const location = own.in ?? (inTemplate.includes(name) ? "path" : placement.in)
    const { deprecated, hidden } = placement
    return compileMember(parent, field, { deprecated, hidden, ...own, in: location, name })
  })
}

export const compileMember = (parent: Parent, field: AST.PropertySignature, options: Placement): Parameter | Spread => {
  const { label, inTemplate } = parent
  const key = String(field.name)
  const keys = [...parent.keys, key]
  const isOptional = isOptionalOnWire(field.type)
  const isRequired = parent.isRequired && !isOptional
  const source = parent.declared.find(({ name }) => name === key)?.type ?? field.type
  if (options.spread) {
    const isNullIfAbsent = !isOptional && shape.isNullable(field.type)
    const present = presentOf(source)
    const declared = structOf(soleMemberOf(present) ?? present)?.propertySignatures ?? []
    const inner = { ...parent, declared, keys, isRequired: isRequired && !isNullIfAbsent }
    return { key, isOptional, isNullIfAbsent, members: compileSpread(inner, field.type, options) }
  }
  const { in: location, name, style = stylesIn[location][0] } = options
  checks.oneOf(stylesIn[location])(label, `the style of the ${location} parameter "${name}"`, style)
  const isStyled = options.content === undefined
  // No style has a form for null, other than leaving the parameter out.
  const isNullable = isStyled && location !== "path" && shape.isNullable(field.type)
  const isNullIfAbsent = !isOptional && (isNullable || takesUndefined(field.type))
  const isNested = isStyled && style === "deepObject" && deepObject.isNested(field.type)
  const parameter: Parameter = {
    key,
    keys,
    isOptional,
    in: location,
    name,
    style,
    explode: options.explode ?? (style === "form" || style === "deepObject"),
    kind: isNested ? "object" : ((isStyled ? kindOf(field.type) : undefined) ?? "scalar"),
    isNested,
    options,
    isRequired: location === "path" || (isRequired && !isNullIfAbsent),
    isNullIfAbsent,
    ast: field.type,
    codec: parent.wire.codec(
      Schema.Struct({ value: toSchema(isNullIfAbsent ? asOptional(source) : source) }),
      "request"
    )
  }
  const fault = location === "path" && !inTemplate.includes(name) ? "is not in the path" : faultOf(parameter)
  if (fault !== undefined) throw new TypeError(`${label}: the ${location} parameter "${name}" ${fault}`)
  return parameter
}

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
