/** From a value to the body of a request, in each format. */
import * as Effect from "effect/Effect"
import * as HttpClientRequest from "effect/http/HttpClientRequest"
import * as Predicate from "effect/Predicate"
import * as Record from "effect/Record"
import * as Stream from "effect/Stream"
import { type BodyModel, fits } from "../model/requestBody.ts"
import type { Codec } from "../schema/codec.ts"
import * as shape from "../schema/jsonShape.ts"
import { toUtf8 } from "../wire/charset.ts"
import { toDisposition, toExtended } from "../wire/downloadName.ts"
import { Attached, type File, isFile } from "../wire/file.ts"
import * as deepObject from "../wire/deepObject.ts"
import { type Field, type Fields, join } from "../wire/formFields.ts"
import { jsonCodec } from "../wire/mediaCodecs.ts"
import * as media from "../wire/mediaTypes.ts"
import { forFile } from "../wire/mediaTypes.ts"
import { escapeName, type MultipartFormat, pickHeaders } from "../wire/multipart.ts"
import { attemptWrite, encodeOrExplain } from "../wire/refusal.ts"
import * as styles from "../wire/styles.ts"
import { fromText, toText, toTexts } from "../wire/textValues.ts"
import { type FormFormat, readStyled, type Styled } from "../wire/urlEncoded.ts"

export type Request = HttpClientRequest.HttpClientRequest

/** Fails with what is wrong with the value. */
type Writing = Effect.Effect<Request, string>

// A stream cannot be sent again for a redirect, nor at all by some browsers.
const mostInMemory = 2 ** 20

const withPieces = (request: Request, all: ReadonlyArray<Uint8Array | File>, contentType: string): Writing => {
  const contentLength = all.reduce((sum, piece) => sum + (isFile(piece) ? piece.size : piece.length), 0)
  const stream = Stream.flatMap(Stream.fromArray(all), (piece) =>
    isFile(piece) ? piece.stream : Stream.succeed(piece)
  )
  return contentLength > mostInMemory
    ? Effect.succeed(HttpClientRequest.bodyStream(request, stream, { contentType, contentLength }))
    : Effect.mapBoth(Stream.mkUint8Array(stream), {
        onFailure: ({ message }) => message,
        onSuccess: (bytes) => HttpClientRequest.bodyUint8Array(request, bytes, contentType)
      })
}

