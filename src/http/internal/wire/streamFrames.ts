/** A stream on the wire: `message` frames, then exactly one of `end`, `failure` or `problem`. */
import * as Sse from "effect/encoding/Sse"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import * as media from "./mediaTypes.ts"

const events = ["message", "end", "failure", "problem"] as const

export interface Frame {
  readonly event: (typeof events)[number]
  readonly data: unknown
  /** Only SSE has one. */
  readonly id?: string | undefined
}

export const decode = Schema.decodeUnknownEffect(Schema.Struct({ event: Schema.String, data: Schema.Unknown }))

/** A reader passes over other kinds of frame, so that a later server can add some. */
export const isKnown = (frame: { readonly event: string; readonly data: unknown }): frame is Frame =>
  events.some((event) => event === frame.event)

/** Without it, a stream that a proxy cut short would look complete. */
export const end: Frame = { event: "end", data: null }

const toSse = ({ data, event, id }: Frame): string =>
  Sse.encoder.write({ _tag: "Event", id, event, data: JSON.stringify(data) })

const toNdjson = (frame: Frame): string => `${JSON.stringify(frame)}\n`

export const writer = (mediaType: string): ((frame: Frame) => string) => (mediaType === media.sse ? toSse : toNdjson)

/** A comment, which readers of SSE pass over. */
export const keepAlive = ": keep-alive\n\n"

/** NDJSON has no comments, and not every reader passes over an empty line. JSON allows a space before the next frame. */
export const keepAliveIn = (mediaType: string): string => (mediaType === media.sse ? keepAlive : " ")

/** Effect's own channel ends at a `retry` field, which asks nothing of a client that does not reconnect. */
export const sseEvents = <E>(bytes: Stream.Stream<Uint8Array, E>): Stream.Stream<Sse.Event, E> =>
  Stream.suspend(() => {
    const events: Array<Sse.Event> = []
    const parser = Sse.makeParser((event) => event._tag === "Event" && events.push(event), { maxEventSize: Infinity })
    return Stream.decodeText(bytes).pipe(
      Stream.map((text) => (parser.feed(text), events.splice(0))),
      Stream.flattenIterable
    )
  })
