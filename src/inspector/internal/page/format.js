/** Numbers as short text. */

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 })

export const whole = (value) => value.toLocaleString("en")

export const count = (value) => (value < 10_000 ? whole(value) : compact.format(value))

export const plural = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`

export const limit = (value, format = count) => (value === null ? "∞" : format(value))

export const rate = (value) => (value === null ? "–" : count(value < 1 ? Number(value.toFixed(1)) : Math.round(value)))

export const duration = (millis) => {
  if (millis === null) return "–"
  if (millis < 1) return "<1 ms"
  if (millis < 1000) return `${Math.round(millis)} ms`
  if (millis < 100_000) return `${(millis / 1000).toFixed(millis < 10_000 ? 1 : 0)} s`
  return millis < 6_000_000 ? `${Math.round(millis / 60_000)} min` : `${Math.round(millis / 3_600_000)} h`
}

export const clock = (at) => new Date(at).toLocaleTimeString("en-GB")

/** Keeps the end, where names such as "@acme/billing/Invoices" differ. */
export const shorten = (text, length) => (text.length > length ? `…${text.slice(1 - length)}` : text)
