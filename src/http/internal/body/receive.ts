/** Taking a request's bytes, up to a limit. */
import * as ByteSize from "effect/ByteSize"
import * as Effect from "effect/Effect"
import * as HttpServerRequest from "effect/http/HttpServerRequest"
import * as Stream from "effect/Stream"
import type { Problem } from "../response/problem.ts"
import * as nodeBody from "./nodeBody.ts"
import { attempt, malformed, tooLarge } from "./refusal.ts"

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

/** `use` may throw a refusal. */
export const whole = <A, R>(
  request: Request,
  limit: number,
  use: (bytes: Uint8Array) => Effect.Effect<A, Problem, R>
): Effect.Effect<A, Problem, R> => {
  const length = Number(request.headers["content-length"])
  if (length > limit) return Effect.fail(tooLarge("The body", limit))
  return Effect.flatMap(nodeBody.read(request, length) ?? viaAdapter(request, limit), (bytes) =>
    attempt(() => use(bytes))
  )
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
