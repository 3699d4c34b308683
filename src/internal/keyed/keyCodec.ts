/** A key as it is stored, and as an entity's id: the JSON of its schema, with fields in order, so that equal keys give the same text. */
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import { InvalidPayload, messageOf } from "../definition/errors.ts"
import { type AnyKeyed, checkKey } from "../definition/keyedTypes.ts"

export interface KeyCodec {
  readonly encode: (key: unknown) => string | InvalidPayload
  readonly decode: (id: string) => unknown
}

const inOrder = (_: string, value: unknown): unknown =>
  Predicate.isObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value

const makeKeyCodec = (keyed: AnyKeyed): KeyCodec => {
  const json = Schema.toCodecJson(keyed.keySchema) as unknown as Schema.Codec<unknown>
  const encode = Schema.encodeUnknownSync(json)
  const decode = Schema.decodeUnknownSync(json)
  return {
    encode: (key) => {
      try {
        const encoded = encode(key)
        return typeof encoded === "object" ? JSON.stringify(encoded, inOrder) : JSON.stringify(encoded)
      } catch (error) {
        return checkKey(keyed, key) ?? new InvalidPayload({ detail: `the key cannot be encoded: ${messageOf(error)}` })
      }
    },
    decode: (id) => decode(JSON.parse(id))
  }
}

const codecs = new WeakMap<AnyKeyed, KeyCodec>()

export const keyCodecOf = (keyed: AnyKeyed): KeyCodec =>
  codecs.get(keyed) ?? codecs.set(keyed, makeKeyCodec(keyed)).get(keyed)!
