import { describe, expect, it } from "@effect/vitest"
import { Cause, Deferred, Effect, Fiber, Layer, Logger, Redacted, Schema } from "effect"
import { Agent, Call } from "effect-agents"
import { AgentApi, Security } from "effect-agents/http"
import { FetchHttpClient } from "effect/http"
import { TestClock } from "effect/testing"
import { constants, createHmac, generateKeyPairSync, type KeyObject, sign } from "node:crypto"
import type { ServerResponse } from "node:http"
import { info, listen, post } from "../fixtures/harness.ts"
import { bearer, guarded, plainServer } from "../fixtures/vault.ts"

const rsa = generateKeyPairSync("rsa", { modulusLength: 2048 })
const [ec, otherEc] = [0, 1].map(() => generateKeyPairSync("ec", { namedCurve: "P-256" })) as [typeof rsa, typeof rsa]
const ed = generateKeyPairSync("ed25519")
const secret = "a secret of thirty-two bytes or more"
const pem = rsa.publicKey.export({ type: "spki", format: "pem" }) as string

const jwk = (key: KeyObject, kid: string) => ({ ...key.export({ format: "jwk" }), kid })
const keys = { keys: [jwk(rsa.publicKey, "rsa"), jwk(ec.publicKey, "ec"), jwk(ed.publicKey, "ed")] }

type Signer = (data: Buffer) => Buffer
const es256 =
  (key: KeyObject): Signer =>
  (data) =>
    sign("sha256", data, { key, dsaEncoding: "ieee-p1363" })
const hs256 =
  (key: string): Signer =>
  (data) =>
    createHmac("sha256", key).update(data).digest()
const rs256: Signer = (data) => sign("sha256", data, rsa.privateKey)
const ps256: Signer = (data) =>
  sign("sha256", data, { key: rsa.privateKey, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 32 })

const issuer = "https://id.example.com"

/** The test clock starts at 0. */
const tokenOf = (claims: object = {}, header: object = {}, signer = es256(ec.privateKey)) => {
  const data = [
    { alg: "ES256", kid: "ec", ...header },
    { iss: issuer, aud: "shop", exp: 3600, sub: "ada", scope: "email read", ...claims }
  ]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .join(".")
  return `${data}.${signer(Buffer.from(data)).toString("base64url")}`
}

const Claims = Schema.Struct({ sub: Schema.String, roles: Schema.optional(Schema.Array(Schema.String)) })
const User = Call.Value("JwtUser", Claims)

class Shop extends Agent.Service<Shop>()("Shop", { who: guarded({ token: ["read"] }) }) {}

const base = { issuer, audience: "shop", algorithms: ["ES256"], claims: Claims } as const

const serveWith = Effect.fnUntraced(function* (options: Partial<Security.JwtOptions<typeof Claims>>) {
  const warnings: Array<string> = []
  const logger = Logger.make(({ logLevel, message }) => logLevel === "Warn" && warnings.push(String(message)))
  const token = Security.bearer({ principal: User, verify: Security.jwt({ ...base, ...options }) })
  const url = yield* listen(
    AgentApi.layer(AgentApi.make({ info, agents: [Shop], securitySchemes: { token } })).pipe(
      Layer.provide([Shop.toLayer({ who: () => User.useSync((user) => JSON.stringify(user)) }), FetchHttpClient.layer])
    )
  ).pipe(Effect.provide(Logger.layer([logger])))
  const ask = (token: string) => post(`${url}/Shop/who`, undefined, bearer(token))
  return { ask, warnings, status: (token: string) => Effect.map(ask(token), ({ status }) => status) }
})

