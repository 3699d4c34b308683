/** Where each part of a payload goes in a request. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as checks from "../../../internal/checks.ts"
import { type BodyModel, type BodyOptions, compileBody, type SharedBodyOptions } from "../body/model.ts"
import type { Declaration } from "../declaration.ts"
import { isOptionalOnWire, toSchema } from "../schema/ast.ts"
import type { Codec } from "../schema/codec.ts"
import { isLeftOut } from "../schema/fields.ts"
import * as shape from "../shape.ts"
import { asked } from "./asked.ts"
import * as callOptions from "./callOptions.ts"
import { settleNames } from "./names.ts"
import {
  compileMember,
  type Parameter,
  parametersOf,
  presentOf,
  type Spread,
  structOf,
  wireFieldsOf
} from "./parameter.ts"
import { type ParameterOptions, type Placement, placer } from "./placement.ts"
import * as template from "./template.ts"

interface CallHeaderOptions {
  /** Whether the `Agent-*` and `Prefer` headers are documented and honoured. Default true. */
  readonly callHeaders?: boolean | undefined
}

export interface SharedRequestOptions extends SharedBodyOptions, CallHeaderOptions {
  /** Goes before the paths. Each `{name}` in it must be a payload field of every method under it. */
  readonly prefix?: string | undefined
  /** By payload field. One applies to the methods that have its field. */
  readonly params?: { readonly [field: string]: ParameterOptions | undefined } | undefined
}

export interface RequestOptions<Field extends string = string, Encoded = unknown>
  extends BodyOptions, CallHeaderOptions {
  /** By payload field. */
  readonly params?:
    { readonly [K in Field]?: ParameterOptions<K extends keyof Encoded ? Encoded[K] : unknown> | undefined } | undefined
  /** The field that is the whole body. The other fields are then parameters. */
  readonly body?: Field | undefined
}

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
  /** Runs the checks of the whole payload and builds its class, if it has either. */
  readonly finish: ((fields: object) => Effect.Effect<unknown, Schema.SchemaError>) | undefined
}

interface BodyField {
  readonly name: string
  /** For an optional body: gives a struct with the field's default, or an empty one. */
  readonly whenAbsent: Effect.Effect<unknown, Schema.SchemaError> | undefined
}

export interface RequestModel {
  /** The whole path, as the document shows it. */
  readonly path: string
  readonly segments: ReadonlyArray<template.Segment>
  /** How many segments the prefixes have, and one more. */
  readonly baseLength: number
  /** Absent when the payload is void, or is the body. */
  readonly parameters: Parameters | undefined
  /** Absent when the request needs no body. */
  readonly body: BodyModel | undefined
  /** Whether a request can set its call's options, or ask for a 202. */
  readonly callHeaders: boolean
  /** The fields that shared parameters name, each with whether this payload has it. */
  readonly shared: ReadonlyArray<readonly [field: string, isUsed: boolean]>
}

const schemaOf = (fields: ReadonlyArray<AST.PropertySignature>) =>
  Schema.Struct(Object.fromEntries(fields.map(({ name, type }) => [name, toSchema(type)])))

