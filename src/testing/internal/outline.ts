/** Formats any value in bounded time. A payload may hold a service, and all the paths through that are too many to print. */
import * as Effect from "effect/Effect"
import * as Formatter from "effect/Formatter"

const mostParts = 2000
const mostFields = 10

const partsOf = (value: object): Iterable<unknown> =>
  value instanceof Map || value instanceof Set ? value : Reflect.ownKeys(value).map((key) => ownValue(value, key))

const ownValue = (value: object, key: PropertyKey): unknown => Object.getOwnPropertyDescriptor(value, key)?.value

/** It counts a part once for each path to it, as the formatter would print it. */
const isSmall = (whole: unknown): boolean => {
  let parts = 0
  const path = new Set<unknown>()
  const fits = (value: unknown): boolean => {
    if (++parts > mostParts) return false
    if (typeof value !== "object" || value === null || path.has(value)) return true
    path.add(value)
    for (const part of partsOf(value)) if (!fits(part)) return false
    return path.delete(value)
  }
  return fits(whole)
}

export const outline = (value: unknown, depth = 2): string => {
  if (isSmall(value)) return Formatter.format(value)
  if (Effect.isEffect(value)) return "<Effect>"
  const isList = Array.isArray(value)
  const name: string = Object.getPrototypeOf(value)?.constructor?.name ?? "Object"
  if (depth === 0 || !(isList || name === "Object")) return `<${name}>`
  const fields = Object.entries(value as object)
  const shown = fields
    .slice(0, mostFields)
    .map(([key, part]) => (isList ? "" : `${JSON.stringify(key)}:`) + outline(part, depth - 1))
  const inside = [...shown, ...(fields.length > mostFields ? ["…"] : [])].join(",")
  return isList ? `[${inside}]` : `{${inside}}`
}