describe("a token", () => {
  it.effect("gives its decoded claims as the principal, in each family of algorithms", () =>
    Effect.gen(function* () {
      const { ask } = yield* serveWith({
        keys,
        algorithms: ["ES256", "RS256", "PS256", "EdDSA"],
        audience: ["x", "shop"]
      })
      for (const token of [
        tokenOf({ aud: ["other", "shop"] }),
        tokenOf({}, { kid: undefined }),
        tokenOf({}, { alg: "RS256", kid: "rsa" }, rs256),
        tokenOf({}, { alg: "PS256", kid: "rsa" }, ps256),
        tokenOf({}, { alg: "EdDSA", kid: "ed" }, (data) => sign(null, data, ed.privateKey))
      ]) {
        expect((yield* ask(token)).json).toBe('{"sub":"ada"}')
      }
    })
  )

  const [head, , signature] = tokenOf().split(".")
  it.effect.each([
    ["another issuer", tokenOf({ iss: `${issuer}/` }), "iss"],
    ["no issuer", tokenOf({ iss: undefined }), "iss"],
    ["another audience", tokenOf({ aud: ["shops"] }), "aud"],
    ["no audience", tokenOf({ aud: undefined }), "aud"],
    ["an expiry that has come", tokenOf({ exp: 0 }), "expired"],
    ["no expiry", tokenOf({ exp: undefined }), "exp"],
    ["an expiry in text", tokenOf({ exp: "3600" }), "exp"],
    ["a start that has not come", tokenOf({ nbf: 1 }), "nbf"],
    ["an algorithm that is not listed", tokenOf({}, { alg: "RS256", kid: "rsa" }, rs256), "algorithm"],
    ["no algorithm", tokenOf({}, { alg: "none" }, () => Buffer.alloc(0)), ""],
    ["a public key as its secret", tokenOf({}, { alg: "HS256", kid: "rsa" }, hs256(pem)), "algorithm"],
    ["a key of another type", tokenOf({}, { kid: "rsa" }), "No key"],
    ["a key of its own", tokenOf({}, { jwk: jwk(otherEc.publicKey, "ec") }, es256(otherEc.privateKey)), "signature"],
    ["a short signature", tokenOf({}, {}, () => Buffer.alloc(5)), "signature"],
    ["changed claims", `${head}.${tokenOf({ sub: "bob" }).split(".")[1]}.${signature}`, "signature"],
    ["a critical extension", tokenOf({}, { crit: ["x"], x: 1 }), "crit"],
    ["claims that do not fit", tokenOf({ roles: 1 }), "claims"],
    ["no form", "a.b", ""]
  ] as const)("with %s is 401", ([, token, reason]) =>
    Effect.gen(function* () {
      const { headers, json, text } = yield* (yield* serveWith({ keys })).ask(token)
      expect(json).toMatchObject({ status: 401, detail: expect.stringContaining(reason) })
      expect(headers.get("www-authenticate")).toContain('error="invalid_token"')
      expect(text).not.toContain(token)
    })
  )

  it.effect("is good from nbf until exp by Effect's clock, give or take the tolerance", () =>
    Effect.gen(function* () {
      const { status } = yield* serveWith({ keys, clockTolerance: "10 seconds" })
      for (const [second, expected] of [
        [89, 401],
        [90, 200],
        [209, 200],
        [210, 401]
      ] as const) {
        yield* TestClock.setTime(second * 1000)
        expect(yield* status(tokenOf({ nbf: 100, exp: 200 }))).toBe(expected)
      }
    })
  )

  it.effect("has the scopes of scope, scp or a function, and is 403 without the one needed", () =>
    Effect.gen(function* () {
      const { status } = yield* serveWith({ keys })
      for (const scp of ["a read", ["a", "read"]]) expect(yield* status(tokenOf({ scope: undefined, scp }))).toBe(200)
      for (const scope of [undefined, "reader", "READ", 1]) expect(yield* status(tokenOf({ scope }))).toBe(403)
      const byRole = yield* serveWith({ keys, scopes: ({ roles = [] }) => roles })
      expect(yield* byRole.status(tokenOf({ roles: ["read"] }))).toBe(200)
      expect(yield* byRole.status(tokenOf())).toBe(403)
    })
  )

  it.effect("must be of the type that is asked for", () =>
    Effect.gen(function* () {
      const { status } = yield* serveWith({ keys, type: "at+jwt" })
      const types = ["at+jwt", "application/AT+JWT", "JWT", undefined]
      expect(yield* Effect.forEach(types, (typ) => status(tokenOf({}, { typ })))).toEqual([200, 200, 401, 401])
    })
  )

  it.effect("is checked with a secret, or with a PEM key", () =>
    Effect.gen(function* () {
      const shared = yield* serveWith({ secret: Redacted.make(secret), algorithms: ["HS256"] })
      expect(yield* shared.status(tokenOf({}, { alg: "HS256" }, hs256(secret)))).toBe(200)
      expect(yield* shared.status(tokenOf({}, { alg: "HS256" }, hs256("other")))).toBe(401)
      expect(yield* shared.status(tokenOf())).toBe(401)
      const single = yield* serveWith({
        publicKey: `\ufeff${pem.replaceAll("\n", "\r\n")}`,
        algorithms: ["PS256"]
      })
      expect(yield* single.status(tokenOf({}, { alg: "RS256" }, rs256))).toBe(401)
      expect(yield* single.status(tokenOf({}, { alg: "PS256" }, ps256))).toBe(200)
      expect(yield* single.status(tokenOf({}, { alg: "HS256" }, hs256(pem)))).toBe(401)
    })
  )
})

