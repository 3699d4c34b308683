/** Whether a committed file still says what would be written now. Only its data counts, not how it was saved. */
import * as Effect from "effect/Effect"
import * as JsonPointer from "effect/JsonPointer"
import * as Predicate from "effect/Predicate"
import { existsSync } from "node:fs"
import type { BadInput } from "../diff/source.ts"
import { inputOf, readBytes } from "./read.ts"

const brief = (value: unknown): string => {
  if (Predicate.isObjectKeyword(value)) return Array.isArray(value) ? "a list" : "an object"
  const text = Predicate.isString(value) ? JSON.stringify(value) : String(value)
  return text.length > 60 ? `${text.slice(0, 57)}...` : text
}

/** Two texts are shown from just before they part, and never so that they look the same. */
const contrast = (saved: unknown, fresh: unknown): string => {
  if (!Predicate.isString(saved) || !Predicate.isString(fresh))
    return `is ${brief(saved)}, and should be ${brief(fresh)}`
  if (saved.normalize() === fresh.normalize()) return "has the same letters in another Unicode form"
  let same = 0
  while (saved[same] === fresh[same]) same++
  const part = (text: string) => brief(same > 30 ? `...${text.slice(same - 20)}` : text)
  return `is ${part(saved)}, and should be ${part(fresh)}`
}

function* differences(saved: unknown, fresh: unknown, pointer: string): Generator<string> {
  const areAlike = Array.isArray(saved) === Array.isArray(fresh)
  if (areAlike && Predicate.isObjectKeyword(saved) && Predicate.isObjectKeyword(fresh)) {
    for (const key of new Set([...Object.keys(fresh), ...Object.keys(saved)])) {
      const inner = `${pointer}/${JsonPointer.escapeToken(key)}`
      if (!Object.hasOwn(saved, key)) yield `${inner} is missing`
      else if (!Object.hasOwn(fresh, key)) yield `${inner} should not be there`
      else yield* differences(Reflect.get(saved, key), Reflect.get(fresh, key), inner)
    }
  } else if (saved !== fresh) yield `${pointer} ${contrast(saved, fresh)}`
}

const shown = 10

/** The lines that say how the file is stale, or none. */
export const staleness = Effect.fnUntraced(function* (
  path: string,
  fresh: unknown
): Effect.fn.Return<ReadonlyArray<string>, BadInput> {
  if (!existsSync(path)) return [`${path} is missing.`]
  return yield* Effect.match(inputOf(path, yield* readBytes(path)), {
    onFailure: ({ message }) => [message],
    onSuccess: ({ json }) => {
      const all = [...differences(json, fresh, "#")]
      const lines = all.length > shown ? [...all.slice(0, shown), `and ${all.length - shown} more`] : all
      return lines.length === 0 ? [] : [`${path} is stale:`, ...lines.map((line) => `  ${line}`)]
    }
  })
})
