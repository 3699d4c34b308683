/** Bodies that are one whole value: JSON or another codec's, text, bytes, or a file. */
import * as Effect from "effect/Effect"
import * as HttpClientRequest from "effect/http/HttpClientRequest"
import * as Schema from "effect/Schema"
import * as media from "../media.ts"
import { fromDisposition, toDisposition } from "../response/download.ts"
import * as shape from "../shape.ts"
import { fromText, isBlank, toText } from "../texts.ts"
import { carried, decodeText } from "./charset.ts"
import * as contentType from "./contentType.ts"
import { attach, Attached, type File } from "./file.ts"
import { cannotCarry, decode, encode, type Format, type Source, whenEmpty } from "./format.ts"
import * as json from "./json.ts"
import { json as jsonCodec, type MediaCodec } from "./mediaCodecs.ts"
import * as receive from "./receive.ts"
import { attemptWrite } from "./refusal.ts"
import * as send from "./send.ts"
import { makeSpool } from "./spool.ts"

export const structured = ({ codec, isOptional, mediaType }: Source, mediaCodec: MediaCodec): Format => {
  const isJson = mediaCodec === jsonCodec
  const empty = whenEmpty(isOptional, isJson ? "JSON" : mediaType)
  const format = (value: unknown) => mediaCodec.format(value, codec.schema)
  const sentAs = isJson ? mediaType : contentType.forText(mediaType)
  return {
    read: (request, limits) =>
      receive.whole(request, limits.bodySize, (bytes) => {
        if (bytes.length === 0) return empty
        const text = decodeText(bytes, request.headers["content-type"])
        const value = json.parse(mediaCodec, text, codec.schema, limits)
        const decoded = decode(codec, value)
        // As in an optional field, null is absence unless the schema takes it.
        return isOptional && value === null ? Effect.orElseSucceed(decoded, () => undefined) : decoded
      }),
    write: (request, value) =>
      Effect.flatMap(encode(codec, value), (encoded) =>
        attemptWrite(() =>
          HttpClientRequest.bodyText(request, isJson ? format(encoded) : carried(format(encoded)), sentAs)
        )
      ),
    describe: ({ schemaOf }) => ({ schema: schemaOf(codec) }),
    show: (value) => (isJson ? value : format(value))
  }
}

export const text = (source: Source): Format => {
  const { codec, isOptional, mediaType } = source
  const ast = codec.schema.ast
  if (!shape.isScalar(ast)) cannotCarry(source, "more than a string, a number or a boolean")
  const format = (value: unknown) => {
    const text = toText(value ?? "")
    if (fromText(text, ast) !== value) throw new TypeError(`Text cannot carry ${JSON.stringify(value)} here`)
    return HttpClientRequest.bodyText(carried(text), contentType.forText(mediaType))
  }
  return {
    read: (request, limits) =>
      receive.whole(request, limits.bodySize, (bytes) => {
        const text = decodeText(bytes, request.headers["content-type"])
        return isOptional && isBlank(text, ast) ? Effect.undefined : decode(codec, fromText(text, ast))
      }),
    write: (request, value) =>
      Effect.flatMap(encode(codec, value), (encoded) => attemptWrite(() => format(encoded)(request))),
    describe: ({ schemaOf }) => ({ schema: schemaOf(codec) }),
    show: (value) => value
  }
}

const binary = (mediaType: string) => () => ({
  schema: {
    type: "string",
    format: "binary",
    contentMediaType: contentType.isRange(mediaType) ? media.bytes : media.essence(mediaType)
  }
})

/** `schema` has `Uint8Array` as its encoded side, and needs no JSON form. */
export const bytes = ({ mediaType, schema }: Source): Format => {
  const parsed = schema as Schema.Codec<unknown, Uint8Array>
  const codec = {
    schema,
    decode: Schema.decodeUnknownEffect(parsed, { errors: "all" }),
    encode: Schema.encodeUnknownEffect(parsed)
  }
  const sentAs = contentType.isRange(mediaType) ? contentType.forFile(media.bytes, [mediaType]) : mediaType
  return {
    read: (request, limits) => receive.whole(request, limits.bodySize, (bytes) => decode(codec, bytes)),
    write: (request, value) =>
      sentAs === undefined
        ? Effect.fail(`Bytes do not say which of ${mediaType} they are`)
        : Effect.map(encode(codec, value), (bytes) =>
            HttpClientRequest.bodyUint8Array(request, bytes as Uint8Array, sentAs)
          ),
    describe: binary(mediaType)
  }
}

/** `declared` is all the media types that the file may have. */
export const file = ({ codec, mediaType }: Source, declared: ReadonlyArray<string>): Format => ({
  read: Effect.fnUntraced(function* (request, limits) {
    const spool = yield* makeSpool(request, limits)
    yield* receive.chunks(request, spool.limit, spool.append)
    const { headers } = request
    const files: Array<File> = []
    const upload = spool.cut({
      name: fromDisposition(headers["content-disposition"]),
      contentType: contentType.tidy(headers["content-type"])
    })
    return yield* Effect.provideService(decode(codec, attach(files, upload)), Attached, files)
  }),
  write: Effect.fnUntraced(function* (request, value) {
    const files: Array<File> = []
    const upload = files[Number((yield* Effect.provideService(encode(codec, value), Attached, files)) ?? NaN)]
    if (upload === undefined) return yield* Effect.fail("Expected a file")
    const type = yield* attemptWrite(() => send.typeOf(upload, declared))
    const disposition = toDisposition(upload.name)
    return HttpClientRequest.setHeader(yield* send.pieces(request, [upload], type), "content-disposition", disposition)
  }),
  describe: binary(mediaType)
})
