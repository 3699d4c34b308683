/** Between the text of a body and the JSON form of its value. */
import type * as Schema from "effect/Schema"
import * as media from "../media.ts"

/** Adds a media type. Both functions may throw, and get the schema whose encoded side is the JSON form. */
export interface MediaCodec {
  readonly mediaType: string
  readonly parse: (text: string, schema: Schema.Top) => unknown
  readonly format: (json: unknown, schema: Schema.Top) => string
}

const json: MediaCodec = {
  mediaType: media.json,
  parse: (text) => JSON.parse(text),
  format: (value) => JSON.stringify(value ?? null)
}

export const withBuiltIns = (added: ReadonlyArray<MediaCodec>): ((mediaType: string) => MediaCodec | undefined) => {
  const byType = new Map([json, ...added].map((codec) => [media.essence(codec.mediaType), codec]))
  return (mediaType) => {
    const type = media.essence(mediaType)
    return byType.get(type) ?? (type.endsWith("+json") ? json : undefined)
  }
}
