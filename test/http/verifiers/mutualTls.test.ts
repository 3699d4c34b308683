import * as NodeHttpClient from "@effect/platform-node/NodeHttpClient"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { describe, expect, it } from "@effect/vitest"
import { Context, Effect, Layer, Schema } from "effect"
import { Agent, Call, Method } from "effect-agents"
import { AgentApi, Security } from "effect-agents/http"
import { HttpRouter, HttpServer } from "effect/http"
import { generateKeyPairSync, type KeyObject, sign, X509Certificate } from "node:crypto"
import { createServer } from "node:https"
import { info, listen, post } from "../fixtures/harness.ts"
import { documentOf } from "../fixtures/official.ts"

const der = (tag: number, ...parts: Array<Buffer | string>) => {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)))
  const { length } = content
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 255]
  return Buffer.concat([Buffer.from([tag, ...size]), content])
}
const hex = (text: string) => Buffer.from(text, "hex")
const sequence = (...parts: Array<Buffer>) => der(0x30, ...parts)
const attribute = (oid: string, value: string) => der(0x31, sequence(der(6, hex(oid)), der(0x0c, value)))
const extension = (oid: string, ...parts: Array<Buffer>) => sequence(der(6, hex(oid)), der(4, sequence(...parts)))

/** A certificate from `issuer`, or else an authority's own. */
const issue = (commonName: string, issuer?: { name: Buffer; privateKey: KeyObject }) => {
  const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" })
  const name = sequence(attribute("55040b", "Tills"), attribute("55040b", "a, CN=b"), attribute("550403", commonName))
  const ecdsaWithSha256 = sequence(der(6, hex("2a8648ce3d040302")))
  const altNames = extension(
    "551d11",
    der(0x87, hex("7f000001")),
    der(0x82, "till.test"),
    der(0x86, "spiffe://shop/till")
  )
  const body = sequence(
    der(0xa0, der(2, hex("02"))),
    der(2, hex("00c0de")),
    ecdsaWithSha256,
    issuer?.name ?? name,
    sequence(der(0x17, "200101000000Z"), der(0x18, "99991231235959Z")),
    name,
    publicKey.export({ type: "spki", format: "der" }),
    der(0xa3, sequence(issuer ? altNames : extension("551d13", der(1, hex("ff")))))
  )
  const signature = sign("sha256", body, issuer?.privateKey ?? privateKey)
  const certificate = new X509Certificate(sequence(body, ecdsaWithSha256, der(3, hex("00"), signature)))
  const tls = { cert: certificate.toString(), key: privateKey.export({ type: "pkcs8", format: "pem" }) }
  return { name, privateKey, tls, base64: certificate.raw.toString("base64") }
}

const authority = issue("Authority")
const ca = authority.tls.cert
const till = issue("Zoë", authority)

const seen = {
  subject: { OU: ["Tills", "a, CN=b"], CN: ["Zoë"] },
  issuer: { OU: ["Tills", "a, CN=b"], CN: ["Authority"] },
  altNames: ["DNS:till.test", "URI:spiffe://shop/till"],
  serialNumber: "c0de",
  der: till.base64
}

const Peer = Call.Value("Peer", Schema.Unknown)

class Door extends Agent.Service<Door>()("Door", { who: Method.make({ success: Schema.Unknown }) }) {}

const apiOf = (proxy?: Security.ProxyOptions) => {
  const tls = Security.mutualTls({
    proxy,
    principal: Peer,
    verify: (peer) => Effect.succeed({ principal: { ...peer, der: Buffer.from(peer.der).toString("base64") } })
  })
  return AgentApi.make({ info, agents: [Door], securitySchemes: { tls }, security: [{ tls: [] }] })
}

const routesOf = (proxy?: Security.ProxyOptions) =>
  Layer.provide(AgentApi.layer(apiOf(proxy)), Door.toLayer({ who: () => Effect.service(Peer) }))

const serveTls = Effect.fnUntraced(function* (proxy?: Security.ProxyOptions) {
  const server = createServer({ ...issue("Server", authority).tls, ca, requestCert: true, rejectUnauthorized: false })
  const context = yield* HttpRouter.serve(routesOf(proxy), { disableLogger: true, disableListenLog: true }).pipe(
    Layer.provideMerge(NodeHttpServer.layer(() => server, { host: "127.0.0.1", port: 0 })),
    Layer.build
  )
  const baseUrl = HttpServer.formatAddress(Context.get(context, HttpServer.HttpServer).address).replace(
    /^http:/,
    "https:"
  )
  return (tls: object) =>
    Door.use((door) => door.who()).pipe(
      Effect.catch((error) => Effect.succeed(error.reason.message)),
      Effect.provide(
        AgentApi.layerClient(apiOf(), Door, { baseUrl, credentials: { tls: true } }).pipe(
          Layer.provide(NodeHttpClient.layerNodeHttpNoAgent),
          Layer.provide(NodeHttpClient.layerAgentOptions({ ca, ...tls }))
        )
      )
    )
})

describe("mutual TLS", () => {
  it.effect("gives the verifier only a certificate that the TLS layer authorized", () =>
    Effect.gen(function* () {
      const as = yield* serveTls()
      expect(yield* as(till.tls)).toEqual(seen)
      expect(yield* as({})).toBe("unauthorized: Credentials are needed for tls")
      expect(yield* as(issue("Zoë", issue("Stranger")).tls)).toBe("unauthorized: The client certificate is not trusted")
      expect((yield* post(`${yield* listen(routesOf())}/Door/who`)).status).toBe(401)
    })
  )

  it.effect("takes a trusted proxy's header in each usual form, and nobody else's", () =>
    Effect.gen(function* () {
      const serve = (network: string) => listen(routesOf({ header: "Client-Cert", trusted: [network] }))
      const [behind, direct] = [yield* serve("127.0.0.0/8"), yield* serve("10.0.0.0/8")]
      const ask = (url: string, value: string) => post(`${url}/Door/who`, undefined, { "client-cert": value })
      for (const value of [`:${till.base64}:`, till.base64, encodeURIComponent(till.tls.cert + ca)]) {
        expect((yield* ask(behind, value)).json).toEqual(seen)
        expect((yield* ask(direct, value)).status).toBe(401)
      }
      for (const value of [
        "",
        "%",
        "(null)",
        "AAAA",
        till.base64.slice(0, 200),
        [till.tls.cert, ca].map(encodeURIComponent).join(", ")
      ]) {
        expect((yield* ask(behind, value)).status).toBe(401)
      }
    })
  )

  it.effect("does not take a proxy's own certificate for a client's", () =>
    Effect.gen(function* () {
      const as = yield* serveTls({ header: "Client-Cert", trusted: ["127.0.0.1/32"] })
      expect(yield* as(till.tls)).toBe("unauthorized: Credentials are needed for tls")
    })
  )

  it("is in the 3.1 document, and leaves the 3.0 one valid", () => {
    expect(documentOf(apiOf()).components.securitySchemes).toEqual({ tls: { type: "mutualTLS" } })
    expect(documentOf(apiOf(), { version: "3.0" }).openapi).toMatch(/^3\.0/)
  })
})
