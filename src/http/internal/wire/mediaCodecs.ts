/** The codecs of one API: between a value and its JSON form, and between that and the text of a body. */
import * as Predicate from "effect/Predicate"
import type * as Schema from "effect/Schema"
import * as checks from "../../../internal/definition/optionChecks.ts"
import * as codec from "../schema/codec.ts"
import type { NamedSchema } from "../schema/jsonSchema/componentNames.ts"
import { type Direction, refuseMisplacedMarks } from "../schema/marksAndDefaults.ts"
import { type Replace, type Replacement, replacer } from "../schema/replacements.ts"
import * as media from "./mediaTypes.ts"
import { compileShape, type ProblemShape, type ProblemsModel } from "./problemShape.ts"
import { fromElements, toElements } from "./xmlElements.ts"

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

export const jsonCodec: MediaCodec = {
  mediaType: media.json,
  parse: (text) => JSON.parse(text),
  format: (value) => JSON.stringify(value ?? null)
}

const owner = "AgentApi.make"

/** The same codec, between text and the JSON form. */
const adapt = (codec: MediaCodec, index: number): MediaCodec => {
  const { mediaType } = codec
  if (!media.isWellFormed(mediaType) || media.isRange(mediaType)) {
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
const withBuiltIns = (added: ReadonlyArray<MediaCodec>): ((mediaType: string) => MediaCodec | undefined) => {
  const byType = new Map([jsonCodec, ...added.map(adapt)].map((codec) => [media.essence(codec.mediaType), codec]))
  return (mediaType) => {
    const type = media.essence(mediaType)
    return byType.get(type) ?? byType.get(type.replace(/^.*\+/, "application/"))
  }
}

/** What an API says about its schemas. */
export interface WireOptions {
  /** Further media types, such as XML. */
  readonly codecs?: ReadonlyArray<MediaCodec> | undefined
  /** Types that have another form throughout the API, each made by `Field.replace`. */
  readonly replace?: ReadonlyArray<Replacement> | undefined
  /** Gives the component of a named schema another name, or `undefined` to leave it. */
  readonly schemaName?: ((schema: NamedSchema) => string | undefined) | undefined
  /** The shape of the server's own errors, made by `Reply.problemsAs`. Default: problem details. */
  readonly problems?: ProblemShape | undefined
}

export interface Wire {
  /** Between a value and its JSON form. */
  readonly codec: (schema: Schema.Top, direction: Direction) => codec.Codec
  /** The codec of a media type whose body is one whole value. */
  readonly media: (mediaType: string) => MediaCodec | undefined
  readonly replace: Replace
  readonly schemaName: WireOptions["schemaName"]
  readonly problems: ProblemsModel | undefined
}

export const makeWire = (options: WireOptions): Wire => {
  const { schemaName } = options
  if (schemaName !== undefined && !Predicate.isFunction(schemaName)) {
    checks.refuse("AgentApi.make", "schemaName", "a function", schemaName)
  }
  const replace = replacer(options.replace ?? [])
  const makers = { request: codec.maker(replace, "request"), response: codec.maker(replace, "response") }
  for (const { wire } of options.replace ?? []) refuseMisplacedMarks(wire.ast, "request")
  const codecOf: Wire["codec"] = ({ ast }, direction) => {
    refuseMisplacedMarks(ast, direction)
    return makers[direction](ast)
  }
  const { problems } = options
  return {
    codec: codecOf,
    problems: problems === undefined ? undefined : compileShape(problems, (schema) => codecOf(schema, "response")),
    media: withBuiltIns(options.codecs ?? []),
    replace,
    schemaName
  }
}

const [quote, backslash, openArray, closeArray, openObject, closeObject] = new TextEncoder().encode('"\\[]{}')

export const isDeeperThan = (text: string, limit: number): boolean => {
  if (text.length <= limit) return false
  let depth = 0
  let inString = false
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i)
    if (code === quote) inString = !inString
    else if (inString) i += code === backslash ? 1 : 0
    else if (code === closeArray || code === closeObject) depth--
    else if ((code === openArray || code === openObject) && ++depth > limit) return true
  }
  return false
}