describe("a provider's ways", () => {
  it.effect("may include several names for the issuer", () =>
    Effect.gen(function* () {
      const { status } = yield* serveWith({ keys, issuer: [issuer, "id.example.com"] })
      const tokens = [issuer, "id.example.com", "example.com"].map((iss) => tokenOf({ iss }))
      expect(yield* Effect.forEach(tokens, status)).toEqual([200, 200, 401])
      expect(() => Security.jwt({ ...base, issuer: [issuer, "id.example.com"] })).not.toThrow()
    })
  )

  it.effect("may give one sub to users of two issuers, who are not the same subject", () =>
    Effect.gen(function* () {
      const subjects = Effect.fnUntraced(function* (issuers: ReadonlyArray<string>) {
        const verify = yield* Security.jwt({ ...base, keys, issuer: issuers })
        const all = yield* Effect.forEach(issuers, (iss) => verify(Redacted.make(tokenOf({ iss }))))
        return all.map(({ subject }) => subject)
      })
      expect(yield* subjects([issuer, "id.example.com"])).toEqual(["ada", "ada"])
      expect(yield* subjects([issuer, "other"])).toEqual([`${issuer}#ada`, "other#ada"])
    })
  )

  it.effect("may put the audience in another claim, where that is asked for", () =>
    Effect.gen(function* () {
      const tokens = [
        { aud: undefined, client_id: "shop" },
        { aud: undefined, client_id: "shop2" },
        { aud: undefined },
        { aud: "other", client_id: "shop" },
        { aud: "shop" }
      ].map((claims) => tokenOf(claims))
      const [usual, cognito] = [yield* serveWith({ keys }), yield* serveWith({ keys, audienceClaim: "client_id" })]
      expect(yield* Effect.forEach(tokens, usual.status)).toEqual([401, 401, 401, 401, 200])
      expect(yield* Effect.forEach(tokens, cognito.status)).toEqual([200, 401, 401, 401, 401])
    })
  )

  it.effect("may leave out the roles, which grants none", () =>
    Effect.gen(function* () {
      const { status } = yield* serveWith({ keys, scopes: ({ roles }) => roles })
      expect([yield* status(tokenOf({ roles: ["read"] })), yield* status(tokenOf())]).toEqual([200, 403])
    })
  )

  const own = jwk(rsa.publicKey, "rsa")
  const modulus = Buffer.from(own.n!, "base64url")

  it.effect.each<[string, object]>([
    ["padding", { n: `${own.n}==` }],
    ["plain Base64", { n: modulus.toString("base64") }],
    ["a leading zero", { n: Buffer.concat([Buffer.of(0), modulus]).toString("base64url") }],
    ["members that are not set", { d: null, alg: null, crv: null, key_ops: [] }]
  ])("may write a key with %s", ([, members]) =>
    Effect.gen(function* () {
      const { status } = yield* serveWith({ keys: { keys: [{ ...own, ...members }] }, algorithms: ["RS256"] })
      expect(yield* status(tokenOf({}, { alg: "RS256", kid: "rsa" }, rs256))).toBe(200)
    })
  )
})

