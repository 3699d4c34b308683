/**
 * A short cut to a body of known length on Node's HTTP/1 server. The adapter's own reader watches for every way that a
 * stream can end, which takes a fifth of a small request's time. Here Node's parser holds the body to its length, and
 * the adapter interrupts the request if its connection goes.
 */
import * as Effect from "effect/Effect"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"

/** What is used of Node's `IncomingMessage`. */
interface Source {
  readonly httpVersionMajor: number
  readonly headers: Readonly<Record<string, unknown>>
  readonly readableFlowing: boolean | null
  readonly readableEncoding: string | null
  readonly readableDidRead: boolean
  on(event: "data", listener: (chunk: Uint8Array) => void): unknown
}

/** A body that a middleware has begun to read, or that the client holds back until it is asked, is the adapter's. */
const isUntouched = (source: Partial<Source>, length: number): source is Source =>
  source.httpVersionMajor === 1 &&
  source.readableFlowing === null &&
  source.readableEncoding === null &&
  source.readableDidRead === false &&
  source.headers!.expect === undefined &&
  source.headers!.upgrade === undefined &&
  Number(source.headers!["content-length"]) === length

const join = (chunks: ReadonlyArray<Uint8Array>, length: number): Uint8Array => {
  if (chunks[0]!.length === length && chunks[0]!.buffer.byteLength === length) return new Uint8Array(chunks[0]!.buffer)
  const bytes = new Uint8Array(length)
  chunks.reduce((at, chunk) => (bytes.set(chunk, at), at + chunk.length), 0)
  return bytes
}

/** Nothing if the short cut does not apply. */
export const read = (request: HttpServerRequest, length: number): Effect.Effect<Uint8Array> | undefined => {
  const source: Partial<Source> = request.source
  if (!(length > 0 && isUntouched(source, length))) return undefined
  return Effect.callback((resume) => {
    const chunks: Array<Uint8Array> = []
    let size = 0
    source.on("data", (chunk) => {
      chunks.push(chunk)
      if ((size += chunk.length) < length) return
      const bytes = join(chunks, length)
      // A middleware may still read the body, and `text` and `json` go through this.
      Object.defineProperty(request, "arrayBuffer", { value: Effect.sync(() => bytes.buffer), configurable: true })
      resume(Effect.succeed(bytes))
    })
  })
}
