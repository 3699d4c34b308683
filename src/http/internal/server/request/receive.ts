/** Taking a request's bytes, up to the server's limits. */
import * as ByteSize from "effect/ByteSize"
import * as Effect from "effect/Effect"
import * as HttpServerRequest from "effect/http/HttpServerRequest"
import * as Stream from "effect/Stream"
import * as checks from "../../../../internal/definition/optionChecks.ts"
import { readNodeBody } from "../../../../internal/runtime/serverRequest.ts"
import { sizeOf } from "../../optionChecks.ts"
import type { Problem } from "../../wire/problem.ts"
import { attempt, malformed, tooLarge } from "../../wire/refusal.ts"

export interface BodyLimitOptions {
  /** The size of a request's body, without its files. Default 1 MiB. */
  readonly bodySize?: ByteSize.Input | undefined
  /** The size of a body that is a file, or may hold files. Default 100 MiB. */
  readonly uploadSize?: ByteSize.Input | undefined
  /** How many parts a multipart body may have. Default 1,000. */
  readonly parts?: number | undefined
  /** How deep arrays and objects may nest in a body. Default 128. */
  readonly jsonDepth?: number | undefined
}

/** Sizes are in bytes. */
export interface BodyLimits {
  readonly bodySize: number
  readonly uploadSize: number
  readonly parts: number
  readonly jsonDepth: number
}

export const bodyLimitsOf = (owner: string, limits: BodyLimitOptions | undefined): BodyLimits => ({
  bodySize: sizeOf(owner, "limits.bodySize", limits?.bodySize, 2 ** 20),
  uploadSize: sizeOf(owner, "limits.uploadSize", limits?.uploadSize, 100 * 2 ** 20),
  parts: checks.positiveCount(owner, "limits.parts", limits?.parts) ?? 1000,
  jsonDepth: checks.positiveCount(owner, "limits.jsonDepth", limits?.jsonDepth) ?? 128
})

type Request = HttpServerRequest.HttpServerRequest

const unreadable = malformed("The body could not be read")

const viaAdapter = (request: Request, limit: number): Effect.Effect<Uint8Array, Problem> =>
  Effect.mapBoth(Effect.provideService(request.arrayBuffer, HttpServerRequest.MaxBodySize, ByteSize.bytes(limit)), {
    onFailure: ({ reason }) =>
      reason._tag === "RequestParseError" && reason.reason === "BodyTooLarge"
        ? tooLarge("The body", limit)
        : unreadable,
    onSuccess: (buffer) => new Uint8Array(buffer)
  })

export const whole = (request: Request, limit: number): Effect.Effect<Uint8Array, Problem> => {
  const length = Number(request.headers["content-length"])
  if (length > limit) return Effect.fail(tooLarge("The body", limit))
  return readNodeBody(request, length) ?? viaAdapter(request, limit)
}

/** The next chunk is not taken until `use` is done with the last. Gives the size of the body. */
export const chunks = Effect.fnUntraced(function* (
  request: Request,
  limit: number,
  use: (chunk: Uint8Array) => Effect.Effect<void, Problem>
): Effect.fn.Return<number, Problem> {
  const refusal = Effect.fail(tooLarge("The body", limit))
  if (Number(request.headers["content-length"]) > limit) return yield* refusal
  let size = 0
  // A web request with no body has no stream.
  if (request.source instanceof globalThis.Request && request.source.body === null) return size
  yield* Stream.runForEach(
    Stream.mapError(request.stream, () => unreadable),
    (chunk) => ((size += chunk.length) > limit ? refusal : attempt(() => use(chunk)))
  )
  return size
})
