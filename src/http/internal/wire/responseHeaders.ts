/** Typed response headers, in OpenAPI's `simple` style. */
import * as Effect from "effect/Effect"
import * as Cookies from "effect/http/Cookies"
import type { HttpClientResponse } from "effect/http/HttpClientResponse"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import type { Codec } from "../schema/codec.ts"
import type { Wire } from "./mediaCodecs.ts"
import { token } from "./mediaTypes.ts"
import { fromTexts } from "./textValues.ts"

export interface Header {
  /** As it was declared. */
  readonly name: string
  readonly lowerName: string
  readonly required: boolean
  readonly description: string | undefined
  /** Of a value that is present. */
  readonly codec: Codec
  readonly isList: boolean
  readonly isNullable: boolean
  /** Gives the JSON form, or the text itself for the schema to refuse. */
  readonly fromText: (text: string | ReadonlyArray<string>) => unknown
}

export interface HeadersModel {
  readonly fields: ReadonlyArray<Header>
  readonly codec: Codec
}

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

export const compileHeaders = (label: string, wire: Wire, schema: Schema.Top): HeadersModel => {
  const codec = wire.codec(schema, "response")
  const json = AST.toEncoded(codec.schema.ast)
  if (!AST.isObjects(json) || json.indexSignatures.length > 0) {
    throw new TypeError(`${label}: the headers of a response must be a struct`)
  }
  const declared = AST.isObjects(schema.ast) && schema.ast.encoding === undefined ? schema.ast.propertySignatures : []
  const seen = new Set<string>()
  const fields = json.propertySignatures.map(({ name: key, type }): Header => {
    const name = String(key)
    const lowerName = name.toLowerCase()
    const refuse = (why: string) => new TypeError(`${label}: the response header ${JSON.stringify(name)} ${why}`)
    if (!token.test(name)) throw refuse("has no valid name")
    if (framing.includes(lowerName)) throw refuse("is the server's to set")
    if (seen.has(lowerName)) throw refuse("is declared twice")
    seen.add(lowerName)
    const present = whenPresent(type)
    const list = AST.isArrays(present.ast) ? present.ast : undefined
    if (!(list ? [...list.elements, ...list.rest] : [present.ast]).every(isScalar)) {
      throw refuse("must encode to a string, a number, a boolean, or a list of these")
    }
    const own = declared.find((field) => field.name === key)?.type ?? type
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
      isList: list !== undefined,
      isNullable: isNullable && !AST.isOptional(type),
      fromText: (text) => fromTexts(text, present.ast)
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

export interface Written {
  readonly headers: Record<string, string>
  readonly cookies?: Cookies.Cookies | undefined
}

export const write = ({ codec, fields }: HeadersModel, value: unknown): Effect.Effect<Written, Schema.SchemaError> =>
  Effect.map(codec.encode(value), (json) => {
    const headers: Record<string, string> = {}
    let cookies: Cookies.Cookies | undefined
    for (const { lowerName, name } of fields) {
      const field = (json as Record<string, unknown>)[name]
      if (field === undefined || field === null) continue
      if (!Array.isArray(field)) headers[lowerName] = checked(name, String(field))
      // Cookies cannot share a line (RFC 9110, 5.3).
      else if (lowerName === "set-cookie") cookies = Cookies.fromSetCookie(field.map((each) => checked(name, each)))
      else headers[lowerName] = checked(name, field.map((each) => item(name, each)).join(","))
    }
    return { headers, cookies }
  })

const textOf = ({ isList, lowerName, required }: Header, response: HttpClientResponse) => {
  const text = response.headers[lowerName]
  if (!isList) return text
  if (lowerName === "set-cookie" && (required || text)) return Cookies.toSetCookieHeaders(response.cookies)
  return text === "" ? [] : text?.split(",").map((each) => each.trim())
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
