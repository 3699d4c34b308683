/** Reading a request's body as JSON, within limits. */
import * as ByteSize from "effect/ByteSize"
import * as Effect from "effect/Effect"
import * as HttpServerRequest from "effect/http/HttpServerRequest"
import * as media from "../media.ts"
import * as problem from "../response/problem.ts"
import type { BodyLimits as Limits } from "./limits.ts"

// It drops a byte-order mark. JSON is UTF-8 whatever `charset` says (RFC 8259, 11).
const utf8 = new TextDecoder("utf-8", { fatal: true })

const [quote, backslash, openArray, closeArray, openObject, closeObject] = new TextEncoder().encode('"\\[]{}')

const isDeeperThan = (bytes: Uint8Array, limit: number): boolean => {
  if (bytes.length <= limit) return false
  let depth = 0
  let inString = false
  for (let i = 0; i < bytes.length; i++) {
    const byte = bytes[i]
    if (byte === quote) inString = !inString
    else if (inString) i += byte === backslash ? 1 : 0
    else if (byte === closeArray || byte === closeObject) depth--
    else if ((byte === openArray || byte === openObject) && ++depth > limit) return true
  }
  return false
}

const malformed = (detail: string) => Effect.fail(problem.invalid([{ in: "body", pointer: "", detail }]))

const notJson = Effect.fail(problem.make(415, `Content-Type must be ${media.json}`))

const tooLarge = (limits: Limits) =>
  Effect.fail(problem.make(413, `The body may have ${limits.bodySize} bytes at most`))

const parse = (bytes: Uint8Array, limits: Limits): Effect.Effect<unknown, problem.Problem> => {
  if (bytes.length === 0) return malformed("Expected a JSON body")
  if (isDeeperThan(bytes, limits.jsonDepth)) return malformed(`Expected at most ${limits.jsonDepth} levels of nesting`)
  try {
    return Effect.succeed(JSON.parse(utf8.decode(bytes)))
  } catch (error) {
    return malformed(error instanceof SyntaxError ? `Expected JSON: ${error.message}` : "Expected UTF-8")
  }
}

export const read = (
  request: HttpServerRequest.HttpServerRequest,
  limits: Limits
): Effect.Effect<unknown, problem.Problem> => {
  const { headers } = request
  const type = media.essence(headers["content-type"])
  if (type !== "" && type !== media.json) return notJson
  if (!["", "identity"].includes(media.essence(headers["content-encoding"]))) {
    return Effect.fail(problem.make(415, "The body must have no Content-Encoding"))
  }
  if (Number(headers["content-length"]) > ByteSize.toNumberUnsafe(limits.bodySize)) return tooLarge(limits)
  return Effect.matchEffect(
    Effect.provideService(request.arrayBuffer, HttpServerRequest.MaxBodySize, limits.bodySize),
    {
      onFailure: ({ reason }) =>
        reason._tag === "RequestParseError" && reason.reason === "BodyTooLarge"
          ? tooLarge(limits)
          : malformed("The body could not be read"),
      onSuccess: (buffer) => (type === "" && buffer.byteLength > 0 ? notJson : parse(new Uint8Array(buffer), limits))
    }
  )
}
