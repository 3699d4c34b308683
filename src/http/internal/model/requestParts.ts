/** Taking a payload apart into parameters and a body. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import { annotationsOf, isOptionalOnWire, mapTarget, toSchema, withChanges } from "../schema/ast.ts"
import type { Codec } from "../schema/codec.ts"
import * as shape from "../schema/jsonShape.ts"
import { isLeftOut, marksOf } from "../schema/marksAndDefaults.ts"
import type { Declaration } from "./declaration.ts"
import type { Key } from "./keyParameter.ts"
import { type ParameterOptions, type Placement, placer } from "./parameterPlacement.ts"
import {
  compileMember,
  keyField,
  type Parameter,
  parametersOf,
  presentOf,
  settleNames,
  type Spread,
  structOf,
  wireFieldsOf
} from "./parameters.ts"
import { type BodyModel, compileBody } from "./requestBody.ts"

/** How a payload is taken apart, where it is not simply the body. */
export interface Parameters {
  readonly all: ReadonlyArray<Parameter>
  readonly members: Spread["members"]
  readonly inTemplate: ReadonlyArray<string>
  /** Of the struct of the fields that are parameters. */
  readonly codec: Codec
  /** The fields that make up the body, unless `bodyField` is. */
  readonly bodyFields: ReadonlyArray<string>
  readonly bodyField: BodyField | undefined
  /** The parameters are only the key, and the payload is the body, or void. */
  readonly isOnlyKey: boolean
  /** Runs the checks of the whole payload and builds its class, if it has either. */
  readonly finish: ((fields: object) => Effect.Effect<unknown, Schema.SchemaError>) | undefined
}

export interface Parts {
  /** Absent when there is no key, and the payload is void or is the body. */
  readonly parameters: Parameters | undefined
  /** Absent when the request needs no body. */
  readonly body: BodyModel | undefined
}

interface BodyField {
  readonly name: string
  /** For an optional body: gives a struct with the field's default, or an empty one. */
  readonly whenAbsent: Effect.Effect<unknown, Schema.SchemaError> | undefined
}

const schemaOf = (fields: ReadonlyArray<AST.PropertySignature>) =>
  Schema.Struct(Object.fromEntries(fields.map(({ name, type }) => [name, toSchema(type)])))

/** What is said of a payload's media type and its XML element holds for the part of it that is the body. */
const encodingOf = (ast: AST.AST) =>
  Object.fromEntries(
    Object.entries({ ...annotationsOf(ast), ...ast.context?.annotations }).filter(
      ([key]) => key.includes("httpApi") || key === "xml"
    )
  )

const finisherOf = (payload: Schema.Top): Parameters["finish"] =>
  payload.ast._tag === "Objects" && payload.ast.checks === undefined
    ? undefined
    : (fields) =>
        Effect.mapError(
          payload.makeEffect(fields, { parseOptions: { errors: "all" } }),
          (issue) => new Schema.SchemaError(issue)
        )

/** Of a payload that is no plain struct, such as a union of structs. */
const keysIn = (ast: AST.AST): ReadonlyArray<string> =>
  [ast, AST.toType(ast)]
    .flatMap(shape.membersOf)
    .flatMap((member) => (AST.isObjects(member) ? member.propertySignatures.map(({ name }) => String(name)) : []))

const compileBodyField = (declaration: Declaration, field: AST.PropertySignature) => {
  const isOptional = isOptionalOnWire(field.type)
  const decodeAbsent = Schema.decodeUnknownEffect(schemaOf([field]))
  return {
    bodyField: {
      name: String(field.name),
      whenAbsent: isOptional ? Effect.suspend(() => decodeAbsent({})) : undefined
    },
    body: compileBody(declaration, toSchema(presentOf(field.type)), isOptional)
  }
}

const compileMembers = (
  { label, wire }: Declaration,
  ofPayload: ReadonlyArray<AST.PropertySignature>,
  placementOf: (field: PropertyKey) => Placement | undefined,
  inTemplate: ReadonlyArray<string>,
  key: Key | undefined
) => {
  const declared = key === undefined ? ofPayload : [asNamed(key.field, key.placement, true, inTemplate), ...ofPayload]
  const codec = wire.codec(schemaOf(declared), "request")
  const parent = { label, wire, inTemplate, declared, keys: [], isRequired: true }
  const members = wireFieldsOf(codec.schema.ast)!.map((field) =>
    compileMember(parent, field, field.name === keyField && key ? key.placement : placementOf(field.name)!)
  )
  return { all: settleNames(label, parametersOf(members)), members, inTemplate, codec }
}

