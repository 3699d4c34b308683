/** Sending bodies that hold files. */
import * as Effect from "effect/Effect"
import * as HttpClientRequest from "effect/http/HttpClientRequest"
import * as Stream from "effect/Stream"
import { forFile } from "./contentType.ts"
import { type File, isFile } from "./file.ts"

// A stream cannot be sent again for a redirect, nor at all by some browsers.
const mostInMemory = 2 ** 20

export const pieces = (
  request: HttpClientRequest.HttpClientRequest,
  all: ReadonlyArray<Uint8Array | File>,
  contentType: string
): Effect.Effect<HttpClientRequest.HttpClientRequest, string> => {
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

export const typeOf = (file: File, declared: ReadonlyArray<string>): string => {
  const type = forFile(file.contentType, declared)
  if (type !== undefined) return type
  throw new TypeError(`The file "${file.name}" is ${file.contentType}, but must be ${declared.join(" or ")}`)
}
