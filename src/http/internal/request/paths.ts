/**
 * Paths, and finding the route of a URL. `HttpRouter` only leads a request here, by a wildcard: its own matching
 * ignores case, ends at `;`, loses what was escaped, and answers a wrong verb with 404.
 */
import type { PathInput } from "effect/http/HttpRouter"
import type { Route } from "../route.ts"

const join = (segments: ReadonlyArray<string>): string => `/${segments.map(encodeURIComponent).join("/")}`

export const format = (owner: string, segments: ReadonlyArray<string>): string => {
  const lost = segments.find((segment) => /^\.{0,2}$/.test(segment))
  if (lost !== undefined) throw new TypeError(`${owner}: "${lost}" cannot be a segment of a URL's path`)
  return join(segments)
}

// The router takes these as syntax, or never decodes them.
const unroutable = /[#$%&(*+,/:;=?@]/

/** The narrowest pattern by which the router can hand over all that is under a prefix. */
export const wildcard = (prefix: ReadonlyArray<string>): PathInput => {
  let path = ""
  for (const segment of prefix) {
    const end = segment.search(unroutable)
    if (end >= 0) return `${path}/${segment.slice(0, end)}*` as PathInput
    path += `/${segment}`
  }
  return `${path}/*` as PathInput
}

/** Spells a path as `format` would have, or gives nothing if an escape is malformed. */
const normalize = (path: string): string | undefined => {
  try {
    return join(path.replace(/\/$/, "").split("/").slice(1).map(decodeURIComponent))
  } catch {
    return undefined
  }
}

export const pathOf = (url: string): string => {
  const end = url.indexOf("?")
  return end < 0 ? url : url.slice(0, end)
}

/** Gives a function from a raw URL to the routes at its path, by verb. */
export const makeMatcher = <R extends { readonly verb: string; readonly path: string }>(
  routes: ReadonlyArray<R>
): ((url: string) => ReadonlyMap<string, R> | undefined) => {
  const table = new Map<string | undefined, Map<string, R>>()
  for (const route of routes) table.set(route.path, (table.get(route.path) ?? new Map()).set(route.verb, route))
  return (url) => {
    const path = pathOf(url)
    return table.get(path) ?? table.get(normalize(path))
  }
}

export const refuseClashes = (owner: string, routes: ReadonlyArray<Route>): void => {
  const seen = new Map<string, Route>()
  for (const route of routes) {
    const key = `${route.verb} ${route.request.path}`
    const earlier = seen.get(key)
    if (earlier !== undefined) throw new TypeError(`${owner}: ${earlier.label} and ${route.label} are both ${key}`)
    seen.set(key, route)
  }
}