describe("an issuer's keys", () => {
  const discovery = "/.well-known/openid-configuration"

  const makeProvider = Effect.gen(function* () {
    const paths: Array<string> = []
    const state = {
      keys: keys as { keys: Array<unknown> },
      metadata: {},
      instead: undefined as ((response: ServerResponse) => void) | undefined
    }
    const url: string = yield* plainServer((request, response) => {
      paths.push(request.url!)
      if (state.instead) return state.instead(response)
      const metadata = { issuer: url, jwks_uri: `${url}/keys`, ...state.metadata }
      response.end(JSON.stringify(request.url === discovery ? metadata : state.keys))
    })
    return { paths, state, url, token: tokenOf({ iss: url }) }
  })

  const sources = [
    { name: "by URL", options: (url: string) => ({ issuer: url, jwksUrl: `${url}/keys` }), first: ["/keys"] },
    { name: "by discovery", options: (url: string) => ({ issuer: url }), first: [discovery, "/keys"] }
  ]

  describe.each(sources)("$name", ({ first, options }) => {
    it.effect("are fetched once, again for a new kid at a bounded rate, and again when old", () =>
      Effect.gen(function* () {
        const { paths, state, token, url } = yield* makeProvider
        const { status } = yield* serveWith(options(url))
        const many = (token: string) =>
          Effect.map(Effect.all(Array(8).fill(status(token)), { concurrency: 8 }), (all) => [...new Set(all)])
        expect(paths).toEqual([])
        expect([yield* many(token), paths]).toEqual([[200], first])

        state.keys = { keys: [jwk(otherEc.publicKey, "next")] }
        const next = tokenOf({ iss: url }, { kid: "next" }, es256(otherEc.privateKey))
        expect([yield* many(next), paths]).toEqual([[401], first])
        yield* TestClock.adjust("30 seconds")
        expect([yield* many(next), yield* many(token), paths]).toEqual([[200], [401], [...first, "/keys"]])

        state.keys = keys
        yield* TestClock.adjust("10 minutes")
        expect(yield* status(next)).toBe(401)
      })
    )

    it.effect("that cannot be had are 503, until a later fetch works", () =>
      Effect.gen(function* () {
        const { paths, state, token, url } = yield* makeProvider
        const { status } = yield* serveWith(options(url))
        const faults: Array<typeof state.instead> = [
          (response) => response.writeHead(500).end(),
          (response) => response.end("<html>"),
          (response) => response.writeHead(302, { location: "/elsewhere" }).end()
        ]
        for (const fault of faults) {
          state.instead = fault
          expect([yield* status(token), yield* status(token), paths.splice(0)]).toEqual([503, 503, [first[0]]])
          yield* TestClock.adjust("30 seconds")
        }
        state.instead = undefined
        expect(yield* status(token)).toBe(200)
      })
    )

    it.effect("are waited for only until the timeout", () =>
      Effect.gen(function* () {
        const { state, token, url } = yield* makeProvider
        const asked = yield* Deferred.make<void>()
        state.instead = () => Deferred.doneUnsafe(asked, Effect.void)
        const answer = yield* Effect.forkChild((yield* serveWith(options(url))).status(token))
        yield* Deferred.await(asked)
        yield* TestClock.adjust("5 seconds")
        expect(yield* Fiber.join(answer)).toBe(503)
      })
    )
  })

  it.effect("may be many, and have some among them that cannot be used", () =>
    Effect.gen(function* () {
      const { state, token, url } = yield* makeProvider
      const own = jwk(ec.publicKey, "ec")
      const odd = [null, { kty: "AKP" }, { kty: "RSA", x5c: ["AA"] }, { ...own, kid: "bent", y: own.x }]
      const many = Array.from({ length: 500 }, (_, index) => jwk(rsa.publicKey, `k${index}`))
      state.keys = { keys: [...odd, ...many, jwk(otherEc.privateKey, "leaked"), own, own] }
      const { status } = yield* serveWith({ issuer: url })
      const bent = tokenOf({ iss: url }, { kid: "bent" })
      const leaked = tokenOf({ iss: url }, { kid: "leaked" }, es256(otherEc.privateKey))
      expect(yield* Effect.forEach([token, bent, leaked], status)).toEqual([200, 401, 401])
    })
  )

  it.effect("are refused past their size", () =>
    Effect.gen(function* () {
      const { state, token, url } = yield* makeProvider
      state.keys = { keys: [...keys.keys, "x".repeat(2 ** 21)] }
      expect(yield* (yield* serveWith({ issuer: url })).status(token)).toBe(503)
    })
  )

  it.effect("serve for an hour more in an outage, which is logged once and holds nobody up", () =>
    Effect.gen(function* () {
      const { state, token, url } = yield* makeProvider
      const lasting = tokenOf({ iss: url, exp: 86_400 })
      const { status, warnings } = yield* serveWith({ issuer: url })
      expect(yield* status(token)).toBe(200)
      state.instead = (response) => response.writeHead(500).end()
      yield* TestClock.adjust("10 minutes")
      expect([yield* status(lasting), yield* status(tokenOf({ iss: url }, { kid: "next" }))]).toEqual([200, 503])

      const asked = yield* Deferred.make<void>()
      state.instead = () => Deferred.doneUnsafe(asked, Effect.void)
      yield* TestClock.adjust("59 minutes")
      expect(yield* status(lasting)).toBe(200)
      yield* Deferred.await(asked)
      state.instead = (response) => response.writeHead(500).end()
      yield* TestClock.adjust("1 minute")
      expect(yield* status(lasting)).toBe(503)
      expect(warnings.filter((line) => line.includes("last good ones"))).toHaveLength(1)

      state.instead = undefined
      yield* TestClock.adjust("30 seconds")
      expect(yield* status(lasting)).toBe(200)
    })
  )

  it.effect("serve only their own issuer, of several that are discovered", () =>
    Effect.gen(function* () {
      const [one, other] = [yield* makeProvider, yield* makeProvider]
      other.state.keys = { keys: [jwk(otherEc.publicKey, "ec")] }
      const { status } = yield* serveWith({ issuer: [one.url, other.url] })
      const signed = (iss: string) => tokenOf({ iss }, {}, es256(otherEc.privateKey))
      const tokens = [one.token, signed(other.url), signed(one.url), signed(issuer)]
      expect(yield* Effect.forEach(tokens, status)).toEqual([200, 200, 401, 401])
    })
  )

  it.effect("are not taken from metadata that names another issuer", () =>
    Effect.gen(function* () {
      const { paths, state, token, url } = yield* makeProvider
      state.metadata = { issuer }
      expect([yield* (yield* serveWith({ issuer: url })).status(token), paths]).toEqual([503, [discovery]])
    })
  )
})

