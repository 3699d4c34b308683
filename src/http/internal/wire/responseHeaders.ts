/** Typed response headers, in OpenAPI's `simple` style. */
import * as Effect from "effect/Effect"
import * as Cookies from "effect/http/Cookies"
import type { HttpClientResponse } from "effect/http/HttpClientResponse"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import { type Codec, sourceOf } from "../schema/codec.ts"
import * as shape from "../schema/jsonShape.ts"
import { marksOf } from "../schema/marksAndDefaults.ts"
import type { Wire } from "./mediaCodecs.ts"
import { token } from "./mediaTypes.ts"
import { fromTexts, type Kind, type Texts } from "./textValues.ts"

export interface Header {
  /** As it was declared. */
  readonly name: string
  readonly lowerName: string
  readonly required: boolean
  readonly description: string | undefined
  /** Of a value that is present. */
  readonly codec: Codec
  readonly kind: Kind
  /** An object is `a=1,b=2`, and not `a,1,b,2`. */
  readonly explode: boolean
  /** The document leaves it out. */
  readonly isHidden: boolean
  readonly isNullable: boolean
  /** Gives the JSON form, or the text itself for the schema to refuse. */
  readonly fromText: (text: Texts) => unknown
}

export interface HeadersModel {
  readonly fields: ReadonlyArray<Header>
  readonly codec: Codec
}

/** Where `Reply.exploded` leaves its mark. */
export const explodeKey = "~effect-agents/http/explode"

const fieldValue = /^[\t\x20-\x7e\x80-\xff]*$/
const framing = ["connection", "content-length", "transfer-encoding"]

const membersOf = (ast: AST.AST): ReadonlyArray<AST.AST> =>
  AST.isUnion(ast) && ast.encoding === undefined ? ast.types.flatMap(membersOf) : [ast]

const isAbsent = (ast: AST.AST): boolean => AST.isNull(ast) || AST.isUndefined(ast)

const whenPresent = (ast: AST.AST): Schema.Top => {
  const members = membersOf(ast)
  if (!members.some(isAbsent)) return Schema.make(ast)
  const present = members.filter((member) => !isAbsent(member)).map((member) => Schema.make<Schema.Top>(member))
  return present.length === 1 ? present[0]! : Schema.Union(present)
}

const isScalar = (ast: AST.AST): boolean =>
  membersOf(ast).every(({ _tag }) => !["Objects", "Arrays", "Declaration", "Suspend"].includes(_tag))

/** A member of an object that is null is not sent. */
const withNulls = (json: unknown, ast: AST.AST): unknown => {
  if (!AST.isObjects(ast) || typeof json !== "object") return json
  const nullable = ast.propertySignatures.filter(({ type }) => shape.whenMissing(type) === null)
  return { ...Object.fromEntries(nullable.map(({ name }) => [name, null])), ...json }
}

export const compileHeaders = (label: string, wire: Wire, schema: Schema.Top): HeadersModel => {
  const codec = wire.codec(schema, "response")
  const json = AST.toEncoded(codec.schema.ast)
  if (!AST.isObjects(json) || json.indexSignatures.length > 0) {
    throw new TypeError(`${label}: the headers of a response must be a struct`)
  }
  const declared = AST.isObjects(schema.ast) && schema.ast.encoding === undefined ? schema.ast.propertySignatures : []
  // Under the names that are sent, and still with their marks.
  const encodedFields = shape.membersOf(codec.schema.ast).filter(AST.isObjects)[0]?.propertySignatures ?? []
  const seen = new Set<string>()
  const fields = json.propertySignatures.map(({ name: key, type }): Header => {
    const name = String(key)
    const lowerName = name.toLowerCase()
    const refuse = (why: string) => new TypeError(`${label}: the response header ${JSON.stringify(name)} ${why}`)
    if (!token.test(name)) throw refuse("has no valid name")
    if (framing.includes(lowerName)) throw refuse("is the server's to set")
    if (seen.has(lowerName)) throw refuse("is declared twice")
    seen.add(lowerName)
    // `Schema.optional` leaves a union of one.
    const present = shape.unionOf(membersOf(whenPresent(type).ast))
    const kind = AST.isArrays(present) ? "array" : AST.isObjects(present) ? "object" : "scalar"
    if (!(kind === "scalar" ? [present] : shape.partsOf(present)).every(isScalar)) {
      throw refuse("must encode to a string, a number, a boolean, or a list or an object of these")
    }
    const own = declared.find((field) => field.name === key)?.type ?? type
    const source = sourceOf(encodedFields.find((field) => field.name === key)?.type ?? own)
    const explode = [source, ...membersOf(source)].some((ast) => shape.annotationOf(ast, explodeKey) === true)
    if (explode && kind !== "object") throw refuse("must encode to an object to be exploded")
    if (kind === "object" && lowerName === "set-cookie") throw refuse("must encode to a string or a list of them")
    const isNullable = membersOf(type).some(isAbsent)
    return {
      name,
      lowerName,
      required: !AST.isOptional(type) && !isNullable,
      description:
        (own.context?.annotations?.description as string | undefined) ??
        AST.resolveDescription(own) ??
        AST.resolveDescription(whenPresent(own).ast),
      codec: wire.codec(whenPresent(own), "response"),
      kind,
      explode,
      isHidden: marksOf(source).some((mark) => mark !== "readOnly"),
      isNullable: isNullable && !AST.isOptional(type),
      fromText: (text) => withNulls(fromTexts(text, present), present)
    }
  })
  return { fields, codec }
}

