/** Where a request may come from. Who may make it is for the security schemes. */
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as NetAddress from "effect/net/NetAddress"
import { hostnameOf, type Settings } from "./settings.ts"

const isLoopbackName = (name: string): boolean => /^(localhost|127(\.\d+){3}|\[::1\])$/.test(name)

const ipOf = (address: NetAddress.SocketAddress | undefined): NetAddress.IpAddress | undefined =>
  NetAddress.isInetAddress(address) ? NetAddress.toCanonical(address.address) : undefined

const exposure = ({ hosts }: Settings, address: NetAddress.SocketAddress | undefined): string | undefined => {
  const ip = ipOf(address)
  if (address === undefined) return "it is not known where the server listens"
  if (ip === undefined || !NetAddress.isLoopback(ip)) return `the server listens on ${address}, which is not loopback`
  const outside = hosts.find((name) => !isLoopbackName(name) && !name.endsWith(".localhost"))
  return outside && `hosts has "${outside}", which is not loopback`
}

/** Throws if the page would be open to other machines. */
export const requireSecurity = (settings: Settings, address: NetAddress.SocketAddress | undefined): void => {
  const why = settings.security.anonymous ? exposure(settings, address) : undefined
  if (why === undefined) return
  throw new TypeError(
    `${settings.owner}: the page needs a security scheme, because ${why}. ` +
      "Give it securitySchemes, with no empty requirement in security, or serve it on 127.0.0.1"
  )
}

const proxyHeaders = ["forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip"]

/** Gives a function that says why a request is refused, if it is. */
export const makeDoor = (settings: Settings, address: NetAddress.SocketAddress | undefined) => {
  const ip = ipOf(address)
  const names = [...settings.hosts, ...(ip && !NetAddress.isUnspecified(ip) ? [NetAddress.formatUrlHost(ip)] : [])]

  // A proxy may have replaced the Host header. Then the origin is one of `hosts`, and the browser vouches for the port.
  const isOwn = (origin: string, host: string, site: string | undefined): boolean => {
    if (!/^https?:/.test(origin) || !URL.canParse(origin)) return false
    const url = new URL(origin)
    if (url.host === new URL(`${url.protocol}//${host}`).host) return true
    return site === "same-origin" && settings.hosts.includes(url.hostname)
  }

  return ({ headers, originalUrl }: HttpServerRequest, kind: "page" | "file" | "data"): string | undefined => {
    const host = headers.host ?? headers[":authority"] ?? (URL.canParse(originalUrl) ? new URL(originalUrl).host : "")
    const name = hostnameOf(host)
    if (name === undefined || !(isLoopbackName(name) || names.includes(name))) {
      return "The inspector does not answer to this host name. Add it to the option hosts"
    }
    if (settings.security.anonymous && proxyHeaders.some((header) => header in headers)) {
      return "The request came through a proxy, so the inspector needs a security scheme"
    }
    const site = headers["sec-fetch-site"]
    // A link may lead to the page, which holds no data.
    const isLink = kind === "page" && headers["sec-fetch-dest"] === "document"
    const isForeign = site !== undefined && site !== "same-origin" && site !== "none" && !isLink
    if (isForeign || (headers.origin !== undefined && !isOwn(headers.origin, host, site))) {
      return "The inspector refuses requests from other origins"
    }
    // No form, image or script tag can send it, even where a browser sends neither of the headers above.
    return kind === "data" && !("x-inspector" in headers) ? "The request lacks the header X-Inspector" : undefined
  }
}

export const responseHeaders = {
  "content-security-policy": [
    "default-src 'none'",
    ...["script", "style", "img", "connect"].map((kind) => `${kind}-src 'self'`),
    ...["base-uri", "form-action", "frame-ancestors"].map((directive) => `${directive} 'none'`),
    "require-trusted-types-for 'script'"
  ].join("; "),
  "x-frame-options": "DENY",
  "x-content-type-options": "nosniff",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "same-origin",
  "cache-control": "no-store"
}
