/** From the stream of a call to a response. */
import type * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Pull from "effect/Pull"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { isWrapped, type Reply, type Streaming } from "../../model/response.ts"
import type { Route } from "../../model/route.ts"
import * as download from "../../wire/downloadName.ts"
import * as media from "../../wire/mediaTypes.ts"
import * as frames from "../../wire/streamFrames.ts"
import { recover } from "./problems.ts"

type Source<A = unknown> = Stream.Stream<A, unknown>

export type Sending = Effect.Effect<HttpServerResponse.HttpServerResponse, unknown, Scope.Scope>

/** The first element is awaited before the headers go, so that a call which fails before it has a true status. */
const begin = Effect.fnUntraced(function* <A>(
  source: Source<A>,
  onFailure: (cause: Cause.Cause<unknown>) => Source<A>
) {
  const pull = yield* Stream.toPull(source)
  const first: ReadonlyArray<A> = yield* Pull.catchDone(pull, () => Effect.succeed([]))
  const rest = first.length === 0 ? Stream.empty : Stream.fromPull(Effect.succeed(pull))
  // A web handler reads the body outside the request's fiber.
  const all = Stream.provideContext(Stream.catchCause(rest, onFailure), yield* Effect.context())
  return { first: first[0], all: Stream.concat(Stream.fromArray(first), all) }
})

const failureData = Effect.fnUntraced(function* (error: unknown, reply: Reply) {
  if (!isWrapped(reply)) return (yield* reply.codec.encode(error)) ?? null
  const { body, headers } = reply.envelope ? yield* reply.envelope.open(error) : { body: error, headers: undefined }
  return {
    status: reply.statuses.of(error),
    headers: reply.envelope && (yield* reply.envelope.model.codec.encode(headers)),
    body: reply.content && ((yield* reply.codec.encode(body)) ?? null)
  }
})

const withKeepAlive = (lines: Source<string>, interval: Duration.Duration): Source<string> =>
  Stream.merge(lines, Stream.fromEffectRepeat(Effect.as(Effect.sleep(interval), frames.keepAlive)), {
    haltStrategy: "left"
  })

const sendFrames = (
  route: Route,
  { framings, keepAlive, reply }: Streaming,
  source: Source,
  contentType: string
): Sending => {
  const write = frames.writer(contentType)
  const lines = source.pipe(
    Stream.mapEffect((element) => Effect.orDie(reply.codec.encode(element))),
    Stream.map((data) => write({ event: "message", data: data ?? null })),
    Stream.concat(Stream.succeed(write(frames.end)))
  )
  const lastLine = (cause: Cause.Cause<unknown>) =>
    recover(
      route,
      cause,
      (error, reply) => Effect.map(failureData(error, reply), (data) => write({ event: "failure", data })),
      (data) => write({ event: "problem", data })
    )
  const isKeptAlive = contentType === media.sse && Duration.isFinite(keepAlive)
  return Effect.map(
    begin(isKeptAlive ? withKeepAlive(lines, keepAlive) : lines, (cause) => Stream.fromEffect(lastLine(cause))),
    ({ all }) =>
      HttpServerResponse.stream(Stream.encodeText(all), {
        status: reply.statuses.lowest,
        contentType,
        headers: { "cache-control": "no-store", ...(framings.length > 1 && { vary: "Accept" }) }
      })
  )
}

/** Bytes have no frame for a failure. The body fails too, and the server then breaks the connection. */
const sendBytes = (route: Route, { content, statuses }: Reply, source: Source): Sending => {
  const cutShort = `${route.label} failed after its download had begun`
  return Effect.map(
    begin(
      Stream.mapEffect(source, (chunk) => Effect.orDie(content!.codec.encode(chunk))) as Source<Uint8Array>,
      (cause) => Stream.fromEffect(Effect.andThen(Effect.logError(cutShort, cause), Effect.fail(new Error(cutShort))))
    ),
    ({ all, first }) =>
      HttpServerResponse.stream(all, {
        status: statuses.lowest,
        contentType: content!.formats[0]!.contentType,
        headers: { "content-disposition": download.toDisposition(first && download.nameOf(first)) }
      })
  )
}

export const sendStream = (route: Route, source: Source, mediaType: string): Sending => {
  const stream = route.response.stream!
  return stream.reply.content ? sendBytes(route, stream.reply, source) : sendFrames(route, stream, source, mediaType)
}
