/** From a response to the outcome of a call. */
import * as Effect from "effect/Effect"
import * as Ndjson from "effect/encoding/Ndjson"
import type { HttpClientResponse } from "effect/http/HttpClientResponse"
import * as ProblemDetails from "effect/http/ProblemDetails"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { InvalidResponse, Unreachable } from "../../../internal/errors.ts"
import * as media from "../media.ts"
import type { Route } from "../route.ts"
import type { Codec } from "../schema/codec.ts"
import * as frames from "./frames.ts"
import type { Reply, Streaming } from "./model.ts"
import * as problem from "./problem.ts"

export interface Reader {
  /** The request's `Accept`. */
  readonly accept: string
  readonly reply: (response: HttpClientResponse) => Effect.Effect<unknown, unknown>
  readonly accepted: (response: HttpClientResponse) => Effect.Effect<void, unknown>
  readonly stream: (response: HttpClientResponse) => Effect.Effect<Stream.Stream<unknown, unknown>, unknown>
}

const parseJson = Schema.decodeUnknownEffect(Schema.fromJsonString(Schema.Unknown))

const isSuccess = ({ status }: HttpClientResponse): boolean => status >= 200 && status < 300

const mediaTypeOf = (response: HttpClientResponse): string => media.essence(response.headers["content-type"])

/** `withServices` gives a schema's parser the services of the client's layer. */
export const makeReader = (
  route: Route,
  withServices: <A, E>(effect: Effect.Effect<A, E>) => Effect.Effect<A, E>
): Reader => {
  const unreachable = (cause: unknown) => problem.errorOf(route, new Unreachable({ cause }))
  const invalid = (detail: string) => problem.errorOf(route, new InvalidResponse({ detail }))

  const decode = (codec: Codec, json: unknown) =>
    Effect.mapError(withServices(codec.decode(json)), (error) => invalid(error.message))

  const textOf = (response: HttpClientResponse) => Effect.mapError(response.text, unreachable)

  const replyTo = (replies: ReadonlyArray<Reply>, response: HttpClientResponse, text: string) =>
    replies.find(
      ({ empty, status }) => status === response.status && (empty ? text === "" : mediaTypeOf(response) === media.json)
    )

  const decodeReply = ({ codec, empty }: Reply, text: string) =>
    empty
      ? decode(codec, null)
      : parseJson(text).pipe(
          Effect.mapError(() => invalid("the body is not JSON")),
          Effect.flatMap((json) => decode(codec, json))
        )

  const unexpected = (response: HttpClientResponse) =>
    invalid(`status ${response.status} with ${mediaTypeOf(response) || "no Content-Type"} is no reply of this method`)

  const failWith = Effect.fnUntraced(function* (response: HttpClientResponse) {
    const text = yield* textOf(response)
    const reply = replyTo(route.response.errors, response, text)
    if (reply !== undefined) return yield* Effect.fail(yield* decodeReply(reply, text))
    const details =
      mediaTypeOf(response) === ProblemDetails.contentType
        ? yield* Effect.orElseSucceed(parseJson(text), () => undefined)
        : undefined
    return yield* yield* problem.toAgentError(route, details, response.status)
  })

  const reply = Effect.fnUntraced(function* (response: HttpClientResponse) {
    if (!isSuccess(response)) return yield* failWith(response)
    const text = yield* textOf(response)
    const found = replyTo(route.response.successes, response, text)
    return yield* found === undefined ? unexpected(response) : decodeReply(found, text)
  })

  const accepted = Effect.fnUntraced(function* (response: HttpClientResponse) {
    if (!isSuccess(response)) return yield* failWith(response)
    const text = yield* textOf(response)
    // If `Prefer` was lost on the way, the answer is the method's own.
    if (response.status !== 202 && !replyTo(route.response.successes, response, text))
      return yield* unexpected(response)
  })

  const readFrame = (codecs: Streaming, { data, event }: frames.Frame): Effect.Effect<unknown, unknown> => {
    if (event === "message") return decode(codecs.element, data)
    return Effect.flatMap(
      event === "failure" ? decode(codecs.error, data) : problem.toAgentError(route, data),
      Effect.fail
    )
  }

  const stream = Effect.fnUntraced(function* (response: HttpClientResponse) {
    const codecs = route.response.stream!
    if (!isSuccess(response)) return yield* failWith(response)
    if (mediaTypeOf(response) !== media.ndjson) return yield* unexpected(response)
    return response.stream.pipe(
      Stream.pipeThroughChannel(Ndjson.decode({ ignoreEmptyLines: true })),
      Stream.mapError((error) =>
        Ndjson.isNdjsonError(error) && !error.unterminated ? invalid("a line is not JSON") : unreachable(error)
      ),
      Stream.mapEffect((json) => Effect.mapError(frames.decode(json), (error) => invalid(error.message))),
      Stream.concat(Stream.failSync(() => unreachable(new Error("the stream was cut short")))),
      Stream.takeWhile(({ event }) => event !== "end"),
      Stream.filter(frames.isKnown),
      Stream.mapEffect((frame) => readFrame(codecs, frame))
    )
  })

  const accept = `${route.response.stream === undefined ? media.json : media.ndjson}, ${ProblemDetails.contentType}`
  return { accept, reply, accepted, stream }
}
