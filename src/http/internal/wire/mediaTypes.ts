/** Media types: their parameters and ranges, and the choice among them. */

export const mergePatch = "application/merge-patch+json"
export const json = "application/json"
export const sse = "text/event-stream"
export const ndjson = "application/x-ndjson"
export const bytes = "application/octet-stream"
export const form = "application/x-www-form-urlencoded"
export const multipart = "multipart/form-data"
const text = "text/plain"

/** What can name a header or a cookie (RFC 9110, 5.6.2). */
export const token = /^[\w!#$%&'*+.^`|~-]+$/

/** A media type without its parameters, in lower case. Empty if there is none. */
export const essence = (header: string | undefined = ""): string => {
  const end = header.indexOf(";")
  return (end < 0 ? header : header.slice(0, end)).trim().toLowerCase()
}

export const isJson = (mediaType: string): boolean => /^application\/json$|\+json$/.test(essence(mediaType))

const rangeOf = (type: string): string => type.replace(/\/.*/, "/*")

/** Whether a media type is `range` itself, or falls under its wildcard. */
export const matches = (range: string, mediaType: string | undefined): boolean => {
  const type = essence(mediaType)
  return type !== "" && [type, rangeOf(type), "*/*"].includes(essence(range))
}

const weightOf = (range: string): number => {
  const weight = Number(/;\s*q\s*=\s*([\d.]+)/i.exec(range)?.[1])
  return Number.isNaN(weight) ? 1 : weight
}

/** Parameters other than `q` are passed over, so a range that comes twice has the higher of its weights. */
const weightsOf = (accept: string): ReadonlyMap<string, number> => {
  const weights = new Map<string, number>()
  for (const range of accept.replace(/"[^"]*"/g, "").split(",")) {
    const type = essence(range)
    if (type !== "") weights.set(type, Math.max(weightOf(range), weights.get(type) ?? 0))
  }
  return weights
}

/** The offer that `Accept` weighs highest, by its most specific range (RFC 9110, 12.5.1). A tie goes to the first. */
export const negotiate = (accept: string | undefined, offers: ReadonlyArray<string>): string | undefined => {
  const weights = weightsOf(accept ?? "")
  if (weights.size === 0) return offers[0]
  let best: string | undefined
  let highest = 0
  for (const offer of offers) {
    const type = essence(offer)
    const weight = weights.get(type) ?? weights.get(rangeOf(type)) ?? weights.get("*/*") ?? 0
    if (weight > highest) {
      best = offer
      highest = weight
    }
  }
  return best
}

export const hasFields = (type: string): boolean => [form, multipart].includes(essence(type))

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

export const isRange = (type: string): boolean => essence(type).endsWith("/*")

/** What may stand for a type in a declaration, from the most specific. */
export const rangesOf = (type: string): ReadonlyArray<string> => [type, `${type.split("/", 1)[0]}/*`, "*/*"]

export const isAmong = (type: string, declared: ReadonlyArray<string>): boolean =>
  declared.some((range) => matches(range, type))

/** What a file is sent as: its own type where that is taken, or else plain bytes where those are. */
export const forFile = (own: string, declared: ReadonlyArray<string>): string | undefined =>
  [own, bytes].find((type) => isAmong(type, declared))

/** The type of text that the client writes, which is always UTF-8. */
export const forText = (declared: string): string =>
  `${isRange(declared) ? text : declared.replace(/ *; *charset=[^;]*/i, "")}; charset=utf-8`

/** A Content-Type with its media type in lower case. */
export const tidy = (header: string | undefined = ""): string => header.replace(/^[^;]*/, essence)
