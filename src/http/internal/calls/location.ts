/** Where a call is, as the client of one request must write it. */
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import { pathOf } from "../request/paths.ts"
import type { Settings } from "./settings.ts"

const proxyHeaders = [
  "forwarded",
  "via",
  "x-forwarded-for",
  "x-forwarded-host",
  "x-forwarded-prefix",
  "x-forwarded-proto"
]

/** A proxy may have stripped a prefix. A relative reference is right whatever it was, and trusts no header's value. */
export const locationOf = (
  { headers, originalUrl, url }: HttpServerRequest,
  settings: Settings,
  id: string
): string => {
  const own = pathOf(url)
  const path = `${settings.path}/${id}`
  const whole = pathOf(originalUrl).replace(/^https?:\/\/[^/]*/i, "")
  const routerPrefix = whole.endsWith(own) ? whole.slice(0, -own.length) : own === "/" ? whole : undefined
  const isPlain = routerPrefix !== undefined && /^(\/[^/\\]+)*$/.test(routerPrefix)
  if (isPlain && !settings.relativeLocation && !proxyHeaders.some((name) => name in headers)) return routerPrefix + path
  return ("../".repeat(own.split("/").length - 2) || "./") + path.slice(1)
}
