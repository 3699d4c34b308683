/** The fields of a URL-encoded or multipart body: each is a file, text, or a value in a codec's media type. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import * as JsonPointer from "effect/JsonPointer"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as checks from "../../../internal/definition/optionChecks.ts"
import * as media from "../media.ts"
import * as problem from "../response/problem.ts"
import * as shape from "../shape.ts"
import { fromText, isBlank, toText } from "../texts.ts"
import * as contentType from "./contentType.ts"
import { standsForFile } from "./file.ts"
import { cannotCarry, decode, type Source } from "./format.ts"
import * as json from "./json.ts"
import type { BodyLimits } from "./limits.ts"
import { json as jsonCodec, type MediaCodec } from "./mediaCodecs.ts"
import type { Encoding } from "./options.ts"
import { Refusal } from "./refusal.ts"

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
  return Array.isArray(types) && types.length > 0 && types.every(contentType.isWellFormed)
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
    const isOptional = types.length < structs.length || types.some(shape.isOptional)
    named.set(name, makeField(source, name, shape.unionOf(types), isOptional))
  }
  for (const name of Object.keys(source.encoding)) {
    if (!named.has(name)) {
      checks.refuse(source.label, "a key of encoding", `a field of the body (${[...named.keys()].join(", ")})`, name)
    }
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

/** The JSON form of one time that a field was sent. */
export const readItem = (field: Field, text: string, limits: BodyLimits, codec = field.codec): unknown => {
  if (codec === undefined) return fromText(text, field.item.ast)
  // The body itself is one level.
  return text === "" ? text : json.parse(codec, text, field.item, { ...limits, jsonDepth: limits.jsonDepth - 1 })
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

/** The texts that carry a field. */
const split = (field: Field, value: unknown): ReadonlyArray<string> | undefined => {
  if (value === null && !field.isOptional) return []
  const items = field.list !== undefined && Array.isArray(value) ? value : [value]
  if (field.codec !== undefined) {
    const isWhole = field.codec === jsonCodec && items.length < 2 && items.every(Array.isArray) && items === value
    const texts = (isWhole ? [value] : items).map((item) => field.codec!.format(item, field.item))
    return texts.length > 0 || Array.isArray(join(field, [])) ? texts : undefined
  }
  const texts = items.map((item) => toText(item ?? ""))
  const back = join(
    field,
    texts.map((text) => fromText(text, field.item.ast))
  )
  return JSON.stringify(back) === JSON.stringify(value) ? texts : undefined
}

export const uncarried = (name: string, value: unknown): never => {
  throw new TypeError(`A form cannot carry ${JSON.stringify(value)} as "${name}", because it would be read otherwise`)
}

export interface Entry {
  readonly name: string
  readonly field: Field
  readonly value: unknown
  /** Throws for a value that the server would read as another. */
  readonly texts: () => ReadonlyArray<string>
}

/** `encoded` is the JSON form of `original`. */
export const entriesOf = (fields: Fields, encoded: unknown, original: unknown): ReadonlyArray<Entry> =>
  Object.entries(encoded ?? {}).flatMap(([name, value]) => {
    const field = fields.get(name)
    // JSON has null for `undefined` too.
    const isAbsent = value === null && shape.own(original ?? {}, name) !== null && field?.isOptional === true
    if (field === undefined || value === undefined || isAbsent) return []
    return { name, field, value, texts: () => split(field, value) ?? uncarried(name, value) }
  })

// Each costs an exception, and a record can have as many fields as its sender likes.
const mostUnread = 1000

/** Gathers the fields of one request, and the faults of those that cannot be read. */
export class Gathered {
  readonly #items = new Map<string, Array<unknown>>()
  readonly #values = new Map<string, unknown>()
  readonly #faults: Array<problem.Fault> = []
  readonly #unread = new Set<string>()

  /** Runs a reader of the field. What it finds malformed is a fault, and the other fields are still read. */
  guard(name: string, read: () => void): void {
    const pointer = `/${JsonPointer.escapeToken(name)}`
    if (this.#unread.has(pointer) || this.#unread.size === mostUnread) return
    try {
      read()
    } catch (error) {
      if (!(error instanceof Refusal) || error.problem.errors === undefined) throw error
      this.#unread.add(pointer)
      this.#faults.push(...error.problem.errors.map((fault) => ({ ...fault, pointer })))
    }
  }

  add(name: string, item: unknown): void {
    if (this.#items.get(name)?.push(item) === undefined) this.#items.set(name, Arr.of(item))
  }

  /** Gives a field its whole value. */
  set(name: string, value: unknown): void {
    this.#values.set(name, value)
  }

  decode(source: Source, fields: Fields): Effect.Effect<unknown, problem.Problem> {
    const names = new Set([...fields.named.keys(), ...this.#items.keys()])
    const entries = Array.from(names, (name) => [
      name,
      this.#values.has(name) ? this.#values.get(name) : join(fields.get(name)!, this.#items.get(name) ?? [])
    ])
    const decoded = decode(source.codec, Object.fromEntries(entries.filter(([, value]) => value !== undefined)))
    if (this.#faults.length === 0) return decoded
    const isNews = ({ pointer }: problem.Fault) => !this.#unread.has(pointer.split("/", 2).join("/"))
    return Effect.flatMap(
      Effect.match(decoded, { onFailure: ({ errors = [] }) => errors.filter(isNews), onSuccess: () => [] }),
      (others) => Effect.fail(problem.invalid([...this.#faults, ...others]))
    )
  }
}

/** The `encoding` of a Media Type Object. */
export const describeEncoding = (
  fields: Fields,
  describe: (field: Field, name: string) => object
): object | undefined => {
  const entries = Array.from(fields.named, ([name, field]) => [name, describe(field, name)] as const).filter(
    ([, object]) => Object.values(object).some(Predicate.isNotUndefined)
  )
  return entries.length === 0 ? undefined : Object.fromEntries(entries)
}
