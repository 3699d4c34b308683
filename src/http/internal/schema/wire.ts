/** How the schemas of one API appear on the wire. */
import type * as Schema from "effect/Schema"
import { type MediaCodec, withBuiltIns } from "../body/mediaCodecs.ts"
import * as codec from "./codec.ts"

/** What an API says about its schemas. */
export interface WireOptions {
  /** Further media types, such as XML. */
  readonly codecs?: ReadonlyArray<MediaCodec> | undefined
}

/** Read-only, write-only and defaulted fields make a schema differ between the two. */
export type Direction = "request" | "response"

export interface Wire {
  /** Between a value and its JSON form. */
  readonly codec: (schema: Schema.Top, direction: Direction) => codec.Codec
  /** The codec of a media type whose body is one whole value. */
  readonly media: (mediaType: string) => MediaCodec | undefined
}

export const makeWire = (options: WireOptions): Wire => ({
  codec: (schema) => codec.make(schema),
  media: withBuiltIns(options.codecs ?? [])
})
