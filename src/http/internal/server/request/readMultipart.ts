/** Multipart bodies. Their files pass through to the spool, and their other parts are held to the body's limit. */
import * as Bytes from "effect/Bytes"
import * as Effect from "effect/Effect"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as MultipartParser from "effect/http/MultipartParser"
import { decodeText } from "../../wire/charset.ts"
import { attach, Attached, type File } from "../../wire/file.ts"
import type { Field } from "../../wire/formFields.ts"
import * as media from "../../wire/mediaTypes.ts"
import { type MultipartFormat, pickHeaders, unescapeName } from "../../wire/multipart.ts"
import * as problem from "../../wire/problem.ts"
import { attempt, malformed, refuse, refuseText, tooLarge } from "../../wire/refusal.ts"
import { Gathered, readItem, whenEmpty } from "./parseBody.ts"
import * as receive from "./receive.ts"
import type { BodyLimits } from "./receive.ts"
import { makeSpool } from "./spool.ts"

/** The start of a part, some of its bytes, its end, or the end of the body. */
type Event = MultipartParser.PartInfo | Uint8Array | null | MultipartParser.MultipartError

const explanations = {
  InvalidBoundary: "Expected a valid boundary in Content-Type",
  BadHeaders: "Expected valid headers on each part, with lines that end in CRLF",
  InvalidDisposition: "Expected a Content-Disposition with a name on each part",
  EndNotReached: "Expected a closing boundary, after a line that ends in CRLF"
}

/** Effect's parser, which gives the events of each chunk, and of the end for `undefined`. */
const makeParser = (header: string | undefined, maxParts: number) => {
  const boundary = media.parameterOf(header, "boundary") ?? ""
  if (!/^[ -~]{1,200}$/.test(boundary)) refuseText(explanations.InvalidBoundary)
  const events: Array<Event> = []
  let isOver = false
  const emit = (event: Event) => void (isOver || events.push(event))
  const parser = MultipartParser.make({
    headers: { "content-type": `${media.multipart}; boundary="${boundary}"` },
    maxParts,
    isFile: () => true,
    onField: () => {},
    onFile: (info) => (emit(info), emit),
    onError: emit,
    onDone: () => void (isOver = true)
  })
  return (chunk: Uint8Array | undefined): ReadonlyArray<Event> => {
    if (chunk === undefined) parser.end()
    else if (!isOver) parser.write(chunk)
    return events.splice(0)
  }
}

const fileNameOf = ({ contentDispositionParameters, filename }: MultipartParser.PartInfo) =>
  filename === undefined || "filename*" in contentDispositionParameters ? filename : unescapeName(filename)

const typeOf = ({ headers }: MultipartParser.PartInfo) => [headers["content-type"]].flat()[0]

interface Part {
  readonly info: MultipartParser.PartInfo
  readonly name: string
  readonly field: Field | undefined
  readonly chunks: Array<Uint8Array>
  size: number
}

export const readMultipart = Effect.fnUntraced(function* (
  format: MultipartFormat,
  request: HttpServerRequest,
  limits: BodyLimits
) {
  const { fields, most } = format
  const maxParts = Math.min(limits.parts, most.parts)
  let parse: ReturnType<typeof makeParser> | undefined
  const spool = yield* makeSpool(request, limits)
  const gathered = new Gathered()
  const files: Array<File> = []
  let room = limits.bodySize
  let part: Part | undefined

  const checkType = ({ field, info, name }: Part) => {
    const type = typeOf(info)
    // A browser gives no type to a part that it makes of a string.
    if (field?.encoding.contentType === undefined || (type === undefined && !field.isFile)) return
    if (media.isAmong(type ?? info.contentType, field.contentTypes)) return
    refuse(problem.make(415, `The Content-Type of the part "${name}" must be ${field.contentTypes.join(" or ")}`))
  }

  const take = (part: Part, chunk: Uint8Array): Effect.Effect<void> => {
    if (part.field === undefined || chunk.length === 0) return Effect.void
    if (part.size === 0) checkType(part)
    const limit = part.field.isFile ? most.fileSize : most.fieldSize
    if ((part.size += chunk.length) > limit) refuse(tooLarge(`The part "${part.name}"`, limit))
    if (part.field.isFile) return spool.append(chunk)
    if ((room -= chunk.length) < 0) refuse(tooLarge("The parts that are not files", limits.bodySize))
    // A copy, or a few bytes would keep the whole chunk that they came in.
    part.chunks.push(new Uint8Array(chunk))
    return Effect.void
  }

  const finish = (part: Part): Effect.Effect<void, problem.Problem> => {
    const { chunks, field, info, name, size } = part
    // This is how a form says that no file was chosen.
    if (field === undefined || (field.isFile && size === 0 && !info.filename)) return Effect.void
    if (size === 0) checkType(part)
    const type = typeOf(info)
    const { fault, headers } = pickHeaders(format.partHeaders.get(field), info.headers)
    const file = field.isFile
      ? spool.cut({ name: fileNameOf(info), contentType: media.tidy(type ?? info.contentType), headers })
      : undefined
    const codec = field.encoding.contentType !== undefined && type !== undefined ? format.wire.media(type) : field.codec
    return Effect.flatMap(fault, (fault) =>
      attempt(() => {
        gathered.guard(name, () => {
          if (fault !== undefined) refuseText(fault)
          const item = file
            ? attach(files, file)
            : readItem(field, decodeText(Bytes.concat(chunks), type), limits, codec)
          gathered.add(name, item)
        })
        return Effect.void
      })
    )
  }

  const handle = (event: Event): Effect.Effect<void, problem.Problem> => {
    if (event === null) return finish(part!)
    if (event instanceof Uint8Array) return take(part!, event)
    if ("_tag" in event) {
      return Effect.fail(
        event._tag === "ReachedLimit"
          ? problem.make(413, `The body may have ${maxParts} parts at most`)
          : malformed(explanations[event._tag])
      )
    }
    const name = fields.nameOf(unescapeName(event.name))
    part = { info: event, name, field: fields.get(name), chunks: [], size: 0 }
    return Effect.void
  }

  const feed = (chunk: Uint8Array | undefined) => {
    parse ??= makeParser(request.headers["content-type"], maxParts)
    return Effect.forEach(parse(chunk), (event) => attempt(() => handle(event)), { discard: true })
  }

  const limit = Math.min(format.hasFiles ? spool.limit : limits.bodySize, most.totalSize)
  if ((yield* receive.chunks(request, limit, feed)) === 0) return yield* whenEmpty(format.isOptional, media.multipart)
  yield* feed(undefined)
  return yield* Effect.provideService(gathered.decode(format), Attached, files)
})
