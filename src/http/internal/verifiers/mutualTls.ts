/** The scheme of client certificates, which come from the TLS connection or from the proxy that ended it. */
import * as Base64 from "effect/encoding/Base64"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as IpNetwork from "effect/net/IpNetwork"
import * as NetAddress from "effect/net/NetAddress"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { peerCertificateOf } from "../../../internal/runtime/serverRequest.ts"
import * as schemes from "../model/securitySchemes.ts"
import { type Carrier, Invalid } from "../wire/credentialCarriers.ts"
import { token } from "../wire/mediaTypes.ts"
import * as x509 from "./x509.ts"

/** A proxy that ends TLS, checks the client's certificate, and always sets or removes a header for it. */
export interface ProxyOptions {
  /** It holds the certificate in Base64, between colons (RFC 9440) or not, or as percent-encoded PEM. */
  readonly header: string
  /** The networks that the proxy connects from, such as `10.0.0.0/8`. Anyone else's header is ignored. */
  readonly trusted: ReadonlyArray<IpNetwork.IpNetworkInput>
}

const parse = (der: () => Uint8Array): x509.Certificate | Invalid =>
  Result.getOrElse(
    Result.try(() => x509.parse(der())),
    () => new Invalid({ detail: "The client certificate cannot be read" })
  )

const fromSocket = (request: HttpServerRequest) => {
  const peer = peerCertificateOf(request)
  if (peer === undefined) return undefined
  return peer.isTrusted
    ? parse(() => new Uint8Array(peer.der))
    : new Invalid({ detail: "The client certificate is not trusted" })
}

const fromHeader = (value: string | undefined) =>
  value === undefined || value === ""
    ? undefined
    : parse(() => {
        const text = decodeURIComponent(value)
        // A proxy that adds its header to the client's own gives a list, which starts with whatever the client chose.
        if (text.includes(",")) throw new RangeError("There are several certificates")
        const base64 = /-----BEGIN CERTIFICATE-----([^-]*)-/.exec(text)?.[1] ?? text
        return Result.getOrThrow(Base64.decodeLenient(base64.replace(/^:|:$|\s/g, "")))
      })

const behind = (owner: string, { header, trusted }: ProxyOptions): Pick<Carrier, "read"> => {
  if (!Predicate.isString(header) || !token.test(header))
    checks.refuse(owner, "proxy.header", "a header's name", header)
  const refuse = () => checks.refuse(owner, "proxy.trusted", 'a list of networks, such as ["10.0.0.0/8"]', trusted)
  if (!Array.isArray(trusted) || trusted.length === 0) refuse()
  const networks = trusted.map((network) => Result.getOrElse(IpNetwork.fromInput(network), refuse))
  const isProxy = (peer: string): boolean =>
    Result.match(NetAddress.ipFromString(peer), {
      onFailure: () => false,
      onSuccess: (address) => networks.some((network) => IpNetwork.contains(network, NetAddress.toCanonical(address)))
    })
  const name = header.toLowerCase()
  // The certificate of a proxy's connection is the proxy's own, so it never stands in for a missing header.
  return {
    read: (request) =>
      Option.exists(request.peerAddress, isProxy) ? fromHeader(request.headers[name]) : fromSocket(request)
  }
}

const certificateCarrier = (owner: string, proxy: ProxyOptions | undefined): Carrier<x509.Certificate> => ({
  challenge: ["MutualTLS"],
  ...(proxy === undefined ? { read: fromSocket } : behind(owner, proxy)),
  bytesOf: ({ der }) => der,
  write: () => Result.fail("true, because it is the HttpClient that presents a certificate")
})

// Imported by name, `Constructor` would be kept as this type's alias.
export const mutualTls: schemes.Constructor<{ readonly proxy?: ProxyOptions | undefined }, x509.Certificate, never> = (
  options
) => {
  const owner = "Security.mutualTls"
  return schemes.makeScheme(owner, options, { proxy: true }, certificateCarrier(owner, options.proxy), {
    type: "mutualTLS"
  })
}
