/** Values as stored JSON, and the limits on what is stored. Whatever is wrong is thrown as a `StoreError`. */
import * as Schema from "effect/Schema"
import { messageOf } from "../definition/errors.ts"
import { StoreError } from "../definition/storeTypes.ts"
import type { Address } from "./storage.ts"

interface Codec {
  readonly encode: (value: unknown) => unknown
  readonly decode: (json: unknown) => unknown
}

const codecs = new WeakMap<Schema.Top, Codec>()

const codecOf = (schema: Schema.Top): Codec => {
  let codec = codecs.get(schema)
  if (codec === undefined) {
    const json = Schema.toCodecJson(schema) as unknown as Schema.Codec<unknown>
    codecs.set(schema, (codec = { encode: Schema.encodeUnknownSync(json), decode: Schema.decodeUnknownSync(json) }))
  }
  return codec
}

/** Names a thing in a message. It is a function because there nearly always is no message. */
export type Subject = () => string

const unstorable = (subject: Subject, cause: unknown): StoreError =>
  new StoreError({ detail: `${subject()} cannot be stored: ${messageOf(cause)}`, cause })

export const encode = (schema: Schema.Top, value: unknown, subject: Subject): unknown => {
  try {
    return codecOf(schema).encode(value)
  } catch (cause) {
    throw unstorable(subject, cause)
  }
}

export const decode = (schema: Schema.Top, json: unknown): unknown => codecOf(schema).decode(json)

export const reading = <A>(subject: Subject, read: () => A): A => {
  try {
    return read()
  } catch (cause) {
    throw new StoreError({ detail: `${subject()} cannot be loaded: ${messageOf(cause)}`, cause })
  }
}

/** Reads a JSON object that carries the version of its format. */
export const parseVersioned = <A extends { readonly version: number }>(text: string, known: number): A => {
  const parsed: A = JSON.parse(text)
  if (parsed.version <= known) return parsed
  throw new Error(`its format is version ${parsed.version}, and this release of effect-agents knows ${known}`)
}

const exceeds = (text: string, bytes: number): boolean =>
  text.length > bytes || (text.length * 3 > bytes && new TextEncoder().encode(text).length > bytes)

/** `Schema.Any` lets through what is no JSON. */
const stringify = (json: unknown, subject: Subject): string => {
  let text: string | undefined
  try {
    text = JSON.stringify(json)
  } catch (cause) {
    throw unstorable(subject, cause)
  }
  if (text !== undefined) return text
  throw new StoreError({ detail: `${subject()} cannot be stored: JSON has no ${typeof json}` })
}

export const textOf = (json: unknown, maxValueSize: number, subject: Subject): string => {
  const text = stringify(json, subject)
  if (!exceeds(text, maxValueSize)) return text
  throw new StoreError({ detail: `${subject()} is too large to store (maxValueSize is ${maxValueSize} bytes)` })
}

/** A key and a name fit one entry of PostgreSQL's indexes together. */
const maxNameSize = 1024

export const isTooLongForName = (text: string): boolean => exceeds(text, maxNameSize)

/** A database would refuse the whole commit that had such a text in it, and so the calls of other keys. */
export const checkName = (text: string, subject: Subject): string => {
  if (isTooLongForName(text)) throw new StoreError({ detail: `${subject()} has more than ${maxNameSize} bytes` })
  if (!/[\0\p{Surrogate}]/u.test(text)) return text
  throw new StoreError({ detail: `${subject()} has a NUL or half a surrogate pair, which no database can store` })
}

export const labelOf = ({ agent, key }: Address): string => (key === "" ? agent : `${agent} ${key}`)

export const idOf = ({ agent, key }: Address): string => `${agent}\0${key}`
