/** From the stream of a call to a response. */
import * as Cause from "effect/Cause"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type { Headers } from "effect/http/Headers"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Latch from "effect/Latch"
import * as Pull from "effect/Pull"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { isAgentError, passedOn } from "../../../../internal/definition/errors.ts"
import { OnRelease } from "../../../../internal/definition/onRelease.ts"
import { convertEach } from "../../../../internal/remote/convertEach.ts"
import { closing } from "../../closingStreams.ts"
import { isWrapped, type Reply, type Streaming } from "../../model/response.ts"
import type { Route } from "../../model/route.ts"
import * as download from "../../wire/downloadName.ts"
import * as media from "../../wire/mediaTypes.ts"
import type { Problem } from "../../wire/problem.ts"
import * as frames from "../../wire/streamFrames.ts"
import { unbuffered } from "./openStreams.ts"
import { inShape } from "./ownShape.ts"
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

/** An `EventSource` reconnects after any end. It then sends the last id back, and stops if the answer is 204. */
const lastId = "end"

const isEventSource = ({ verb }: Route, accept: string | undefined): boolean => verb === "GET" && accept === media.sse

export const isBackAfterEnd = (route: Route, headers: Headers): boolean =>
  headers["last-event-id"] === lastId && isEventSource(route, headers.accept)

export const nothingMore = HttpServerResponse.empty({ status: 204, headers: { "cache-control": "no-store" } })

/** The call was closed or never ran, so an `EventSource` does well to make it again. */
const isPassing = ({ status }: Problem): boolean => status === 429 || status === 503

/** As good as a lost connection: the way to the agent has gone, or the source that a subscription relays. */
const isLost = (cause: Cause.Cause<unknown>, isReleased: boolean): boolean => {
  const error = Cause.squash(cause)
  if (!isAgentError(error) || Cause.hasDies(cause)) return false
  const { _tag } = error.reason
  return (_tag === "Unreachable" || _tag === "Closed") && (isReleased || !passedOn.has(error))
}

/** The first is sent at the call's release, if that comes sooner, and takes the headers with it. */
const pulses = (text: string, interval: Duration.Duration, released: Effect.Effect<void>): Source<string> => {
  const pause = Effect.sleep(interval)
  const ticks = Stream.concat(Stream.fromEffect(Effect.raceFirst(released, pause)), Stream.fromEffectRepeat(pause))
  return Stream.map(ticks, () => text)
}

const sendFrames = Effect.fnUntraced(function* (
  route: Route,
  { framings, keepAlive, reply }: Streaming,
  source: Source,
  contentType: string,
  id: string | undefined
) {
  const write = frames.writer(contentType)
  const released = Latch.makeUnsafe()
  const beside = Stream.interruptWhen(
    pulses(frames.keepAliveIn(contentType), keepAlive, released.await),
    yield* closing(route.agent.key, route.name, released.await)
  )
  const tellLimiter = yield* OnRelease
  const elements = Stream.provideService(source, OnRelease, () => {
    tellLimiter?.()
    released.openUnsafe()
  })
  const toLine = (element: unknown) =>
    Effect.map(Effect.orDie(reply.codec.encode(element)), (data) => write({ event: "message", data: data ?? null }))
  const lines = convertEach(elements, toLine).pipe(
    Stream.merge(beside, { haltStrategy: "left" }),
    Stream.concat(Stream.succeed(write({ ...frames.end, id })))
  )
  const lastLine = (cause: Cause.Cause<unknown>) =>
    recover(
      route,
      cause,
      (error, reply) => Effect.map(failureData(error, reply), (data) => write({ event: "failure", data, id })),
      (problem) =>
        Effect.map(inShape(route.response.problems, problem), (data) =>
          write({ event: "problem", data, id: isPassing(problem) || isLost(cause, released.isOpen()) ? undefined : id })
        )
    )
  const { all } = yield* begin(lines, (cause) => Stream.fromEffect(lastLine(cause)))
  return HttpServerResponse.stream(Stream.encodeText(all), {
    status: reply.statuses.lowest,
    contentType,
    headers: { ...unbuffered, ...(framings.length > 1 && { vary: "Accept" }) }
  })
})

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

export const sendStream = (route: Route, source: Source, mediaType: string, accept: string | undefined): Sending => {
  const stream = route.response.stream!
  if (stream.reply.content) return sendBytes(route, stream.reply, source)
  return sendFrames(route, stream, source, mediaType, isEventSource(route, accept) ? lastId : undefined)
}
