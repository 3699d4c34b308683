/** What an `HttpServerRequest` has beyond its type: its key in a context, and Node's own request as its `source`. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"

/** To import the key itself would put Effect's server and its multipart parser in every client's bundle. */
export const ServerRequestKey = Context.Service<unknown>("effect/http/HttpServerRequest")

export interface ServerRequest {
  readonly source: object
  readonly headers: Readonly<Record<string, string | undefined>>
}

export const isUpgrade = ({ headers }: ServerRequest): boolean => headers.upgrade?.toLowerCase() === "websocket"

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

/**
 * A short cut to a body of known length on Node's HTTP/1 server, or nothing if it does not apply. The adapter's own
 * reader watches for every way that a stream can end, which takes a fifth of a small request's time. Here Node's parser
 * holds the body to its length, and the adapter interrupts the request if its connection goes.
 */
export const readNodeBody = (request: ServerRequest, length: number): Effect.Effect<Uint8Array> | undefined => {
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

/** What Node's `TLSSocket` has. */
interface Socket {
  readonly authorized?: boolean
  readonly getPeerCertificate?: () => { readonly raw?: Uint8Array } | null
}

/** The certificate that the client presented on a TLS connection, and whether the TLS layer trusts it. */
export const peerCertificateOf = ({
  source
}: ServerRequest): { readonly der: Uint8Array; readonly isTrusted: boolean } | undefined => {
  const { socket } = source as { readonly socket?: Socket }
  const der = socket?.getPeerCertificate?.()?.raw
  return der === undefined ? undefined : { der, isTrusted: socket?.authorized === true }
}

/** What is used of Node's `ServerResponse`, which the adapter's request holds. */
interface Response {
  readonly writableEnded: boolean
  once(event: "finish", listener: () => void): unknown
}

/** Closes the connection once its response is sent. A Node server that is stopping would wait for its idle timeout. */
export const hangUp = (request: ServerRequest): void => {
  const { httpVersionMajor, socket } = request.source as Partial<Source> & {
    readonly socket?: { destroySoon?: () => void }
  }
  if (httpVersionMajor !== 1) return
  const close = () => socket?.destroySoon?.()
  const { resolvedResponse: response } = request as { readonly resolvedResponse?: Response }
  if (response?.writableEnded === false) response.once("finish", close)
  else close()
}