export const compileParts = (declaration: Declaration, names: ReadonlyArray<string>, key: Key | undefined): Parts => {
  const { label, method, options, verb } = declaration
  const { payload } = method
  const shared = keysIn(structOf(payload.ast) ?? payload.ast).find((field) => key?.names.includes(field))
  if (shared !== undefined) {
    throw new TypeError(
      `${label}: {${shared}} is both the key and a field of the payload. Give the key's parameter another name, ` +
        `as in key: ${key?.placement.spread ? `{ spread: { ${shared}: { name: "other" } } }` : '"other"'}`
    )
  }
  const inTemplate = names.filter((name) => !key?.names.includes(name))
  const isVoid = AST.isVoid(payload.ast)
  const fields = isVoid ? [] : structOf(payload.ast)?.propertySignatures
  const isBodiless = verb === "GET" || verb === "HEAD" || verb === "DELETE"
  const named = [...Object.keys(options.params ?? {}), ...(options.body === undefined ? [] : [options.body])]
  const place = placer(declaration, inTemplate, isBodiless || options.body !== undefined)
  if (fields === undefined) {
    const isPlaced = (field: string) => place(field) !== undefined
    if (isBodiless || named.length + inTemplate.length > 0 || keysIn(payload.ast).some(isPlaced)) {
      throw new TypeError(
        `${label}: the payload must be a struct or a class with fixed fields to have parameters. ` +
          'Make any other schema one field beside them, as in { id, change } with body: "change"'
      )
    }
  }
  const stray = named.find((field) => !fields?.some(({ name }) => name === field))
  if (stray !== undefined) throw new TypeError(`${label}: the payload has no field "${stray}"`)
  if (options.body !== undefined && (verb === "GET" || verb === "HEAD")) {
    throw new TypeError(`${label}: a ${verb} request can have no body`)
  }
  if (options.body !== undefined && Object.hasOwn(options.params ?? {}, options.body)) {
    throw new TypeError(`${label}: "${options.body}" cannot be both the body and a parameter`)
  }

  const placements = new Map<PropertyKey, Placement | undefined>(
    fields?.map(({ name }) => [name, name === options.body ? undefined : place(String(name))])
  )
  const placed = (fields ?? []).flatMap((field) => {
    const placement = placements.get(field.name)
    return placement === undefined ? [] : asNamed(field, placement, named.includes(String(field.name)), inTemplate)
  })
  const left = fields?.filter(({ name }) => placements.get(name) === undefined) ?? []
  const members = () => compileMembers(declaration, placed, (field) => placements.get(field), names, key)
  if (isVoid || (placed.length === 0 && options.body === undefined && !isBodiless)) {
    return {
      parameters: key && { ...members(), bodyFields: [], bodyField: undefined, isOnlyKey: true, finish: undefined },
      body: isVoid ? undefined : compileBody(declaration, payload, false)
    }
  }

  const compiled = members()
  const { body, bodyField } =
    options.body === undefined
      ? {
          bodyField: undefined,
          body: left.every(({ type }) => isLeftOut(type, "request"))
            ? undefined
            : compileBody(declaration, schemaOf(left).annotate(encodingOf(payload.ast)), false)
        }
      : compileBodyField(declaration, left[0]!)
  const bodyFields = left.map(({ name }) => String(name))
  return { body, parameters: { ...compiled, bodyFields, bodyField, isOnlyKey: false, finish: finisherOf(payload) } }
}

type Field = AST.PropertySignature
type FieldOptions = Placement | ParameterOptions

/** Changes the fields of a struct or a class, on both of its sides. */
const mapFields = (ast: AST.AST, f: (field: Field) => Field): AST.AST => {
  const inner = (each: AST.AST) => mapFields(each, f)
  const own = mapTarget(ast, inner)
  if (AST.isObjects(own)) return withChanges(own, { propertySignatures: AST.mapOrSame(own.propertySignatures, f) })
  if (AST.isUnion(own)) return withChanges(own, { types: AST.mapOrSame(own.types, inner) })
  return AST.isDeclaration(own) ? withChanges(own, { typeParameters: AST.mapOrSame(own.typeParameters, inner) }) : own
}

/** The field without `readOnly` if the route names it, and without `hidden` too if it is in the path. */
const asNamed = (
  field: Field,
  { in: location, name = String(field.name), spread }: FieldOptions,
  isNamed: boolean,
  inTemplate: ReadonlyArray<string>
): Field => {
  const isInPath = (location ?? "path") === "path" && inTemplate.includes(name)
  const given = new Map<PropertyKey, FieldOptions | undefined>(Object.entries(Predicate.isObject(spread) ? spread : {}))
  const type = spread
    ? mapFields(field.type, (each) => asNamed(each, given.get(each.name) ?? {}, given.has(each.name), inTemplate))
    : field.type
  const lifted = marksOf(type).filter((mark) => (mark === "readOnly" && isNamed) || (mark !== "writeOnly" && isInPath))
  const unmarked = Object.fromEntries(lifted.map((mark) => [mark, false]))
  return withChanges(field, { type: lifted.length === 0 ? type : toSchema(type).annotateKey(unmarked).ast })
}
