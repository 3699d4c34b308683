/** From the body of a request to its value, in each format. */
import * as Effect from "effect/Effect"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import type * as Scope from "effect/Scope"
import type { BodyFormat, BodyModel } from "../../model/requestBody.ts"
import { type Codec, withoutJsonForm } from "../../schema/codec.ts"
import { charsetOf, decoderOf, decodeText, decodeWith } from "../../wire/charset.ts"
import { fromDisposition } from "../../wire/downloadName.ts"
import { attach, Attached, type File } from "../../wire/file.ts"
import { jsonCodec } from "../../wire/mediaCodecs.ts"
import * as media from "../../wire/mediaTypes.ts"
import * as problem from "../../wire/problem.ts"
import { attempt, refuseText } from "../../wire/refusal.ts"
import * as styles from "../../wire/styles.ts"
import { fromText, isBlank } from "../../wire/textValues.ts"
import { type FormFormat, readStyled } from "../../wire/urlEncoded.ts"
import { decode, Gathered, parseText, readItem, whenEmpty } from "./parseBody.ts"
import { readMultipart } from "./readMultipart.ts"
import * as receive from "./receive.ts"
import type { BodyLimits } from "./receive.ts"
import { makeSpool } from "./spool.ts"

export type BodyReader = (
  request: HttpServerRequest,
  limits: BodyLimits
) => Effect.Effect<unknown, problem.Problem, Scope.Scope>

/** For a body that is held in memory. `parse` may throw a refusal. */
const whole =
  (
    parse: (
      bytes: Uint8Array,
      contentType: string | undefined,
      limits: BodyLimits
    ) => Effect.Effect<unknown, problem.Problem>
  ): BodyReader =>
  (request, limits) =>
    Effect.flatMap(receive.whole(request, limits.bodySize), (bytes) =>
      attempt(() => parse(bytes, request.headers["content-type"], limits))
    )

/** The body as text whose escapes are UTF-8. Forms leave a `%` that starts no escape as it is. */
const textOf = (bytes: Uint8Array, header: string | undefined): string => {
  // A form that was saved in a file ends in white space. Any that is meant is escaped.
  const text = decodeText(bytes, header)
    .trimEnd()
    .replace(/%(?![\da-f]{2})/gi, "%25")
  const charset = charsetOf(bytes, header)
  if (charset.startsWith("utf")) return text
  const decoder = decoderOf(charset)
  // In Shift_JIS and its like, the second byte of a letter may be left unescaped.
  return text.replace(/%[89a-f][\da-f](?:%[\da-f]{2}|[\w*.-])*/gi, (run) => {
    const codes = run
      .match(/%..|./g)!
      .map((each) => (each.length === 3 ? parseInt(each.slice(1), 16) : each.charCodeAt(0)))
    return encodeURIComponent(decodeWith(decoder, Uint8Array.from(codes)))
  })
}

const unescape = (raw: string): string => {
  try {
    return styles.inQuery.decode(raw)
  } catch {
    return refuseText("Expected percent-encoded UTF-8. Name any other charset in Content-Type")
  }
}

const formReader = (format: FormFormat): BodyReader =>
  whole((bytes, contentType, limits) => {
    const { fields, styled } = format
    const pairs = styles.splitPairs(textOf(bytes, contentType))
    const gathered = new Gathered()
    for (const [name, each] of styled)
      gathered.guard(name, () => gathered.set(name, readStyled(each, pairs, limits.jsonDepth)))
    for (const [key, raws] of pairs) {
      const name = fields.nameOf(key)
      const field = fields.get(name)
      if (field === undefined || styled.has(name)) continue
      gathered.guard(name, () => {
        for (const raw of raws) gathered.add(name, readItem(field, unescape(raw), limits))
      })
    }
    const decoded = gathered.decode(format)
    // No bytes are a form with no fields, where the schema takes that.
    return format.isOptional && bytes.length === 0 ? Effect.orElseSucceed(decoded, () => undefined) : decoded
  })

const fileReader = (codec: Codec): BodyReader =>
  Effect.fnUntraced(function* (request, limits) {
    const spool = yield* makeSpool(request, limits)
    yield* receive.chunks(request, spool.limit, spool.append)
    const { headers } = request
    const files: Array<File> = []
    const upload = spool.cut({
      name: fromDisposition(headers["content-disposition"]),
      contentType: media.tidy(headers["content-type"])
    })
    return yield* Effect.provideService(decode(codec, attach(files, upload)), Attached, files)
  })

const readerOf = (format: BodyFormat): BodyReader => {
  const { codec, isOptional } = format
  switch (format.kind) {
    case "structured": {
      let exact: Codec | undefined
      return whole((bytes, contentType, limits) => {
        if (bytes.length === 0)
          return whenEmpty(isOptional, format.mediaCodec === jsonCodec ? "JSON" : format.mediaType)
        const value = parseText(format.mediaCodec, decodeText(bytes, contentType), codec.schema, limits)
        // In a merge patch null asks for a removal (RFC 7396), which must not be taken for silence.
        if (contentType !== media.json && media.essence(contentType ?? "") === media.mergePatch) {
          return decode((exact ??= withoutJsonForm(codec.schema, { errors: "all" })), value)
        }
        const decoded = decode(codec, value)
        // As in an optional field, null is absence unless the schema takes it.
        return isOptional && value === null ? Effect.orElseSucceed(decoded, () => undefined) : decoded
      })
    }
    case "text":
      return whole((bytes, contentType) => {
        const { ast } = codec.schema
        const text = decodeText(bytes, contentType)
        return isOptional && isBlank(text, ast) ? Effect.undefined : decode(codec, fromText(text, ast))
      })
    case "bytes":
      return whole((bytes) => decode(codec, bytes))
    case "file":
      return fileReader(codec)
    case "form":
      return formReader(format)
    case "multipart":
      return (request, limits) => readMultipart(format, request, limits)
  }
}

const compressed = Effect.fail(problem.make(415, "The body must have no Content-Encoding"))

/** Gives the decoded value, or `undefined` for an optional body that is absent. A 400 lists its faults in `errors`. */
export const bodyReader = ({ formats, isOptional }: BodyModel): BodyReader => {
  const byType = new Map(formats.map((format) => [media.essence(format.mediaType), readerOf(format)]))
  const find = (type: string) => byType.get(media.rangesOf(type).find((range) => byType.has(range))!)
  const [first] = byType.keys()
  const empty = whenEmpty(isOptional, first === media.json ? "JSON" : first!)
  const unsupported = Effect.fail(problem.make(415, `Content-Type must be ${[...byType.keys()].join(" or ")}`))
  const ifEmpty = (request: HttpServerRequest) =>
    Effect.matchEffect(
      receive.chunks(request, 0, () => Effect.void),
      { onFailure: () => unsupported, onSuccess: () => empty }
    )

  return (request, limits) => {
    const { headers } = request
    const coding = headers["content-encoding"]
    if (coding !== undefined && !["", "identity"].includes(media.essence(coding))) return compressed
    const header = headers["content-type"]
    const read = byType.get(header!) ?? (header ? find(media.essence(header)) : undefined)
    if (read !== undefined) return read(request, limits)
    if (header) return isOptional ? ifEmpty(request) : unsupported
    // Bytes of no stated type are application/octet-stream (RFC 9110, 8.3).
    const hasBytes = Number(headers["content-length"]) > 0 || headers["transfer-encoding"] !== undefined
    return (hasBytes ? find(media.bytes)?.(request, limits) : undefined) ?? ifEmpty(request)
  }
}
