/** How the schemas of one API appear on the wire. */
import * as Predicate from "effect/Predicate"
import type * as Schema from "effect/Schema"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { type MediaCodec, withBuiltIns } from "../body/mediaCodecs.ts"
import * as codec from "./codec.ts"
import { type Direction, refuseMisplacedMarks } from "./fields.ts"
import type { NamedSchema } from "./names.ts"
import { type Replace, type Replacement, replacer } from "./replacements.ts"

export type { Direction }

/** What an API says about its schemas. */
export interface WireOptions {
  /** Further media types, such as XML. */
  readonly codecs?: ReadonlyArray<MediaCodec> | undefined
  /** Types that have another form throughout the API, each made by `Field.replace`. */
  readonly replace?: ReadonlyArray<Replacement> | undefined
  /** Gives the component of a named schema another name, or `undefined` to leave it. */
  readonly schemaName?: ((schema: NamedSchema) => string | undefined) | undefined
}

export interface Wire {
  /** Between a value and its JSON form. */
  readonly codec: (schema: Schema.Top, direction: Direction) => codec.Codec
  /** The codec of a media type whose body is one whole value. */
  readonly media: (mediaType: string) => MediaCodec | undefined
  readonly replace: Replace
  readonly schemaName: WireOptions["schemaName"]
}

export const makeWire = (options: WireOptions): Wire => {
  const { schemaName } = options
  if (schemaName !== undefined && !Predicate.isFunction(schemaName)) {
    checks.refuse("AgentApi.make", "schemaName", "a function", schemaName)
  }
  const replace = replacer(options.replace ?? [])
  const makers = { request: codec.maker(replace, "request"), response: codec.maker(replace, "response") }
  for (const { wire } of options.replace ?? []) refuseMisplacedMarks(wire.ast, "request")
  return {
    codec: ({ ast }, direction) => {
      refuseMisplacedMarks(ast, direction)
      return makers[direction](ast)
    },
    media: withBuiltIns(options.codecs ?? []),
    replace,
    schemaName
  }
}
