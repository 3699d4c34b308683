/** From the text of a body, or of its fields, to a value, within the limits on nesting and on faults. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type * as Schema from "effect/Schema"
import type { Codec } from "../../schema/codec.ts"
import { type Field, join } from "../../wire/formFields.ts"
import { isDeeperThan, jsonCodec, type MediaCodec } from "../../wire/mediaCodecs.ts"
import type { MultipartFormat } from "../../wire/multipart.ts"
import * as problem from "../../wire/problem.ts"
import { malformed, messageOf, Refusal, refuseText } from "../../wire/refusal.ts"
import { fromText } from "../../wire/textValues.ts"
import type { FormFormat } from "../../wire/urlEncoded.ts"
import { faultsIn } from "../response/problems.ts"
import type { BodyLimits } from "./receive.ts"

export const decode = (codec: Codec, json: unknown): Effect.Effect<unknown, problem.Problem> =>
  Effect.mapErrorEager(codec.decode(json), (error) => problem.invalid(faultsIn("body", error)))

/** The outcome of a body with no bytes, where that is no value. */
export const whenEmpty = (isOptional: boolean, name: string): Effect.Effect<undefined, problem.Problem> =>
  isOptional ? Effect.undefined : Effect.fail(malformed(`Expected a ${name} body`))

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

export const parseText = (codec: MediaCodec, text: string, schema: Schema.Top, limits: BodyLimits): unknown => {
  if (codec === jsonCodec && isDeeperThan(text, limits.jsonDepth)) tooDeep(limits.jsonDepth)
  let value: unknown
  try {
    value = codec.parse(text, schema)
  } catch (error) {
    refuseText(`Expected ${codec === jsonCodec ? "JSON" : codec.mediaType}: ${messageOf(error).slice(0, 200)}`)
  }
  return codec === jsonCodec ? value : checkTree(value, limits)
}

/** The JSON form of one time that a field was sent. */
export const readItem = (field: Field, text: string, limits: BodyLimits, codec = field.codec): unknown => {
  if (codec === undefined) return fromText(text, field.item.ast)
  // The body itself is one level.
  return text === "" ? text : parseText(codec, text, field.item, { ...limits, jsonDepth: limits.jsonDepth - 1 })
}

// Each costs an exception, and a record can have as many fields as its sender likes.
const mostUnread = 1000

/** Gathers the fields of one request, and the faults of those that cannot be read. */
export class Gathered {
  readonly #items = new Map<string, Array<unknown>>()
  readonly #values = new Map<string, unknown>()
  readonly #faults: Array<problem.Fault> = []
  readonly #unread = new Set<string>()

  /** Runs a reader of the field. What it finds malformed is a fault, and the other fields are still read. */
  guard(name: string, read: () => void): void {
    const pointer = problem.pointerOf(name)
    if (this.#unread.has(pointer) || this.#unread.size === mostUnread) return
    try {
      read()
    } catch (error) {
      if (!(error instanceof Refusal) || error.problem.errors === undefined) throw error
      this.#unread.add(pointer)
      this.#faults.push(...error.problem.errors.map((fault) => ({ ...fault, pointer })))
    }
  }

  add(name: string, item: unknown): void {
    if (this.#items.get(name)?.push(item) === undefined) this.#items.set(name, Arr.of(item))
  }

  /** Gives a field its whole value. */
  set(name: string, value: unknown): void {
    this.#values.set(name, value)
  }

  decode({ codec, fields }: FormFormat | MultipartFormat): Effect.Effect<unknown, problem.Problem> {
    const names = new Set([...fields.named.keys(), ...this.#items.keys()])
    const entries = Array.from(names, (name) => [
      name,
      this.#values.has(name) ? this.#values.get(name) : join(fields.get(name)!, this.#items.get(name) ?? [])
    ])
    const decoded = decode(codec, Object.fromEntries(entries.filter(([, value]) => value !== undefined)))
    if (this.#faults.length === 0) return decoded
    const isNews = ({ pointer }: problem.Fault) => !this.#unread.has(pointer.split("/", 2).join("/"))
    return Effect.flatMap(
      Effect.match(decoded, { onFailure: ({ errors = [] }) => errors.filter(isNews), onSuccess: () => [] }),
      (others) => Effect.fail(problem.invalid([...this.#faults, ...others]))
    )
  }
}
