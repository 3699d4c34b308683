/** A file in a payload, and its schema. */
import * as Context from "effect/Context"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type * as AST from "effect/SchemaAST"
import * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaTransformation from "effect/SchemaTransformation"
import * as Stream from "effect/Stream"
import * as checks from "../../../internal/definition/optionChecks.ts"
import * as media from "./mediaTypes.ts"
import { messageOf } from "./refusal.ts"

const TypeId = "~effect-agents/http/File"

/** The content of a file could not be read. */
export class FileError extends Data.TaggedError("FileError")<{ readonly cause: unknown }> {
  override get message(): string {
    return `The file could not be read: ${messageOf(this.cause)}`
  }
}

/** A file in a payload. An uploaded one can be read, any number of times, until its call is Finished. */
export interface File {
  readonly [TypeId]: typeof TypeId
  /** The sender's name for it, without any folder. */
  readonly name: string
  /** What the sender says that it is. */
  readonly contentType: string
  /** In bytes. */
  readonly size: number
  /** The headers of its part that the route's `encoding` declares, with names in lower case. */
  readonly headers: Readonly<Record<string, string>>
  readonly stream: Stream.Stream<Uint8Array, FileError>
  /** The whole content, in memory. */
  readonly bytes: Effect.Effect<Uint8Array, FileError>
}

/** What `Body.file` takes beside the content. */
export interface FileOptions {
  /** Default: that of a web `File`, or else "file". */
  readonly name?: string | undefined
  /** Default: that of a `Blob`, or else `application/octet-stream`. */
  readonly contentType?: string | undefined
  readonly headers?: Readonly<Record<string, string>> | undefined
}

export const isFile = (value: unknown): value is File => Predicate.hasProperty(value, TypeId)

const baseName = (name = ""): string => {
  const base = name.slice(Math.max(name.lastIndexOf("/"), name.lastIndexOf("\\")) + 1)
  return base === "" || base === "." || base === ".." ? "file" : base
}

export const fromStream = (stream: File["stream"], size: number, options: FileOptions): File => ({
  [TypeId]: TypeId,
  name: baseName(options.name),
  contentType: options.contentType || media.bytes,
  size,
  headers: Object.fromEntries(Object.entries(options.headers ?? {}).map(([name, text]) => [name.toLowerCase(), text])),
  stream,
  bytes: Stream.mkUint8Array(stream)
})

/** A stream that breaks its promise would corrupt the request that carries it. */
const ofSize = (stream: Stream.Stream<Uint8Array, unknown>, size: number): File["stream"] =>
  Stream.suspend(() => {
    let seen = 0
    const check = (isRight: boolean) => (isRight ? Effect.void : Effect.fail(`it does not have ${size} bytes`))
    return stream.pipe(
      Stream.tap((chunk) => check((seen += chunk.length) <= size)),
      Stream.onEnd(Effect.suspend(() => check(seen === size))),
      Stream.mapError((cause) => new FileError({ cause }))
    )
  })

const owner = "Body.file"

export type Content =
  string | Uint8Array | Blob | { readonly stream: Stream.Stream<Uint8Array, unknown>; readonly size: number }

export const makeFile = (content: Content, options: FileOptions = {}): File => {
  if (options.contentType !== undefined && !media.isWellFormed(options.contentType)) {
    checks.refuse(owner, "contentType", 'a media type, such as "image/png"', options.contentType)
  }
  if (Predicate.isString(content)) return makeFile(new TextEncoder().encode(content), options)
  if (content instanceof Uint8Array) return fromStream(Stream.succeed(content), content.length, options)
  if (content instanceof Blob) {
    return fromStream(
      Stream.fromReadableStream({ evaluate: () => content.stream(), onError: (cause) => new FileError({ cause }) }),
      content.size,
      {
        ...options,
        name: options.name ?? (content as globalThis.File).name,
        contentType: options.contentType ?? content.type
      }
    )
  }
  return Stream.isStream(content?.stream) && Number.isSafeInteger(content.size) && content.size >= 0
    ? fromStream(ofSize(content.stream, content.size), content.size, options)
    : checks.refuse(owner, "the content", "a string, a Uint8Array, a Blob or { stream, size }", content)
}

/** The files of the body that is being read or written. In its JSON form, each is its place in this list. */
export const Attached = Context.Reference<Array<File> | undefined>("effect-agents/http/Attached", {
  defaultValue: () => undefined
})

export const attach = (files: Array<File>, file: File): string => String(files.push(file) - 1)

const marker = "~effect-agents/http/isFile"

const Place = Schema.String.annotate({
  expected: "a file",
  format: "binary",
  contentMediaType: media.bytes,
  [marker]: true
})

const withAttached = <A>(use: (files: Array<File>) => A | undefined) =>
  Effect.flatMap(Effect.service(Attached), (files) => {
    const result = files && use(files)
    return result === undefined
      ? Effect.fail(new SchemaIssue.InvalidValue({ message: "A file can only be a request's body, or a part of it" }))
      : Effect.succeed(result)
  })

export const File: Schema.declare<File> = Schema.declare(isFile, {
  expected: "a file",
  [marker]: true,
  toCodecJson: () =>
    Schema.link<File>()(
      Place,
      SchemaTransformation.transformEffect({
        decode: (place) => withAttached((files) => files[Number(place)]),
        encode: (file) => withAttached((files) => attach(files, file))
      })
    )
})

/** Whether a node of a schema, or of its JSON form, stands for a file. */
export const standsForFile = (ast: AST.AST): boolean => ast.annotations?.[marker] === true