/** What `HttpApiSchema` says of a payload's encoding holds for the part of it that is the body. */
const encodingOf = (ast: AST.AST) =>
  Object.fromEntries(
    Object.entries({ ...ast.annotations, ...AST.resolve(ast), ...ast.context?.annotations }).filter(([key]) =>
      key.includes("httpApi")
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

const compileParts = (
  declaration: Declaration,
  inTemplate: ReadonlyArray<string>
): Pick<RequestModel, "parameters" | "body"> => {
  const { label, method, options, verb, wire } = declaration
  const { payload } = method
  const isVoid = AST.isVoid(payload.ast)
  const fields = isVoid ? [] : structOf(payload.ast)?.propertySignatures
  const isBodiless = verb === "GET" || verb === "HEAD" || verb === "DELETE"
  const named = [...Object.keys(options.params ?? {}), ...(options.body === undefined ? [] : [options.body])]
  const place = placer(declaration, inTemplate, isBodiless || options.body !== undefined)
  if (fields === undefined) {
    const isPlaced = (key: string) => place(key) !== undefined
    if (isBodiless || named.length + inTemplate.length > 0 || keysIn(payload.ast).some(isPlaced)) {
      throw new TypeError(
        `${label}: the payload must be a struct or a class with fixed fields to have parameters. ` +
          'Make any other schema one field beside them, as in { id, change } with body: "change"'
      )
    }
  }
  const stray = named.find((key) => !fields?.some(({ name }) => name === key))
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
    return placement === undefined ? [] : asked(field, placement, named.includes(String(field.name)), inTemplate)
  })
  const left = fields?.filter(({ name }) => placements.get(name) === undefined) ?? []
  if (isVoid) return { parameters: undefined, body: undefined }
  if (placed.length === 0 && options.body === undefined && !isBodiless) {
    return { parameters: undefined, body: compileBody(declaration, payload, false) }
  }

  const codec = wire.codec(schemaOf(placed), "request")
  const parent = { label, wire, inTemplate, declared: placed, keys: [], isRequired: true }
  const members = wireFieldsOf(codec.schema.ast)!.map((field) =>
    compileMember(parent, field, placements.get(field.name)!)
  )
  const { body, bodyField } =
    options.body === undefined
      ? {
          bodyField: undefined,
          body: left.every(({ type }) => isLeftOut(type, "request"))
            ? undefined
            : compileBody(declaration, schemaOf(left).annotate(encodingOf(payload.ast)), false)
        }
      : compileBodyField(declaration, left[0]!)
  const all = settleNames(label, parametersOf(members))
  const bodyFields = left.map(({ name }) => String(name))
  return { body, parameters: { all, members, inTemplate, codec, bodyFields, bodyField, finish: finisherOf(payload) } }
}

export const compileRequest = (declaration: Declaration): RequestModel => {
  const { agent, label, levels, name, options } = declaration
  const prefixes = levels.flatMap(({ prefix }) => (prefix === undefined ? [] : [prefix]))
  const own = declaration.template ?? `/${encodeURIComponent(agent.key)}/${encodeURIComponent(name)}`
  // `join` would take an empty name for a trailing slash.
  if (declaration.template === undefined && name === "")
    throw new TypeError(`${label}: "" cannot be a segment of a URL's path`)
  const path = template.join(label, [...prefixes, own])
  const { body, parameters } = compileParts(declaration, template.namesIn(path))
  const unused = (["consumes", "encoding", "requestBody"] as const).find((option) => options[option] !== undefined)
  if (body === undefined && unused !== undefined) {
    throw new TypeError(`${label}: ${unused} is given, but the request has no body`)
  }
  const find = (location: string, isNamed: (name: string) => boolean) =>
    parameters?.all.find((parameter) => parameter.in === location && isNamed(parameter.name))
  const segments = template.parse(label, path, (name) => {
    const parameter = find("path", (each) => each === name)
    if (parameter === undefined) throw new TypeError(`${label}: the payload has no field for {${name}} in ${path}`)
    return parameter.style
  })
  const callHeaders = [...levels, options].reduce(
    (outer, level) => checks.flag(label, "callHeaders", level.callHeaders) ?? outer,
    true
  )
  const taken = callHeaders ? find("header", callOptions.isCallHeader) : undefined
  if (taken !== undefined) throw new TypeError(`${label}: the header "${taken.name}" needs callHeaders: false`)
  const baseLength = prefixes.join("").split("/").filter(Boolean).length + 1
  const fields = structOf(declaration.method.payload.ast)?.propertySignatures ?? []
  const shared = levels.flatMap(({ params = {} }) =>
    Object.entries(params).map(([field, given]) => {
      const isSame =
        given?.in !== undefined && find(given.in, (name) => name.toLowerCase() === (given.name ?? field).toLowerCase())
      return [field, Boolean(isSame) || fields.some(({ name }) => name === field)] as const
    })
  )
  return { shared, path, segments, baseLength, parameters, body, callHeaders }
}
