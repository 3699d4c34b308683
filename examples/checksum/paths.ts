/** Paths are bytes, because a file's name need not be text. */
import { isUtf8 } from "node:buffer"

const slash = Buffer.from("/")

export const childPath = (directory: Uint8Array, name: Uint8Array): Uint8Array =>
  Buffer.concat(directory.at(-1) === slash[0] ? [directory, name] : [directory, slash, name])

const hexEscape = (character: string): string => `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`

/** A path as one line of text that is safe to show on a terminal. */
export const displayName = (path: Uint8Array): string => {
  const bytes = Buffer.from(path)
  return isUtf8(bytes)
    ? bytes.toString().replace(/[\p{Cc}\\]/gu, hexEscape)
    : bytes.toString("latin1").replace(/[^ -~]|\\/g, hexEscape)
}
