/**
 * Request bodies that are not plain JSON: files, and further media types.
 *
 * @module
 */
import type * as Schema from "effect/Schema"
import type * as Stream from "effect/Stream"
import * as files from "./internal/wire/file.ts"

export { FileError, type FileOptions } from "./internal/wire/file.ts"
export type { MediaCodec } from "./internal/wire/mediaCodecs.ts"
export type { Description } from "./internal/model/requestBody.ts"
export type { Encoding } from "./internal/wire/formFields.ts"

/** A file in a payload. An uploaded one can be read, any number of times, until its call is Finished. */
export interface File extends files.File {}

/**
 * The schema of a file, which makes a body multipart as one of its fields, and plain bytes as the whole of it.
 *
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Agent, Method } from "effect-agents"
 * import { Body } from "effect-agents/http"
 *
 * class Album extends Agent.Service<Album>()("Album", {
 *   add: Method.make({ payload: { title: Schema.String, photo: Body.File }, success: Schema.Int })
 * }) {}
 *
 * const program = Effect.gen(function* () {
 *   const album = yield* Album.make({ add: ({ photo }) => Effect.succeed(photo.size) })
 *   console.log(yield* album.add({ title: "Rex", photo: Body.file(new Uint8Array(3)) })) // => 3
 * })
 *
 * await Effect.runPromise(Effect.scoped(program))
 * ```
 */
export const File: Schema.declare<File> = files.File

/**
 * Makes a file of text, bytes, a `Blob` or web `File`, or a stream whose size is known.
 *
 * ```ts
 * import { Body } from "effect-agents/http"
 *
 * const notes = Body.file("Feed Rex", { name: "notes.txt", contentType: "text/plain" })
 *
 * console.log(notes.size) // => 8
 * ```
 */
export const file: (
  content: string | Uint8Array | Blob | { readonly stream: Stream.Stream<Uint8Array, unknown>; readonly size: number },
  options?: files.FileOptions
) => File = files.makeFile
