/** Between the text of a body and the JSON form of its value. */
import * as Predicate from "effect/Predicate"
import type * as Schema from "effect/Schema"
import * as checks from "../../../internal/definition/optionChecks.ts"
import * as media from "../media.ts"
import { isRange, isWellFormed } from "./contentType.ts"
import { fromElements, toElements } from "./elements.ts"

/** Adds a media type. Both functions may throw, and get the schema whose encoded side is the JSON form. */
export interface MediaCodec {
  readonly mediaType: string
  /**
   * What `parse` gives and `format` takes. By default it is the JSON form. `"elements"` is `{ root: content }`, with
   * text at the leaves, an array for a repeated element, and `@_` before the name of an attribute.
   */
  readonly tree?: "json" | "elements" | undefined
  readonly parse: (text: string, schema: Schema.Top) => unknown
  readonly format: (tree: unknown, schema: Schema.Top) => string
}

export const json: MediaCodec = {
  mediaType: media.json,
  parse: (text) => JSON.parse(text),
  format: (value) => JSON.stringify(value ?? null)
}

const owner = "AgentApi.make"

/** The same codec, between text and the JSON form. */
const adapt = (codec: MediaCodec, index: number): MediaCodec => {
  const { mediaType } = codec
  if (!isWellFormed(mediaType) || isRange(mediaType)) {
    checks.refuse(owner, `codecs[${index}].mediaType`, 'a media type, such as "application/xml"', mediaType)
  }
  for (const key of ["parse", "format"] as const) {
    if (!Predicate.isFunction(codec[key])) checks.refuse(owner, `codecs[${index}].${key}`, "a function", codec[key])
  }
  if (checks.oneOf(["json", "elements"])(owner, `codecs[${index}].tree`, codec.tree) !== "elements") return codec
  return {
    mediaType,
    parse: (text, schema) => fromElements(codec.parse(text, schema), schema),
    format: (value, schema) => codec.format(toElements(value, schema), schema)
  }
}

/** A type with a suffix, such as `+json` or `+xml`, falls back on the codec of that suffix. */
export const withBuiltIns = (added: ReadonlyArray<MediaCodec>): ((mediaType: string) => MediaCodec | undefined) => {
  const byType = new Map([json, ...added.map(adapt)].map((codec) => [media.essence(codec.mediaType), codec]))
  return (mediaType) => {
    const type = media.essence(mediaType)
    return byType.get(type) ?? byType.get(type.replace(/^.*\+/, "application/"))
  }
}
