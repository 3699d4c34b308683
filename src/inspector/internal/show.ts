/**
 * A user's value as text of a bounded length. It calls no `toJSON`, `toString` or getter of the user's, since any of
 * them could unwrap a `Redacted`. The one exception is an error's message.
 */
import * as BigDecimal from "effect/BigDecimal"
import * as Chunk from "effect/Chunk"
import * as DateTime from "effect/DateTime"
import * as Duration from "effect/Duration"
import * as Exit from "effect/Exit"
import * as HashMap from "effect/HashMap"
import * as HashSet from "effect/HashSet"
import * as Predicate from "effect/Predicate"
import * as Redactable from "effect/Redactable"
import * as Redacted from "effect/Redacted"
import { isCall } from "../../internal/definition/callTypes.ts"
import { isTypeKey } from "../../internal/runtime/hiddenKeys.ts"

const maxDepth = 8
const maxItems = 50
const lineWidth = 72

const leafOf = (value: object): string | undefined => {
  if (Redacted.isRedacted(value)) return "<redacted>"
  // Its fields lead to its whole agent.
  if (isCall(value)) return `Call(${value.agent}.${value.method} #${value.id})`
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? "Invalid Date" : value.toISOString()
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) return `<${value.byteLength} bytes>`
  const isScalar = Duration.isDuration(value) || DateTime.isDateTime(value) || BigDecimal.isBigDecimal(value)
  return isScalar ? String(value) : undefined
}

const nameOf = (value: object): string => {
  for (let owner: object | null = value; owner !== null; owner = Object.getPrototypeOf(owner)) {
    const tag: unknown = Object.getOwnPropertyDescriptor(owner, "_tag")?.value
    if (Predicate.isString(tag)) return `${tag.slice(0, 100)} `
  }
  const name: unknown = Object.getPrototypeOf(value)?.constructor?.name
  return Predicate.isString(name) && name !== "Object" ? `${name} ` : ""
}

const fieldsOf = (value: object): Array<string> => {
  const own = Object.keys(value).filter((key) => key !== "_tag" && !isTypeKey(key))
  return value instanceof Error ? [...new Set(["message", ...own, ...("cause" in value ? ["cause"] : [])])] : own
}

export const show = (root: unknown, limit: number = 4000): string => {
  let room = limit
  const ancestors: Array<object> = []

  const spend = (text: string): string => {
    room -= text.length + 2
    return text
  }

  const quote = (text: string): string =>
    spend(text.length > room ? `${JSON.stringify(text.slice(0, Math.max(room, 0)))}…` : JSON.stringify(text))

  const list = <A>(open: string, items: Iterable<A>, each: (item: A) => string, close: string): string => {
    const parts: Array<string> = []
    spend(open + close)
    for (const item of items) {
      const isOver = parts.length === maxItems || room <= 0
      parts.push(isOver ? "…" : each(item))
      if (isOver) break
    }
    const line = parts.join(", ")
    if (line.length > lineWidth || line.includes("\n")) {
      return `${open}\n  ${parts.join(",\n").replaceAll("\n", "\n  ")}\n${close}`
    }
    return close === "}" && line !== "" ? `${open} ${line} }` : open + line + close
  }

  const field = (owner: object, key: string): string => {
    const label = /^[\w$]{1,100}$/.test(key) ? spend(key) : quote(key)
    if (key === "message" && owner instanceof Error) return `${label}: ${any(owner.message)}`
    const property = Object.getOwnPropertyDescriptor(owner, key)
    return `${label}: ${property?.get === undefined ? any(property?.value) : "<getter>"}`
  }

  const container = (value: object): string => {
    if (Exit.isExit(value) && !(value instanceof Error)) {
      return list(`${value._tag}(`, Exit.isSuccess(value) ? [value.value] : value.cause.reasons, any, ")")
    }
    if (Array.isArray(value) || Chunk.isChunk(value)) return list<unknown>("[", value, any, "]")
    if (value instanceof Set || HashSet.isHashSet(value)) return list<unknown>("Set [", value, any, "]")
    if (value instanceof Map || HashMap.isHashMap(value)) {
      return list<[unknown, unknown]>("Map {", value, ([key, item]) => `${any(key)} => ${any(item)}`, "}")
    }
    return list(`${nameOf(value)}{`, fieldsOf(value), (key) => field(value, key), "}")
  }

  const any = (given: unknown): string => {
    // Such as HTTP headers, which know their own secrets.
    const value = Redactable.redact(given)
    if (Predicate.isString(value)) return quote(value)
    if (Predicate.isFunction(value)) return spend("<function>")
    if (typeof value !== "object" || value === null) return spend(String(value))
    const leaf = leafOf(value)
    if (leaf !== undefined) return spend(leaf)
    if (ancestors.includes(value)) return spend("<circular>")
    if (ancestors.length === maxDepth) return spend("…")
    ancestors.push(value)
    const text = container(value)
    ancestors.pop()
    return text
  }

  try {
    return any(root)
  } catch {
    return "<unreadable>"
  }
}
