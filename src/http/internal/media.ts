/** Media types, and the choice among them. */

export const json = "application/json"
export const sse = "text/event-stream"
export const ndjson = "application/x-ndjson"
export const bytes = "application/octet-stream"

/** What can name a header or a cookie (RFC 9110, 5.6.2). */
export const isToken = (name: string): boolean => /^[\w!#$%&'*+.^`|~-]+$/.test(name)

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