/** Throws for what would end the header, or be read back as something else. */
const checked = (name: string, text: string): string => {
  if (fieldValue.test(text)) return text
  throw new TypeError(`The response header ${name} cannot hold a control character, or one beyond Latin-1`)
}

const item = (name: string, value: unknown): string => {
  if (!String(value).includes(",")) return String(value)
  throw new TypeError(`An item of the response header ${name} cannot hold a comma`)
}

const objectText = ({ explode, name }: Header, object: object): string => {
  const entries = Object.entries(object).filter(([, value]) => value !== undefined && value !== null)
  if (explode && entries.some(([key]) => key.includes("="))) {
    throw new TypeError(`A key of the response header ${name} cannot hold "="`)
  }
  return entries.map((entry) => entry.map((each) => item(name, each)).join(explode ? "=" : ",")).join(",")
}

export interface Written {
  readonly headers: Record<string, string>
  readonly cookies?: Cookies.Cookies | undefined
}

export const write = ({ codec, fields }: HeadersModel, value: unknown): Effect.Effect<Written, Schema.SchemaError> =>
  Effect.map(codec.encode(value), (json) => {
    const headers: Record<string, string> = {}
    let cookies: Cookies.Cookies | undefined
    for (const header of fields) {
      const { lowerName, name } = header
      const field = (json as Record<string, unknown>)[name]
      if (field === undefined || field === null) continue
      if (header.kind === "object") headers[lowerName] = checked(name, objectText(header, field))
      else if (!Array.isArray(field)) headers[lowerName] = checked(name, String(field))
      // Cookies cannot share a line (RFC 9110, 5.3).
      else if (lowerName === "set-cookie") cookies = Cookies.fromSetCookie(field.map((each) => checked(name, each)))
      else headers[lowerName] = checked(name, field.map((each) => item(name, each)).join(","))
    }
    return { headers, cookies }
  })

const textOf = ({ explode, kind, lowerName, required }: Header, response: HttpClientResponse): Texts | undefined => {
  const text = response.headers[lowerName]
  if (kind === "scalar") return text
  if (lowerName === "set-cookie" && (required || text)) return Cookies.toSetCookieHeaders(response.cookies)
  const items = text === "" ? [] : text?.split(",").map((each) => each.trim())
  if (kind === "array" || items === undefined) return items
  const flat = explode ? items.flatMap((each) => /^([^=]*)=(.*)$/.exec(each)?.slice(1) ?? [each, ""]) : items
  if (flat.length % 2 === 1) return text
  return Object.fromEntries(flat.flatMap((key, index) => (index % 2 === 0 ? [[key, flat[index + 1]!]] : [])))
}

/** The JSON form of the headers that a response has. */
export const read = ({ fields }: HeadersModel, response: HttpClientResponse): unknown =>
  Object.fromEntries(
    fields.flatMap((field) => {
      const text = textOf(field, response)
      if (text !== undefined) return [[field.name, field.fromText(text)]]
      return field.isNullable ? [[field.name, null]] : []
    })
  )
