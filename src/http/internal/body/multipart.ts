/** Multipart bodies. Their files pass through to the spool, and their other parts are held to the body's limit. */
import * as Bytes from "effect/Bytes"
import * as Effect from "effect/Effect"
import type * as Multipart from "effect/http/Multipart"
import * as MultipartParser from "effect/http/MultipartParser"
import { extensionsOf } from "../document/describer.ts"
import * as media from "../media.ts"
import { toExtended } from "../response/download.ts"
import * as problem from "../response/problem.ts"
import { carried, decodeText } from "./charset.ts"
import * as contentType from "./contentType.ts"
import { describeEncoding, entriesOf, type Field, fieldsOf, Gathered, readItem } from "./fields.ts"
import { attach, Attached, type File } from "./file.ts"
import { encode, type Format, type Source, whenEmpty } from "./format.ts"
import { sizeOf } from "./limits.ts"
import { compilePartHeaders } from "./partHeaders.ts"
import * as receive from "./receive.ts"
import { attempt, attemptWrite, malformed, refuse, refuseText, tooLarge } from "./refusal.ts"
import * as send from "./send.ts"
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
  const boundary = contentType.parameterOf(header, "boundary") ?? ""
  if (!/^[ -~]{1,200}$/.test(boundary)) refuseText(explanations.InvalidBoundary)
  const events: Array<Event> = []
  let isOver = false
  const emit = (event: Event) => void (isOver || events.push(event))
  const parser = MultipartParser.make({
    headers: { "content-type": `${contentType.multipart}; boundary="${boundary}"` },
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

// Browsers write these three so in the names of fields and files.
const escapeName = (name: string) => name.replace(/["\r\n]/g, encodeURIComponent)
const unescapeName = (name: string) => name.replace(/%(22|0D|0A)/g, decodeURIComponent)

const fileNameOf = ({ contentDispositionParameters, filename }: MultipartParser.PartInfo) =>
  filename === undefined || "filename*" in contentDispositionParameters ? filename : unescapeName(filename)

const typeOf = ({ headers }: MultipartParser.PartInfo) => [headers["content-type"]].flat()[0]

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

interface Part {
  readonly info: MultipartParser.PartInfo
  readonly name: string
  readonly field: Field | undefined
  readonly chunks: Array<Uint8Array>
  size: number
}

const utf8 = new TextEncoder()

/** `own` are the limits of `HttpApiSchema.asMultipart`, which can only lower the server's. */
export const multipart = (source: Source, own: Multipart.withLimits.Options = {}): Format => {
  const fields = fieldsOf(source)
  const hasFiles = [...fields.named.values(), fields.get("*")].some((field) => field?.isFile)
  const partHeaders = compilePartHeaders(source, fields)
  const empty = whenEmpty(source.isOptional, contentType.multipart)
  const [maxFieldSize, maxFileSize, maxTotalSize] = (["maxFieldSize", "maxFileSize", "maxTotalSize"] as const).map(
    (key) => sizeOf(source.label, key, own[key], Infinity)
  ) as [number, number, number]

  const read: Format["read"] = Effect.fnUntraced(function* (request, limits) {
    const maxParts = Math.min(limits.parts, own.maxParts ?? Infinity)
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
      if (contentType.isAmong(type ?? info.contentType, field.contentTypes)) return
      refuse(problem.make(415, `The Content-Type of the part "${name}" must be ${field.contentTypes.join(" or ")}`))
    }

    const take = (part: Part, chunk: Uint8Array): Effect.Effect<void> => {
      if (part.field === undefined || chunk.length === 0) return Effect.void
      if (part.size === 0) checkType(part)
      const most = part.field.isFile ? maxFileSize : maxFieldSize
      if ((part.size += chunk.length) > most) refuse(tooLarge(`The part "${part.name}"`, most))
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
      const headers = partHeaders.pick(name, info.headers)
      const file = field.isFile
        ? spool.cut({ name: fileNameOf(info), contentType: contentType.tidy(type ?? info.contentType), headers })
        : undefined
      const codec =
        field.encoding.contentType !== undefined && type !== undefined ? source.wire.media(type) : field.codec
      return Effect.flatMap(partHeaders.faultOf(name, headers), (fault) =>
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

    const limit = Math.min(hasFiles ? spool.limit : limits.bodySize, maxTotalSize)
    if ((yield* receive.chunks(request, limit, feed)) === 0) return yield* empty
    yield* feed(undefined)
    return yield* Effect.provideService(gathered.decode(source, fields), Attached, files)
  })

  const write: Format["write"] = Effect.fnUntraced(function* (request, value) {
    const files: Array<File> = []
    const encoded = yield* Effect.provideService(encode(source.codec, value), Attached, files)
    const boundary = Array.from(crypto.getRandomValues(new Uint32Array(5)), (word) => word.toString(36)).join("-")
    const pieces: Array<Uint8Array | File> = []
    for (const { field, name, texts } of entriesOf(fields, encoded, value)) {
      for (const text of yield* attemptWrite(texts)) {
        const file = field.isFile ? files[Number(text || NaN)] : undefined
        if (field.isFile && file === undefined) return yield* Effect.fail(`A form cannot carry null as "${name}"`)
        const headers = partHeaders.pick(name, file?.headers ?? {})
        const fault = yield* partHeaders.faultOf(name, headers)
        if (fault !== undefined) return yield* Effect.fail(`${name}: ${fault}`)
        yield* attemptWrite(() => {
          const [declared] = field.contentTypes
          const type = file
            ? send.typeOf(file, declared === undefined ? ["*/*"] : field.contentTypes)
            : declared && (media.isJson(declared) ? declared : contentType.forText(declared))
          const lines = [
            `--${boundary}`,
            `Content-Disposition: ${dispositionOf(name, file)}`,
            ...(type === undefined ? [] : [`Content-Type: ${type}`]),
            ...Object.entries(headers).map(([header, text]) => `${header}: ${text}`)
          ]
          if (lines.some((line) => /[\r\n]/.test(line)))
            throw new TypeError(`${name}: a header cannot hold a line break`)
          pieces.push(
            utf8.encode(`${lines.join("\r\n")}\r\n\r\n`),
            file ?? utf8.encode(carried(text)),
            utf8.encode("\r\n")
          )
        })
      }
    }
    pieces.push(utf8.encode(`--${boundary}--\r\n`))
    return yield* send.pieces(request, pieces, `${contentType.multipart}; boundary=${boundary}`)
  })

  return {
    read,
    write,
    fields: "multipart",
    describe: (describer) => ({
      schema: describer.schemaOf(source.codec),
      encoding: describeEncoding(fields, (field) => ({
        contentType: field.contentTypes.join(", ") || undefined,
        // This is the default, but Swagger UI would join the items with commas.
        ...(field.list && !field.isFile && field.contentTypes.length === 0 && { style: "form", explode: true }),
        headers: partHeaders.describe(field, describer),
        ...extensionsOf(field.encoding)
      }))
    }),
    ...(hasFiles ? undefined : { show: (value) => value })
  }
}
