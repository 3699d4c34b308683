/** `Idempotency-Key`: reading it, and telling whether two payloads are the same without keeping either. */
import * as Digest from "effect/crypto/Digest"
import * as Effect from "effect/Effect"
import * as Base64 from "effect/encoding/Base64"
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import * as Result from "effect/Result"
import * as Stream from "effect/Stream"
import type { Route } from "../../model/route.ts"
import { longestKey } from "../../wire/callHeaders.ts"
import { toUtf8 } from "../../wire/charset.ts"
import { type File, isFile, makeFile } from "../../wire/file.ts"
import type { Arguments } from "../request/readRequest.ts"
import type { Claim } from "./store.ts"

/** A string of structured fields (RFC 8941), as the draft has it, or bare, as most clients send it. */
export const readKey = (header: string): Result.Result<string, string> => {
  const quoted = /^"((?:[ !#-[\]-~]|\\["\\])*)"$/.exec(header)?.[1]?.replace(/\\(.)/g, "$1")
  const key = quoted ?? (/^[!#-+\--~]*$/.test(header) ? header : undefined)
  if (key === undefined) return Result.fail("Expected one key of visible ASCII, in quotes if it has a space or a comma")
  return key.length > 0 && key.length <= longestKey
    ? Result.succeed(key)
    : Result.fail(`Expected a key of 1 to ${longestKey} characters`)
}

/** A URL, or a class with private fields, shows its state only through its methods. */
const shownBy = (value: object): unknown =>
  ["toJSON", "toString"].map((name) => {
    const method: unknown = Reflect.get(value, name)
    return Predicate.isFunction(method) ? method.call(value) : undefined
  })

/**
 * The same text for equal values, whatever the order of their keys. It reads the decoded value, since a schema need not
 * be able to encode what it decodes. Files are added to `files`, for their content.
 */
const spell = (value: unknown, files: Array<File>, outer: ReadonlyArray<unknown> = []): string => {
  if (Predicate.isString(value)) return JSON.stringify(value)
  if (!Predicate.isObjectOrArray(value)) return `${typeof value}:${String(value)}`
  if (outer.includes(value)) return `outer:${outer.indexOf(value)}`
  const path = [...outer, value]
  const inner = (each: unknown) => spell(each, files, path)
  if (Redacted.isRedacted(value)) return inner(Redacted.value(value))
  if (isFile(value)) return `file:${files.push(value)}${inner([value.name, value.contentType, value.headers])}`
  if (value instanceof Blob) return inner(makeFile(value))
  if (value instanceof FormData) return `form:${inner(Array.from(value))}`
  if (value instanceof Uint8Array) return `bytes:${Base64.encode(value)}`
  if (value instanceof Date) return `date:${value.getTime()}`
  if (Array.isArray(value)) return `[${value.map(inner).join()}]`
  if (value instanceof Map || value instanceof Set) return `<${Array.from<unknown>(value).map(inner).sort().join()}>`
  // A tag may be on the prototype. Each member is spelt once, or the work would double with each level.
  const entries = Object.entries({ ...value, _tag: Reflect.get(value, "_tag") }).filter(
    ([, each]) => each !== undefined
  )
  const fields = entries.sort(([a], [b]) => (a < b ? -1 : 1)).map(inner)
  if (value instanceof Error) return `{${fields.join()}${inner(String(value))}}`
  const isOpaque = Object.keys(value).every((name) => name === "_tag")
  return `{${fields.join()}${isOpaque ? inner(shownBy(value)) : ""}}`
}

export const claimOf = Effect.fnUntraced(function* (
  { digest }: Digest.Digest["Service"],
  route: Route,
  owner: string | undefined,
  idempotencyKey: string,
  { key, payload }: Arguments
) {
  const hash = (bytes: Uint8Array) => Effect.map(digest(Digest.sha256, bytes), Base64.encode)
  const files: Array<File> = []
  const parts = [spell(payload, files)]
  for (const { stream } of files) parts.push((yield* Stream.runCollect(Stream.mapEffect(stream, hash))).join())
  return {
    key: yield* hash(toUtf8(spell([owner, route.operation.id, key, idempotencyKey], []))),
    fingerprint: yield* hash(toUtf8(parts.join("\n")))
  } satisfies Claim
}, Effect.orDie)
