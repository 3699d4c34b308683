/** What users declare about a request's body. */
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as checks from "../../../internal/definition/optionChecks.ts"
import type { Extensions } from "../optionChecks.ts"
import { isOptionalOnWire } from "../schema/ast.ts"
import type { Codec } from "../schema/codec.ts"
import * as shape from "../schema/jsonShape.ts"
import { standsForFile } from "./file.ts"
import { jsonCodec, type MediaCodec, type Wire } from "./mediaCodecs.ts"
import * as media from "./mediaTypes.ts"
import { isBlank } from "./textValues.ts"

/** How one field of a URL-encoded or multipart body is sent. */
export interface Encoding extends Extensions {
  /**
   * The media types that the field may have, of which the client writes the first. For a file they may be ranges, such
   * as `image/*`. Default: any for a file, JSON for an object, and text for all else.
   */
  readonly contentType?: string | ReadonlyArray<string> | undefined
  /** The headers of the field's parts, in a multipart body. */
  readonly headers?: Readonly<Record<string, Schema.Top>> | undefined
  /** As for a query parameter, in a URL-encoded body. */
  readonly style?: "form" | "spaceDelimited" | "pipeDelimited" | "deepObject" | undefined
  /** As for a query parameter, in a URL-encoded body. */
  readonly explode?: boolean | undefined
  /** As for a query parameter, in a URL-encoded body. */
  readonly allowReserved?: boolean | undefined
}

/** What a format is made from. */
export interface Source {
  /** `Agent.method`, which errors name. */
  readonly label: string
  readonly mediaType: string
  readonly schema: Schema.Top
  readonly codec: Codec
  readonly wire: Wire
  readonly isOptional: boolean
  readonly encoding: Readonly<Record<string, Encoding>>
}

export class CannotCarry extends TypeError {}

export const cannotCarry = ({ label, mediaType }: Source, what: string): never => {
  throw new CannotCarry(`${label}: a body of ${mediaType} cannot carry ${what}`)
}

export interface Field {
  /** Its JSON form. */
  readonly ast: AST.AST
  readonly isOptional: boolean
  /** Present if it is sent once for each item. */
  readonly list: AST.Arrays | undefined
  /** The JSON form of what is sent each time. */
  readonly item: Schema.Top
  readonly isFile: boolean
  /** Absent for files and plain text. */
  readonly codec: MediaCodec | undefined
  /** Those declared, or else JSON for what text cannot carry. Empty for any. */
  readonly contentTypes: ReadonlyArray<string>
  readonly encoding: Encoding
}

export interface Fields {
  readonly named: ReadonlyMap<string, Field>
  /** Also gives the field of a record. */
  readonly get: (name: string) => Field | undefined
  /** The name of the field that a key is sent for. Several popular clients write `name[]` for a list. */
  readonly nameOf: (key: string) => string
}

export const isStyled = ({ allowReserved, explode, style }: Encoding): boolean =>
  (style ?? explode ?? allowReserved) !== undefined

export const mediaTypesOf = (label: string, option: string, given: unknown): ReadonlyArray<string> => {
  const types = Predicate.isString(given) ? given.split(/ *, */) : given
  return Array.isArray(types) && types.length > 0 && types.every(media.isWellFormed)
    ? types
    : checks.refuse(label, option, "a media type, or an array of them", given)
}

const makeField = (source: Source, name: string, ast: AST.AST, isOptional: boolean): Field => {
  const encoding = (shape.own(source.encoding, name) ?? {}) as Encoding
  const list = shape.listOf(ast)
  const item = list === undefined ? ast : shape.itemsOf(list)
  const isFile = shape.holds(item, standsForFile)
  if (isFile && !shape.valuesOf(item).every(standsForFile)) {
    cannotCarry(source, `"${name}": a file must be a field of its own, or an item of one`)
  }
  const contentTypes =
    encoding.contentType !== undefined
      ? mediaTypesOf(source.label, `encoding.${name}.contentType`, encoding.contentType)
      : shape.isScalar(item)
        ? []
        : [media.json]
  const codecs = isFile ? [] : contentTypes.map((type) => source.wire.media(type))
  contentTypes.forEach((type, index) => {
    if (isFile || codecs[index] !== undefined || (shape.isScalar(item) && /^text\//i.test(type))) return
    cannotCarry(source, `"${name}" as ${type}, for which there is no codec`)
  })
  return { ast, isOptional, list, item: Schema.make(item), isFile, codec: codecs[0], contentTypes, encoding }
}

/** A union of structs has the fields of all of them. */
export const fieldsOf = (source: Source): Fields => {
  const structs = shape.valuesOf(source.codec.schema.ast)
  if (structs.length === 0 || !structs.every(AST.isObjects)) return cannotCarry(source, "anything but a struct")
  const named = new Map<string, Field>()
  const properties = structs.flatMap((struct) => struct.propertySignatures)
  for (const name of new Set(properties.map(({ name }) => String(name)))) {
    const types = properties.filter((property) => property.name === name).map(({ type }) => type)
    const isOptional = types.length < structs.length || types.some(isOptionalOnWire)
    named.set(name, makeField(source, name, shape.unionOf(types), isOptional))
  }
  const others = structs.flatMap((struct) => struct.indexSignatures.map(({ type }) => type))
  const other = others.length === 0 ? undefined : makeField(source, "*", shape.unionOf(others), true)
  return {
    named,
    get: (name) => named.get(name) ?? other,
    nameOf: (key) =>
      key.endsWith("[]") && !named.has(key) && named.get(key.slice(0, -2))?.list ? key.slice(0, -2) : key
  }
}

const isEmpty = (field: Field, value: unknown) =>
  value === "" && (field.codec !== undefined || isBlank(value, field.item.ast))

/** The JSON form of a field, from all the times that it was sent. `undefined` leaves it out. */
export const join = (field: Field, items: ReadonlyArray<unknown>): unknown => {
  const [first] = items
  if (items.length === 0 || (items.length === 1 && isEmpty(field, first))) {
    return field.isOptional ? undefined : (shape.whenMissing(field.ast) ?? (shape.isNullable(field.ast) ? null : first))
  }
  // A repeat of what is no list is left for the schema to refuse.
  if (items.length > 1) return items
  // Some clients send a list as one JSON value.
  const isWhole = field.codec === jsonCodec && (Array.isArray(first) || (first === null && shape.isNullable(field.ast)))
  return field.list === undefined || isWhole ? first : items
}
