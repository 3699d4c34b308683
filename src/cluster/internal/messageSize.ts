/**
 * The limit on one message. Effect's sockets and its PostgreSQL client each give up a connection that brings more than
 * 16 MiB at once, and with it the calls of others. So a message is measured before either sees it.
 */
import * as Predicate from "effect/Predicate"
import * as checks from "../../internal/definition/optionChecks.ts"

const mebibyte = 1024 * 1024

/** What the cluster may put around a message: its ids and address, or the other columns of its row. */
const envelopeBytes = 8192

/** The error that takes a message's place must itself fit. */
const leastLimit = 65_536

export const checkSizeLimit = (owner: string, value: unknown = 16 * mebibyte): number =>
  Predicate.isNumber(value) && value >= leastLimit && (Number.isInteger(value) || value === Infinity)
    ? value
    : checks.refuse(owner, "maxMessageSize", `a number of bytes, ${leastLimit} or more, or Infinity`, value)

/**
 * The bytes of a text of JSON as a string within JSON, in UTF-8. Storage has it so, and no serialization takes more.
 * Such a text has no control character and no lone surrogate.
 */
const quotedBytes = (text: string): number => {
  let bytes = text.length
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i)
    if (code >= 0x800 && (code < 0xd800 || code > 0xdfff)) bytes += 2
    else if (code >= 0x80 || code === 0x22 || code === 0x5c) bytes++
  }
  return bytes
}

/** Says by how much a message is too large, if it is. `name` is its key or id, which travels with it. */
export const excessOf = (limit: number, text: string, name: string = ""): string | undefined => {
  if ((text.length + name.length) * 3 + envelopeBytes <= limit) return undefined
  const size = quotedBytes(text) + quotedBytes(name) + envelopeBytes
  if (size <= limit) return undefined
  const allowed = limit % mebibyte === 0 ? `${limit / mebibyte} MiB` : `${limit} bytes`
  return `makes a message of ${size} bytes, and maxMessageSize is ${allowed}`
}
