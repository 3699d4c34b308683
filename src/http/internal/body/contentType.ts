/** The parameters of a Content-Type, and ranges of media types. */
import * as media from "../media.ts"

export const form = "application/x-www-form-urlencoded"
export const multipart = "multipart/form-data"
export const text = "text/plain"

export const hasFields = (type: string): boolean => [form, multipart].includes(media.essence(type))

const parameters = /;\s*([^\s;=]+)\s*=\s*(?:"([^"]*)"|([^\s;]*))/g

export const parameterOf = (header: string | undefined, name: string): string | undefined => {
  if (header === undefined || !header.includes(";")) return undefined
  for (const [, key, quoted, plain] of header.matchAll(parameters)) {
    if (key!.toLowerCase() === name) return quoted ?? plain
  }
  return undefined
}

export const isWellFormed = (type: unknown): type is string =>
  typeof type === "string" && /^(\*\/\*|[\w!#$&^.+-]+\/(\*|[\w!#$&^.+-]+))( *;[ -~]*)?$/.test(type)

export const isRange = (type: string): boolean => media.essence(type).endsWith("/*")

/** What may stand for a type in a declaration, from the most specific. */
export const rangesOf = (type: string): ReadonlyArray<string> => [type, `${type.split("/", 1)[0]}/*`, "*/*"]

export const isAmong = (type: string, declared: ReadonlyArray<string>): boolean =>
  declared.some((range) => media.matches(range, type))

/** What a file is sent as: its own type where that is taken, or else plain bytes where those are. */
export const forFile = (own: string, declared: ReadonlyArray<string>): string | undefined =>
  [own, media.bytes].find((type) => isAmong(type, declared))

/** The type of text that the client writes, which is always UTF-8. */
export const forText = (declared: string): string =>
  `${isRange(declared) ? text : declared.replace(/ *; *charset=[^;]*/i, "")}; charset=utf-8`

/** A Content-Type with its media type in lower case. */
export const tidy = (header: string | undefined = ""): string => header.replace(/^[^;]*/, media.essence)
