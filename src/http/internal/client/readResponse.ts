/** From a response to the outcome of a call. */
import * as Effect from "effect/Effect"
import * as Base64 from "effect/encoding/Base64"
import * as Ndjson from "effect/encoding/Ndjson"
import type { HttpClientResponse } from "effect/http/HttpClientResponse"
import * as ProblemDetails from "effect/http/ProblemDetails"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { InvalidResponse, Rejected, Unreachable } from "../../../internal/definition/errors.ts"
import { isWrapped, mediaTypesOf, type Reply, type ResponseModel } from "../model/response.ts"
import type { Format } from "../model/responseFormats.ts"
import { includes, isBodiless } from "../model/responseStatuses.ts"
import type { Route } from "../model/route.ts"
import type { Representation } from "../wire/callResource.ts"
import * as download from "../wire/downloadName.ts"
import * as media from "../wire/mediaTypes.ts"
import * as typedHeaders from "../wire/responseHeaders.ts"
import * as frames from "../wire/streamFrames.ts"
import { agentError, fromProblem, fromShape, isOwn, toAgentError } from "./errors.ts"

export interface Reader {
  /** The request's `Accept`. */
  readonly accept: string
  readonly reply: (response: HttpClientResponse) => Effect.Effect<unknown, unknown>
  readonly accepted: (response: HttpClientResponse) => Effect.Effect<void, unknown>
  /** Of a finished call that is a resource. */
  readonly outcome: (call: Representation) => Effect.Effect<unknown, unknown>
  readonly stream: (response: HttpClientResponse) => Effect.Effect<Stream.Stream<unknown, unknown>, unknown>
}

type Decoding = Effect.Effect<unknown, { readonly message: string }>

const parseJson = Schema.decodeUnknownOption(Schema.fromJsonString(Schema.Unknown))

const mediaTypeOf = (response: HttpClientResponse): string => media.essence(response.headers["content-type"])

const filenameOf = (response: HttpClientResponse) => download.fromDisposition(response.headers["content-disposition"])

/** JSON loses nothing, so it is preferred wherever it is offered. */
const acceptOf = ({ errors, produces, successes }: ResponseModel): string => {
  const types = [...new Set([...produces, ...mediaTypesOf([...successes, ...errors])].map(media.essence))]
  const isPreferred = produces.includes(media.sse) || !types.includes(media.json) ? () => true : media.isJson
  const weighted = types.map((type) => (isPreferred(type) ? type : `${type};q=0.9`))
  return [...new Set([...weighted, ProblemDetails.contentType])].join(", ")
}

const formatOf = ({ content }: Reply, response: HttpClientResponse): Format | undefined =>
  content?.formats.find(({ mediaType }) => media.matches(mediaType, mediaTypeOf(response)))

const isOnlyInRange = ({ statuses }: Reply): boolean => statuses.key !== String(statuses.lowest)

/** Those with this very status come first. Among them, more headers tell more. */
const withStatus = (replies: ReadonlyArray<Reply>, status: number) => {
  const headerCount = ({ envelope }: Reply) => envelope?.model.fields.length ?? 0
  return replies
    .filter((reply) => includes(reply.statuses, status))
    .toSorted((a, b) => Number(isOnlyInRange(a)) - Number(isOnlyInRange(b)) || headerCount(b) - headerCount(a))
}

const candidatesFor = (replies: ReadonlyArray<Reply>, response: HttpClientResponse, bytes: Uint8Array) =>
  withStatus(replies, response.status).filter((reply) =>
    reply.content ? formatOf(reply, response) : bytes.length === 0
  )

const withHeaders = ({ envelope }: Reply, body: unknown, json: unknown): Decoding =>
  envelope === undefined
    ? Effect.succeed(body)
    : Effect.flatMap(envelope.model.codec.decode(json), (headers) => envelope.close({ body, headers }))

const decodeReply = Effect.fnUntraced(function* (reply: Reply, response: HttpClientResponse, bytes: Uint8Array) {
  const { codec, content, envelope } = reply
  const encoded = yield* Effect.try({
    try: () =>
      formatOf(reply, response)?.read(content?.isBytes ? download.nameBytes(bytes, filenameOf(response)) : bytes),
    catch: () => ({ message: `the body is not ${mediaTypeOf(response)}` })
  })
  const body = yield* content ? content.codec.decode(encoded) : codec.decode(null)
  return yield* withHeaders(reply, body, envelope && typedHeaders.read(envelope.model, response))
})

