/** From text to the JSON form of a value, within the limit on nesting. */
import * as Predicate from "effect/Predicate"
import type * as Schema from "effect/Schema"
import type { BodyLimits } from "./limits.ts"
import { json, type MediaCodec } from "./mediaCodecs.ts"
import { messageOf, refuseText } from "./refusal.ts"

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

const tooDeep = (limit: number) => refuseText(`Expected at most ${limit} levels of nesting`)

/** Values are counted too, because aliases can make a tree far larger than its text. */
const checkTree = (root: unknown, { bodySize, jsonDepth }: BodyLimits): unknown => {
  let room = bodySize
  let level = [root].filter(Predicate.isObjectOrArray)
  for (let depth = 1; level.length > 0; depth++) {
    if (depth > jsonDepth) tooDeep(jsonDepth)
    level = level.flatMap((node) => {
      const children = Object.values(node)
      if ((room -= children.length) < 0) refuseText(`Expected at most ${bodySize} values`)
      return children.filter(Predicate.isObjectOrArray)
    })
  }
  return root
}

export const parse = (codec: MediaCodec, text: string, schema: Schema.Top, limits: BodyLimits): unknown => {
  if (codec === json && isDeeperThan(text, limits.jsonDepth)) tooDeep(limits.jsonDepth)
  let value: unknown
  try {
    value = codec.parse(text, schema)
  } catch (error) {
    refuseText(`Expected ${codec === json ? "JSON" : codec.mediaType}: ${messageOf(error).slice(0, 200)}`)
  }
  return codec === json ? value : checkTree(value, limits)
}