describe("a wrong option", () => {
  it.each([
    [{ issuer: undefined }, "issuer must be a string"],
    [{ issuer: [] }, "issuer must be a string, or a list"],
    [{ audienceClaim: true }, "audienceClaim must be the name of a claim"],
    [{ audience: [] }, "audience must be"],
    [{ algorithms: [] }, "algorithms must be a list from RS256"],
    [{ algorithms: ["none"] }, "algorithms must be"],
    [{ algorithms: ["RS256", "HS256"], publicKey: pem }, "without a secret"],
    [{ secret: Redacted.make(secret) }, "HS256, HS384, HS512 with a secret"],
    [{ secret, algorithms: ["HS256"] }, /secret must be Redacted$/],
    [{ algorithms: ["RS256", "PS256"], publicKey: pem }, "algorithms must be a list of one"],
    [{ algorithms: ["HS256", "HS512"], secret: Redacted.make(secret) }, "algorithms must be a list of one"],
    [{ type: true }, "type must be a media type"],
    [{ keys, algorithms: ["RS256"], publicKey: pem }, "give only one of"],
    [{ keys: { keys: [jwk(ec.privateKey, "ec")] } }, /public JSON Web Keys only$/],
    [{ jwksUrl: "http://id.example.com/keys" }, "jwksUrl must be an https URL"],
    [{ issuer: "me" }, "issuer, with no keys, must be an https URL"],
    [{ clockTolerance: Infinity }, "clockTolerance must be finite"],
    [{ timeout: 0 }, "timeout must be a duration above zero"]
  ])("is refused: %#", (options, message) =>
    expect(() => Security.jwt({ ...base, ...options } as never)).toThrow(message)
  )

  it.effect("that shows only when the key is read stops the server from starting", () =>
    Effect.gen(function* () {
      for (const options of [
        { publicKey: pem, algorithms: ["ES256"] as const },
        { secret: Redacted.make("short"), algorithms: ["HS256"] as const }
      ]) {
        const cause = yield* Effect.flip(Effect.sandbox(serveWith(options)))
        expect(Cause.pretty(cause)).toContain("Security.jwt: the key does not serve the algorithms")
      }
    })
  )
})