const typeOfFile = (file: File, declared: ReadonlyArray<string>): string => {
  const type = forFile(file.contentType, declared)
  if (type !== undefined) return type
  throw new TypeError(`The file "${file.name}" is ${file.contentType}, but must be ${declared.join(" or ")}`)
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

const uncarried = (name: string, value: unknown): never => {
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
const entriesOf = (fields: Fields, encoded: unknown, original: unknown): ReadonlyArray<Entry> =>
  Object.entries(encoded ?? {}).flatMap(([name, value]) => {
    const field = fields.get(name)
    // JSON has null for `undefined` too.
    const isAbsent = value === null && shape.own(original ?? {}, name) !== null && field?.isOptional === true
    if (field === undefined || value === undefined || isAbsent) return []
    return { name, field, value, texts: () => split(field, value) ?? uncarried(name, value) }
  })

const present = (value: unknown): unknown => {
  if (!Predicate.isObject(value)) return Array.isArray(value) ? value.map(present) : value
  return Record.map(Record.filter(value as Record<string, unknown>, Predicate.isNotNullish), present)
}

const writeStyled = ({ escaping, field, layout }: Styled, value: unknown): string => {
  if (value === null) return ""
  return layout.isNested
    ? deepObject.write(layout.name, present(value), field.ast, escaping)
    : styles.serialize(layout, toTexts(present(value)), escaping)
}

const writePlain = ({ name, texts }: Entry): ReadonlyArray<string> =>
  texts().map((text) => `${styles.inQuery.encode(name)}=${styles.inQuery.encode(text)}`)

const formText = ({ fields, styled }: FormFormat, encoded: unknown, original: unknown): string => {
  const entries = entriesOf(fields, encoded, original)
  const text = entries
    .flatMap((entry) =>
      styled.has(entry.name) ? writeStyled(styled.get(entry.name)!, entry.value) : writePlain(entry)
    )
    .filter((piece) => piece !== "")
    .join("&")
  const pairs = styles.splitPairs(text)
  for (const { name, value } of entries.filter(({ name }) => styled.has(name))) {
    const back = readStyled(styled.get(name)!, pairs, Infinity)
    if (JSON.stringify(present(back)) !== JSON.stringify(present(value))) uncarried(name, value)
  }
  return text
}

/** Text as the client sends it, so that the server reads the same. */
const carried = (text: string): string => {
  if (/\p{Surrogate}/u.test(text)) throw new TypeError("UTF-8 cannot carry text with a lone surrogate")
  // The server drops one mark.
  return text.startsWith("\ufeff") ? `\ufeff${text}` : text
}

const dispositionOf = (name: string, file: File | undefined): string => {
  // eslint-disable-next-line no-control-regex
  const isPlain = (text: string) => !/[\0-\b\v\f\x0e-\x1f\x7f\\]|%(22|0D|0A)|\p{Surrogate}/u.test(text)
  if (!isPlain(name)) throw new TypeError(`A part cannot be named ${JSON.stringify(name)}`)
  const field = `form-data; name="${escapeName(name)}"`
  if (file === undefined) return field
  return isPlain(file.name)
    ? `${field}; filename="${escapeName(file.name)}"`
    : `${field}; filename="file"; filename*=${toExtended(file.name)}`
}

const writeMultipart = Effect.fnUntraced(function* (
  { codec, fields, partHeaders }: MultipartFormat,
  request: Request,
  value: unknown
) {
  const files: Array<File> = []
  const encoded = yield* Effect.provideService(encodeOrExplain(codec, value), Attached, files)
  const boundary = Array.from(crypto.getRandomValues(new Uint32Array(5)), (word) => word.toString(36)).join("-")
  const pieces: Array<Uint8Array | File> = []
  for (const { field, name, texts } of entriesOf(fields, encoded, value)) {
    for (const text of yield* attemptWrite(texts)) {
      const file = field.isFile ? files[Number(text || NaN)] : undefined
      if (field.isFile && file === undefined) return yield* Effect.fail(`A form cannot carry null as "${name}"`)
      const picked = pickHeaders(partHeaders.get(field), file?.headers ?? {})
      const fault = yield* picked.fault
      if (fault !== undefined) return yield* Effect.fail(`${name}: ${fault}`)
      yield* attemptWrite(() => {
        const [declared] = field.contentTypes
        const type = file
          ? typeOfFile(file, declared === undefined ? ["*/*"] : field.contentTypes)
          : declared && (media.isJson(declared) ? declared : media.forText(declared))
        const lines = [
          `--${boundary}`,
          `Content-Disposition: ${dispositionOf(name, file)}`,
          ...(type === undefined ? [] : [`Content-Type: ${type}`]),
          ...Object.entries(picked.headers).map(([header, text]) => `${header}: ${text}`)
        ]
        if (lines.some((line) => /[\r\n]/.test(line))) throw new TypeError(`${name}: a header cannot hold a line break`)
        pieces.push(toUtf8(`${lines.join("\r\n")}\r\n\r\n`), file ?? toUtf8(carried(text)), toUtf8("\r\n"))
      })
    }
  }
  pieces.push(toUtf8(`--${boundary}--\r\n`))
  return yield* withPieces(request, pieces, `${media.multipart}; boundary=${boundary}`)
})

const writeFile = Effect.fnUntraced(function* (
  codec: Codec,
  declared: ReadonlyArray<string>,
  request: Request,
  value: unknown
) {
  const files: Array<File> = []
  const upload = files[Number((yield* Effect.provideService(encodeOrExplain(codec, value), Attached, files)) ?? NaN)]
  if (upload === undefined) return yield* Effect.fail("Expected a file")
  const type = yield* attemptWrite(() => typeOfFile(upload, declared))
  const disposition = toDisposition(upload.name)
  return HttpClientRequest.setHeader(yield* withPieces(request, [upload], type), "content-disposition", disposition)
})

const plainText = (json: unknown, { schema }: Codec): string => {
  const text = toText(json ?? "")
  if (fromText(text, schema.ast) === json) return text
  throw new TypeError(`Text cannot carry ${JSON.stringify(json)} here`)
}

/** Whoever runs it provides the schema's services. */
export const writeBody = ({ formats, isOptional }: BodyModel, request: Request, value: unknown): Writing => {
  if (isOptional && value === undefined) return Effect.succeed(request)
  const first = formats[0]!
  const isOneSchema = formats.every(({ schema }) => schema === first.schema)
  const format = (isOneSchema ? first : formats.find((each) => fits(each, value))) ?? first
  const { codec, mediaType } = format
  const asText = (contentType: string, write: (json: unknown) => string): Writing =>
    Effect.flatMap(encodeOrExplain(codec, value), (json) =>
      attemptWrite(() => HttpClientRequest.bodyText(request, write(json), contentType))
    )
  switch (format.kind) {
    case "structured":
      return format.mediaCodec === jsonCodec
        ? asText(mediaType, (json) => jsonCodec.format(json, codec.schema))
        : asText(media.forText(mediaType), (json) => carried(format.mediaCodec.format(json, codec.schema)))
    case "text":
      return asText(media.forText(mediaType), (json) => carried(plainText(json, codec)))
    case "bytes": {
      const type = media.isRange(mediaType) ? media.forFile(media.bytes, [mediaType]) : mediaType
      if (type === undefined) return Effect.fail(`Bytes do not say which of ${mediaType} they are`)
      return Effect.map(encodeOrExplain(codec, value), (bytes) =>
        HttpClientRequest.bodyUint8Array(request, bytes as Uint8Array, type)
      )
    }
    case "file":
      return writeFile(codec, format.declared, request, value)
    case "form":
      return asText(mediaType, (json) => formText(format, json, value))
    case "multipart":
      return writeMultipart(format, request, value)
  }
}
