/** The media types that a body can be sent in, each with its writer and its reader. */
import * as UrlParams from "effect/http/UrlParams"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { type Codec, withoutJsonForm } from "../schema/codec.ts"
import * as shape from "../schema/jsonShape.ts"
import * as media from "../wire/mediaTypes.ts"
import { fromText, toText } from "../wire/textValues.ts"
import type { Declaration } from "./declaration.ts"
import * as annotations from "./responseAnnotations.ts"

export interface Format {
  /** As it was declared, and as the document shows it. */
  readonly mediaType: string
  readonly contentType: string
  /** From the encoded side of the body's codec. Both may throw. */
  readonly write: (encoded: unknown) => string | Uint8Array
  readonly read: (bytes: Uint8Array) => unknown
}

export interface Content {
  readonly isBytes: boolean
  /** Its encoded side is the JSON form, or the bytes. */
  readonly codec: Codec
  /** At least one, and the preferred one first. */
  readonly formats: ReadonlyArray<Format>
}

const utf8 = new TextDecoder()

const textual = (mediaType: string, write: (encoded: unknown) => string, read: (text: string) => unknown): Format => ({
  mediaType,
  contentType: /^text\/[^;]*$/i.test(mediaType) ? `${mediaType}; charset=utf-8` : mediaType,
  write,
  read: (bytes) => read(utf8.decode(bytes))
})

// A reply may start with a byte-order mark on purpose, as CSV for a spreadsheet does.
const verbatim = new TextDecoder("utf-8", { ignoreBOM: true })

const asIs = (mediaType: string): Format => ({
  ...textual(mediaType, String, String),
  read: (bytes) => verbatim.decode(bytes)
})

const asScalar = (mediaType: string, { schema }: Codec): Format =>
  textual(mediaType, toText, (text) => fromText(text, schema.ast))

const asJson = (mediaType: string): Format => textual(mediaType, (json) => JSON.stringify(json ?? null), JSON.parse)

const asForm = (mediaType: string, { schema }: Codec): Format => {
  const strings = Schema.toCodecArrayFromSingle(Schema.toCodecStringTree(Schema.toEncoded(schema)))
  const [encode, decode] = [Schema.encodeUnknownSync(strings), Schema.decodeUnknownOption(strings)]
  return textual(
    mediaType,
    (json) => UrlParams.toString(UrlParams.fromInput(encode(json) as UrlParams.Input)),
    (text) => Option.getOrUndefined(decode(UrlParams.toRecord(UrlParams.fromInput(new URLSearchParams(text)))))
  )
}

const isText = (ast: AST.AST): boolean =>
  AST.isUnion(ast)
    ? ast.types.every(isText)
    : AST.isString(ast) || AST.isTemplateLiteral(ast) || (AST.isLiteral(ast) && typeof ast.literal === "string")

/** A number or a boolean, which no string of its union could be taken for. */
const isSpelled = (ast: AST.AST): boolean =>
  shape.membersOf(ast).every((member) => AST.isNumber(member) || AST.isBoolean(member) || AST.isLiteral(member))

const formatOf = ({ wire }: Declaration, codec: Codec, mediaType: string, isError: boolean): Format | undefined => {
  const type = media.essence(mediaType)
  const isString = isText(AST.toEncoded(codec.schema.ast))
  if (type === media.sse || type === media.ndjson) return undefined
  if (type === "text/plain") {
    return isString ? asIs(mediaType) : isSpelled(codec.schema.ast) ? asScalar(mediaType, codec) : undefined
  }
  const added = wire.media(type)
  // That a success is HTML or CSV does not make an error's message so.
  if (added === undefined) return isString && !isError && type.startsWith("text/") ? asIs(mediaType) : undefined
  return textual(
    mediaType,
    (json) => added.format(json, codec.schema),
    (text) => added.parse(text, codec.schema)
  )
}

export const checkProduces = (label: string, produces: ReadonlyArray<string> | undefined): void => {
  if (produces === undefined) return
  if (!Array.isArray(produces) || produces.length === 0 || !produces.every(media.isWellFormed)) {
    checks.refuse(label, "produces", "a list of one or more media types", produces)
  }
}

export const isBytes = (body: Schema.Top, encoding: annotations.Encoding | undefined): boolean =>
  encoding === undefined ? annotations.isBytes(AST.toEncoded(body.ast)) : encoding._tag === "Uint8Array"

const bytesContent = (body: Schema.Top, mediaTypes: ReadonlyArray<string>): Content => {
  const same = (bytes: unknown) => bytes as Uint8Array
  return {
    isBytes: true,
    codec: withoutJsonForm(body),
    formats: mediaTypes.map((mediaType) => ({ mediaType, contentType: mediaType, write: same, read: same }))
  }
}

const annotatedFormat = (label: string, { _tag, contentType }: annotations.Encoding, codec: Codec): Format => {
  if (_tag === "Multipart") throw new TypeError(`${label}: a response cannot be multipart`)
  return _tag === "Text" ? asIs(contentType) : _tag === "Json" ? asJson(contentType) : asForm(contentType, codec)
}

interface Traits {
  readonly encoding: annotations.Encoding | undefined
  /** The reply has a `Content-Type` header of its own, which bytes and text can have. */
  readonly namesItsType: boolean
  readonly isError: boolean
}

/** A schema's own encoding holds. Any other body takes those of the nearest `produces` that can carry it, or JSON. */
export const contentOf = (
  declaration: Declaration,
  body: Schema.Top,
  { encoding, isError, namesItsType }: Traits
): Content => {
  const { label, levels, options, wire } = declaration
  if (isBytes(body, encoding)) {
    const annotated = encoding?.contentType === media.bytes ? undefined : encoding?.contentType
    // The same bytes are not of two types, unless the reply says which.
    const open = options.produces?.filter((type) => namesItsType || !media.isJson(type)) ?? []
    if (annotated !== undefined) return bytesContent(body, [annotated])
    if (open.length === 0) return bytesContent(body, [namesItsType ? "*/*" : media.bytes])
    return bytesContent(body, namesItsType ? open : open.slice(0, 1))
  }
  const codec = wire.codec(body, "response")
  const text = (formats: ReadonlyArray<Format>): Content => {
    const other = formats.find(({ mediaType }) => !/^utf-?8$/i.test(media.parameterOf(mediaType, "charset") ?? "utf-8"))
    if (other === undefined) return { isBytes: false, codec, formats }
    throw new TypeError(`${label}: text is sent as UTF-8. To send ${other.mediaType}, reply with bytes`)
  }
  if (namesItsType) {
    if (encoding?._tag !== "Text") throw new TypeError(`${label}: only bytes and text can have a Content-Type header`)
    return text((options.produces ?? [encoding.contentType]).map(asIs))
  }
  if (encoding !== undefined) return text([annotatedFormat(label, encoding, codec)])
  const formats = [...levels, options]
    .map(({ produces = [] }) => produces.flatMap((type) => formatOf(declaration, codec, type, isError) ?? []))
    .findLast((formats) => formats.length > 0)
  return text(formats ?? [asJson(media.json)])
}