const decodeFailure = (reply: Reply, data: unknown): Decoding => {
  if (!isWrapped(reply)) return reply.codec.decode(data)
  if (
    !Predicate.isObject(data) ||
    !includes(reply.statuses, Number(data.status)) ||
    "body" in data !== !!reply.content
  ) {
    return Effect.fail({ message: "the failure is no error of this method" })
  }
  return Effect.flatMap(reply.codec.decode(data.body ?? null), (body) => withHeaders(reply, body, data.headers))
}

const decodeOutcome = Effect.fnUntraced(function* (reply: Reply, json: unknown, { filename, headers }: Representation) {
  const { codec, content } = reply
  const encoded = content?.isBytes
    ? download.nameBytes(yield* Effect.fromResult(Base64.decode(String(json))), filename)
    : (json ?? null)
  return yield* withHeaders(reply, yield* (content?.codec ?? codec).decode(encoded), headers)
})

/** `withServices` gives a schema's parser the services of the client's layer. */
export const makeReader = (
  route: Route,
  withServices: <A, E>(effect: Effect.Effect<A, E>) => Effect.Effect<A, E>
): Reader => {
  const { errors, problems, stream: streaming, successes } = route.response
  const unreachable = (cause: unknown) => agentError(route, new Unreachable({ cause }))
  const invalid = (detail: string) => agentError(route, new InvalidResponse({ detail }))

  const run = (decoding: Decoding) => Effect.mapError(withServices(decoding), ({ message }) => invalid(message))

  // To read a body that cannot exist fails, if that of the request was a stream.
  const bytesOf = (response: HttpClientResponse) =>
    isBodiless(response.status)
      ? Effect.succeed(new Uint8Array())
      : Effect.mapBoth(response.arrayBuffer, { onFailure: unreachable, onSuccess: (buffer) => new Uint8Array(buffer) })

  const isSuccess = ({ status }: HttpClientResponse): boolean =>
    (status >= 200 && status < 300) || successes.some(({ statuses }) => includes(statuses, status))

  const unexpected = (response: HttpClientResponse) =>
    invalid(`status ${response.status} with ${mediaTypeOf(response) || "no Content-Type"} is no reply of this method`)

  /** The first error that fits. One that the method's type does not have becomes an `AgentError`. */
  const errorAmong = (replies: ReadonlyArray<Reply>, decode: (reply: Reply) => Decoding) => {
    const asDeclared = (reply: Reply, error: unknown) => {
      if (!reply.isForeign) return error
      const detail = (error instanceof Error && (error.message || error.name)) || JSON.stringify(error) || ""
      return agentError(route, new Rejected({ status: reply.statuses.of(error), detail }))
    }
    return run(Effect.firstSuccessOf(replies.map((reply) => Effect.map(decode(reply), (e) => asDeclared(reply, e)))))
  }

  const failWith = Effect.fnUntraced(function* (response: HttpClientResponse) {
    const bytes = yield* bytesOf(response)
    const isProblem = mediaTypeOf(response) === ProblemDetails.contentType
    const isShaped = problems !== undefined && mediaTypeOf(response) === media.essence(problems.mediaType)
    const json = isProblem || isShaped ? Option.getOrUndefined(parseJson(new TextDecoder().decode(bytes))) : undefined
    const shaped = isShaped ? yield* fromShape(route, json) : undefined
    const details = shaped ?? (isProblem ? json : undefined)
    const refusal = fromProblem(route, details, response.status)
    // A response to HEAD has lost its body, and an empty one with a problem's type is no error of the method.
    const candidates = isOwn(details) || (isProblem && bytes.length === 0) ? [] : candidatesFor(errors, response, bytes)
    if (candidates.length === 0) return yield* yield* refusal
    const declared = errorAmong(candidates, (reply) => decodeReply(reply, response, bytes))
    // What a proxy sends can look like a declared error at first sight.
    const mayBeForeign = isProblem || shaped !== undefined || route.verb === "HEAD" || candidates.every(isOnlyInRange)
    return yield* Effect.fail(yield* mayBeForeign ? Effect.catch(declared, () => refusal) : declared)
  })

  const reply = Effect.fnUntraced(function* (response: HttpClientResponse) {
    if (!isSuccess(response)) return yield* failWith(response)
    const bytes = yield* bytesOf(response)
    const candidates = candidatesFor(successes, response, bytes)
    if (candidates.length === 0) return yield* unexpected(response)
    return yield* run(Effect.firstSuccessOf(candidates.map((reply) => decodeReply(reply, response, bytes))))
  })

  const accepted = Effect.fnUntraced(function* (response: HttpClientResponse) {
    if (!isSuccess(response)) return yield* failWith(response)
    const bytes = yield* bytesOf(response)
    // If `Prefer` was lost on the way, the answer is the method's own.
    if (response.status !== 202 && candidatesFor(successes, response, bytes).length === 0) {
      return yield* unexpected(response)
    }
  })

  const outcome = (call: Representation): Effect.Effect<unknown, unknown> => {
    const { status = 0 } = call
    if ("problem" in call) return Effect.flatMap(toAgentError(route, call.problem, status), Effect.fail)
    const isError = status >= 400
    const json = isError ? call.error : call.result
    const candidates = withStatus(isError ? errors : successes, status).filter(
      ({ content }) => (content === undefined) === (json === undefined)
    )
    if (candidates.length === 0) return Effect.fail(invalid(`status ${status} is no outcome of this method`))
    const decode = (reply: Reply) => decodeOutcome(reply, json, call)
    return isError
      ? Effect.flatMap(errorAmong(candidates, decode), Effect.fail)
      : run(Effect.firstSuccessOf(candidates.map(decode)))
  }

  const readFrame = ({ data, event }: frames.Frame): Effect.Effect<unknown, unknown> => {
    if (event === "message") return run(streaming!.reply.codec.decode(data))
    if (event === "problem") return Effect.flatMap(toAgentError(route, data), Effect.fail)
    if (errors.length === 0) return Effect.fail(invalid("the stream failed, but the method has no error"))
    return Effect.flatMap(
      errorAmong(errors, (reply) => decodeFailure(reply, data)),
      Effect.fail
    )
  }

  const ndjsonFrames = (response: HttpClientResponse) =>
    response.stream.pipe(
      Stream.pipeThroughChannel(Ndjson.decode({ ignoreEmptyLines: true })),
      Stream.mapError((error) =>
        Ndjson.isNdjsonError(error) && !error.unterminated ? invalid("a line is not JSON") : unreachable(error)
      ),
      Stream.mapEffect((json) => Effect.mapError(frames.decode(json), (error) => invalid(error.message)))
    )

  const sseFrames = (response: HttpClientResponse) =>
    frames.sseEvents(Stream.mapError(response.stream, unreachable)).pipe(
      Stream.filter(frames.isKnown),
      Stream.mapEffect(({ data, event }) =>
        Option.match(parseJson(data), {
          onNone: () => Effect.fail(invalid("an event's data is not JSON")),
          onSome: (data) => Effect.succeed({ event: event as string, data })
        })
      )
    )

  const stream = Effect.fnUntraced(function* (response: HttpClientResponse) {
    const { framings, reply } = streaming!
    if (!isSuccess(response)) return yield* failWith(response)
    if (formatOf(reply, response) !== undefined) {
      const chunks = download.nameStream(Stream.mapError(response.stream, unreachable), filenameOf(response))
      return Stream.mapEffect(chunks, (chunk) => run(reply.content!.codec.decode(chunk)))
    }
    const type = mediaTypeOf(response)
    if (!framings.includes(type)) return yield* unexpected(response)
    return (type === media.sse ? sseFrames(response) : ndjsonFrames(response)).pipe(
      Stream.concat(Stream.failSync(() => unreachable(new Error("the stream was cut short")))),
      Stream.takeWhile(({ event }) => event !== "end"),
      Stream.filter(frames.isKnown),
      Stream.mapEffect(readFrame)
    )
  })

  return { accept: acceptOf(route.response), reply, accepted, outcome, stream }
}
