/** Media types, and the choice among them. */

export const json = "application/json"
export const sse = "text/event-stream"
export const ndjson = "application/x-ndjson"

/** A media type without its parameters, in lower case. Empty if there is none. */
export const essence = (header: string | undefined = ""): string => {
  const end = header.indexOf(";")
  return (end < 0 ? header : header.slice(0, end)).trim().toLowerCase()
}

const weightOf = (range: string): number => {
  const weight = Number(/;\s*q\s*=\s*([\d.]+)/i.exec(range)?.[1])
  return Number.isNaN(weight) ? 1 : weight
}

/** The offer that `Accept` weighs highest, by its most specific range (RFC 9110, 12.5.1). A tie goes to the first. */
export const negotiate = (accept: string | undefined, offers: ReadonlyArray<string>): string | undefined => {
  if (!accept || accept === "*/*") return offers[0]
  if (offers.includes(accept)) return accept
  const weights = new Map(accept.split(",").map((range) => [essence(range), weightOf(range)]))
  let best: string | undefined
  let highest = 0
  for (const offer of offers) {
    const weight = weights.get(offer) ?? weights.get(offer.replace(/\/.*/, "/*")) ?? weights.get("*/*") ?? 0
    if (weight > highest) {
      best = offer
      highest = weight
    }
  }
  return best
}
