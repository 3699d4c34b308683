import { describe, expect, it } from "@effect/vitest"
import { Cause, Deferred, Effect, Layer, Redacted, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Route, Security } from "effect-agents/http"
import { HttpMiddleware, HttpServerRequest, HttpServerResponse } from "effect/http"
import { request as nodeRequest } from "node:http"
import { info, listen, post, postText } from "../fixtures/harness.ts"
import { documentOf } from "../fixtures/official.ts"
import * as vault from "../fixtures/vault.ts"
import { api, Asked, bearer, guarded, securitySchemes, serveVault, User, whoAmI } from "../fixtures/vault.ts"
import { requirementsOf } from "../../../src/http/internal/model/securityRequirements.ts"
import { identity, makeGuard } from "../../../src/http/internal/server/security/guard.ts"
import { makeVerifiers, Verifiers } from "../../../src/http/internal/server/security/verification.ts"

const challengeOf = ({ headers }: { headers: Headers }) => headers.get("www-authenticate")

const basic = (text: string, encoding: BufferEncoding = "utf8") => ({
  authorization: `Basic ${Buffer.from(text, encoding).toString("base64")}`
})

describe("a scheme", () => {
  it.effect("reads its key from its own place only", () =>
    Effect.gen(function* () {
      const { at } = yield* serveVault()
      expect((yield* post(at("header"), undefined, { "x-VAULT": "ada" })).json).toBe("ada")
      expect((yield* post(`${at("query")}?a=1&vault+key=a%26b%2B`)).json).toBe("a&b+")
      expect((yield* post(at("cookie"), undefined, { cookie: 'a=1; session="phone"' })).json).toBe("nobody on phone")
      const misplaced = yield* post(`${at("header")}?X-Vault=ada`, undefined, { cookie: "X-Vault=ada" })
      expect(misplaced).toMatchObject({ status: 401, type: "application/problem+json", json: { status: 401 } })
      expect(challengeOf(misplaced)).toBe('ApiKey realm="header", in="header", name="X-Vault"')
      for (const query of ["vault+key=", "vault+key=a&vault%20key=b", "Vault+Key=a"]) {
        expect((yield* post(`${at("query")}?${query}`)).status).toBe(401)
      }
    })
  )

  it.effect("reads basic credentials as RFC 7617 has them", () =>
    Effect.gen(function* () {
      const { at } = yield* serveVault()
      const as = (headers: Record<string, string>) => post(at("basic"), undefined, headers)
      expect((yield* as({ authorization: "bASIC  dGVzdDoxMjPCow==" })).json).toBe("test/123£")
      expect((yield* as(basic("test:123£", "latin1"))).json).toBe("test/123£")
      expect((yield* as(basic("ada:a:b:"))).json).toBe("ada/a:b:")
      expect((yield* as(basic("key:"))).json).toBe("key/")
      for (const headers of [{}, basic("ada"), basic("a:b\n"), { authorization: "Basic !" }, bearer("a:b")]) {
        const refused = yield* as(headers)
        expect(refused.status).toBe(401)
        expect(challengeOf(refused)).toBe('Basic realm="The \\"vault\\"", charset="UTF-8"')
      }
    })
  )

  it.effect("challenges for a bearer token as RFC 6750 has it", () =>
    Effect.gen(function* () {
      const { at } = yield* serveVault()
      const as = (authorization: string) =>
        Effect.map(post(at("write"), undefined, { authorization }), (it) => [it.status, challengeOf(it)])
      expect(yield* as("bearer ada:write:read")).toEqual([200, null])
      for (const none of ["", "Bearer", "Bearerada", "Basic YTpi"]) {
        expect(yield* as(none)).toEqual([401, 'Bearer realm="oauth"'])
      }
      expect(yield* as("Bearer bad")).toEqual([
        401,
        `Bearer realm="oauth", error="invalid_token", error_description="No 'such'??k?y"`
      ])
      expect(yield* as("Bearer ada:read:writer")).toEqual([
        403,
        'Bearer realm="oauth", error="insufficient_scope", scope="read write"'
      ])
      expect((yield* post(at("role"), undefined, bearer("ada:admin"))).status).toBe(200)
      expect((yield* post(at("role"), undefined, bearer("ada"))).status).toBe(403)
      expect((yield* post(at("oidc"), undefined, bearer("ada:email"))).json).toBe("ada")
    })
  )
})

describe("requirements", () => {
  it.effect("pass with any one entry, and ask each verifier once", () =>
    Effect.gen(function* () {
      const { asked, at } = yield* serveVault()
      const as = (headers: Record<string, string>) => post(at("either"), undefined, headers)
      expect((yield* as({ ...bearer("ada:admin"), "x-vault": "bob" })).json).toBe("ada")
      expect(asked).toEqual(["ada:admin"])
      for (const token of ["ada", "bad", "down"]) {
        expect((yield* as({ ...bearer(token), "x-vault": "bob" })).json).toBe("bob")
      }
      expect((yield* as({ ...bearer("ada"), "x-vault": "bad" })).status).toBe(403)
      expect(challengeOf(yield* as({}))).toMatch(/^Bearer realm="oauth", ApiKey realm="header", .*, Basic realm=/)
    })
  )

  it.effect("need every scheme of an entry", () =>
    Effect.gen(function* () {
      const { at } = yield* serveVault()
      const as = (key: string, session: string) =>
        post(at("both"), undefined, { "x-vault": key, cookie: `session=${session}` })
      expect((yield* as("ada", "phone")).json).toBe("ada on phone")
      for (const answer of [as("ada", ""), as("", "phone"), as("ada", "bad"), as("bad", "phone")]) {
        expect((yield* answer).status).toBe(401)
      }
    })
  )

  it.effect("with an empty entry let a stranger in, but not a wrong credential", () =>
    Effect.gen(function* () {
      const { at } = yield* serveVault()
      expect((yield* post(at("optional"))).json).toBe("nobody")
      expect((yield* post(at("optional"), undefined, bearer("ada:read"))).json).toBe("ada")
      expect((yield* post(at("optional"), undefined, bearer("ada"))).json).toBe("nobody")
      expect((yield* post(at("optional"), undefined, bearer("bad"))).status).toBe(401)
      expect((yield* post(at("optional"), undefined, bearer("down"))).status).toBe(503)
    })
  )

  it.effect("come from the method, or else the agent, the nest or the API", () =>
    Effect.gen(function* () {
      const needs = (role: string) => ({ security: [{ bearer: [role] }] })
      const methods = { plain: Method.make(), own: Method.make().pipe(Route.configure(needs("method"))) }
      class Top extends Agent.Service<Top>()("Top", methods) {}
      class Nested extends Agent.Service<Nested>()("Nested", methods) {}
      class Own extends Agent.Service<Own>()("Own", methods, { annotations: [Route.shared(needs("agent"))] }) {}
      class Free extends Agent.Service<Free>()("Free", methods, { annotations: [Route.shared({ security: [] })] }) {}
      const agents = [Top, { agents: [Nested, Own, Free], ...needs("nest") }]
      const api = AgentApi.make({ info, securitySchemes, agents, ...needs("api") })
      const idle = { plain: () => Effect.void, own: () => Effect.void }
      const live = Agent.layerAll([Top, idle], [Nested, idle], [Own, idle], [Free, idle])
      const url = yield* listen(AgentApi.layer(api).pipe(Layer.provide([live, Layer.succeed(Asked, [])])))
      const { paths } = documentOf(api)
      const roles = { "/Top/plain": "api", "/Nested/plain": "nest", "/Own/plain": "agent", "/Free/own": "method" }
      for (const [path, role] of Object.entries(roles)) {
        expect(paths[path].post.security).toEqual(needs(role).security)
        for (const held of Object.values(roles)) {
          expect((yield* post(url + path, undefined, bearer(`ada:${held}`))).status).toBe(held === role ? 204 : 403)
        }
      }
      expect(paths["/Free/plain"].post.security).toEqual([])
      expect((yield* post(`${url}/Free/plain`)).status).toBe(204)
    })
  )

  it.effect("are checked before anything else, and before the body has come", () =>
    Effect.gen(function* () {
      const { at } = yield* serveVault({ put: () => Effect.die("it was called") })
      expect((yield* postText(at("put"), "{")).status).toBe(401)
      for (const headers of [
        { accept: "image/png" },
        { "content-type": "image/png" },
        { prefer: "respond-async, no-reply" }
      ]) {
        expect((yield* post(at("put"), { n: 1 }, headers)).status).toBe(401)
      }
      const status = yield* Effect.callback<number | undefined>((resume) => {
        const headers = { "content-type": "application/json", "content-length": 100 }
        nodeRequest(at("put"), { method: "POST", headers }, ({ statusCode }) => resume(Effect.succeed(statusCode)))
          .on("error", () => {})
          .flushHeaders()
      })
      expect(status).toBe(401)
    })
  )
})

describe("a verifier", () => {
  it.effect("that breaks is 500, and one that cannot tell is 503; both are logged, and no credential is", () => {
    const { layer, logs, spans } = vault.makeRecorder()
    return Effect.gen(function* () {
      const { at } = yield* serveVault()
      const broken = yield* post(at("header"), undefined, { "x-vault": "bug:s3cret" })
      expect(broken.json).toEqual({ type: "about:blank", title: "Internal Server Error", status: 500 })
      const down = yield* post(`${at("query")}?vault+key=down:s3cret`)
      expect([down.status, challengeOf(down), down.headers.get("retry-after")]).toEqual([503, null, "1"])
      expect(logs.join()).toMatch(/a bug in the verifier.*the store is down/s)
      const attributes = JSON.stringify(spans.map(({ attributes }) => [...attributes]))
      expect(attributes).toContain("REDACTED")
      expect(logs.join() + attributes + down.text).not.toContain("s3cret")
    }).pipe(Effect.provide(layer))
  })

  it.effect("leaves no key in the server's spans, with two APIs on one router", () => {
    const { layer, spans } = vault.makeRecorder()
    const apiWith = (name: string) => {
      const agent = Agent.Service<object>()(name, { get: Method.make() })
      const key = Security.apiKey({ in: "query", name, verify: () => Effect.succeed({}) })
      const header = Security.apiKey({ in: "header", name: `x-${name}`, verify: () => Effect.succeed({}) })
      const api = AgentApi.make({ info, agents: [agent], securitySchemes: { key, header }, security: [{ key: [] }] })
      return Layer.provide(AgentApi.layer(api, { docs: false }), agent.toLayer({ get: () => Effect.void }))
    }
    return Effect.gen(function* () {
      const url = yield* listen(Layer.merge(apiWith("one"), apiWith("two")))
      for (const name of ["one", "two"]) {
        const answer = yield* post(`${url}/${name}/get?${name}=s3cret`, undefined, { [`x-${name}`]: "s3cret" })
        expect(answer.status).toBe(204)
      }
      const recorded = spans.map(({ attributes }) => [...attributes]).join()
      expect(recorded).toMatch(/one=REDACTED.*x-one,<redacted>.*two=REDACTED/s)
      expect(recorded).not.toContain("s3cret")
    }).pipe(
      Effect.provideService(HttpMiddleware.TracerHeaderFilter, () => true),
      Effect.provide(layer)
    )
  })

  class One extends Agent.Service<One>()("One", { who: guarded({ key: ["admin"] }) }) {}

  const serveOne = (options: object) =>
    listen(
      AgentApi.layer(AgentApi.make({ info, agents: [One], securitySchemes: { key: Security.bearer(options) } })).pipe(
        Layer.provide(One.toLayer({ who: () => whoAmI }))
      )
    )

  it.effect("that gives or fails with something else lets nobody in", () =>
    Effect.gen(function* () {
      const results = [false, undefined, { principal: "ada", scopes: "administrator" }, { scopes: ["admin"] }]
      const verifiers = [
        ...results.map((result) => () => Effect.succeed(result)),
        () => Effect.fail("no"),
        () => JSON.parse("{")
      ]
      for (const verify of verifiers) {
        const url = yield* serveOne({ principal: User, verify })
        expect((yield* post(`${url}/One/who`, undefined, bearer("ada"))).status).toBe(500)
      }
    }).pipe(Effect.provide(vault.makeRecorder().layer))
  )

  it.effect("from an Effect is made once, gets a Redacted value, and sees the request", () =>
    Effect.gen(function* () {
      let made = 0
      const verify = Effect.sync(() => {
        made++
        return (token: unknown) =>
          HttpServerRequest.HttpServerRequest.useSync(({ url }) => ({
            principal: `${token} ${url}`,
            scopes: ["admin"]
          }))
      })
      const url = yield* serveOne({ principal: User, verify })
      for (const path of ["/One/who", "/One/who?again"]) {
        expect((yield* post(url + path, undefined, bearer("ada"))).json).toBe(`<redacted> ${path}`)
      }
      expect(made).toBe(1)
    })
  )

  it.effect("that is missing stops the server from starting", () =>
    Effect.gen(function* () {
      const cause = yield* Effect.flip(Effect.sandbox(serveOne({})))
      expect(Cause.pretty(cause)).toContain('One.who: the security scheme "key" has no verifier')
    })
  )
})

describe("the principal", () => {
  it.effect("reaches a send, a stream and an onward call", () =>
    Effect.gen(function* () {
      const seen = yield* Deferred.make<string>()
      const { at } = yield* serveVault({ put: () => Effect.tap(whoAmI, (user) => Deferred.succeed(seen, user)) })
      const sent = yield* post(at("put"), { n: 1 }, { ...bearer("ada"), prefer: "respond-async, no-reply" })
      expect([sent.status, yield* Deferred.await(seen)]).toEqual([202, "ada"])
      expect((yield* post(at("watch"), undefined, bearer("bob"))).text.match(/"bob"/g)).toHaveLength(2)

      class Front extends Agent.Service<Front>()("Front", { ask: guarded({ bearer: [] }) }) {}
      const front = Front.toLayer({ ask: () => vault.Vault.use((inner) => inner.open()) })
      const routes = AgentApi.layer(AgentApi.make({ info, agents: [Front], securitySchemes })).pipe(
        Layer.provide([Layer.provide(front, vault.Vault.toLayer(vault.handlers)), Layer.succeed(Asked, [])])
      )
      expect((yield* post(`${yield* listen(routes)}/Front/ask`, undefined, bearer("eve"))).json).toBe("eve")
    })
  )

  it.effect("is never another request's, or the one that the server was started with", () =>
    Effect.gen(function* () {
      const { at } = yield* Effect.provideService(serveVault(), User, "root")
      const names = Array.from({ length: 40 }, (_, index) => (index % 2 === 0 ? "nobody" : `user${index}`))
      const answers = yield* Effect.forEach(
        names,
        (name) => post(at("optional"), undefined, name === "nobody" ? {} : bearer(`${name}:read`)),
        { concurrency: 8 }
      )
      expect(answers.map(({ json }) => json)).toEqual(names)
      expect((yield* post(at("open"), undefined, bearer("ada"))).json).toBe("nobody")
      expect((yield* post(at("cookie"), undefined, { cookie: "session=phone" })).json).toBe("nobody on phone")
    })
  )
})

describe("the guard", () => {
  const setUp = Effect.gen(function* () {
    const asked: Array<string> = []
    const verifiers = yield* Effect.provideService(makeVerifiers("test", securitySchemes), Asked, asked)
    return { asked, guard: yield* Effect.provideService(makeGuard, Verifiers, verifiers) }
  })
  const of = (...security: Array<Security.Requirement>) => requirementsOf("test", security, securitySchemes)
  const requestWith = (headers: HeadersInit) => HttpServerRequest.fromWeb(new Request("http://localhost/", { headers }))

  it.effect("tells what a viewer may call, and verifies once for that and for passing", () =>
    Effect.gen(function* () {
      const { asked, guard } = yield* setUp
      const request = requestWith(bearer("ada:read"))
      const may = yield* guard.viewer(request)
      const models = [of({ oauth: ["read"] }), of({ oauth: ["write"] }), of({ header: [] }), of(), of({})]
      expect(yield* Effect.forEach(models, may, { concurrency: "unbounded" })).toEqual([true, false, false, true, true])
      const protect = guard.protect("test", of({ oauth: [] }), () => Effect.succeed(HttpServerResponse.empty()))
      expect((yield* protect(request)).status).toBe(204)
      expect(asked).toEqual(["ada:read"])
    })
  )

  it.effect("names who passed by scheme and subject, or else by a digest", () =>
    Effect.gen(function* () {
      const { guard } = yield* setUp
      const seen: Array<string | undefined> = []
      const handle = guard.protect("test", of({ bearer: [] }, { header: [] }, { basic: [] }, {}), () =>
        Effect.map(identity, (name) => (seen.push(name), HttpServerResponse.empty()))
      )
      const logins = [basic("ada:s3cret"), basic("ada:s3cret"), basic("bob:s3cret")]
      for (const headers of [bearer("ada:a"), bearer("ada:b"), bearer("bob"), { "x-vault": "ada" }, ...logins, {}]) {
        yield* handle(requestWith(headers))
      }
      expect(seen.map((name) => seen.indexOf(name))).toEqual([0, 0, 2, 3, 4, 4, 6, 7])
      expect(seen.at(-1)).toBeUndefined()
      expect(seen.join()).not.toContain("s3cret")
    })
  )
})

describe("the document", () => {
  it.each(["3.1", "3.0"] as const)("has each scheme and its statuses in %s", (version) => {
    const { components, paths } = documentOf(api, { version })
    expect(components.securitySchemes).toEqual({
      header: { type: "apiKey", in: "header", name: "X-Vault", description: "A key", "x-rank": 1 },
      query: { type: "apiKey", in: "query", name: "vault key" },
      cookie: { type: "apiKey", in: "cookie", name: "session" },
      basic: { type: "http", scheme: "basic" },
      bearer: { type: "http", scheme: "bearer", bearerFormat: "opaque" },
      oauth: { type: "oauth2", flows: vault.flows },
      oidc: { type: "openIdConnect", openIdConnectUrl: "https://id.example.com/openid" }
    })
    const summary = (name: string) => {
      const { responses, security } = paths[`/Vault/${name}`].post
      return [security, ...Object.keys(responses).filter((status) => ["401", "403"].includes(status))]
    }
    expect(summary("open")).toEqual([[]])
    expect(summary("both")).toEqual([[{ header: [], cookie: [] }], "401"])
    expect(summary("write")).toEqual([[{ oauth: ["read", "write"] }], "401", "403"])
    expect(summary("optional")).toEqual([[{}, { oauth: ["read"] }], "401"])
  })
})

describe("a wrong definition", () => {
  class Plain extends Agent.Service<Plain>()("Plain", { get: Method.make({ success: Schema.String }) }) {}
  const make = (options: object) => () => AgentApi.make({ info, agents: [Plain], securitySchemes, ...options })
  const flow = (implicit: object) => () => Security.oauth2({ flows: { implicit } as never })

  it.each([
    [make({ security: [{ token: [] }] }), 'Plain.get: security names "token", but securitySchemes has header, query'],
    [make({ security: [{ toString: [] }] }), 'security names "toString"'],
    [make({ security: [{ token: [] }], agents: [{ agents: [Plain], security: [] }] }), 'security names "token"'],
    [
      make({ security: [{ oauth: ["wrote"] }] }),
      'no flow of "oauth" has the scope "wrote"; they have read, write, admin'
    ],
    [make({ security: [{ basic: [], oauth: [] }] }), 'both "basic" and "oauth", which share Authorization'],
    ...[{ bearer: [] }, ["bearer"], [[]], [{ bearer: "admin" }], null].map(
      (security) => [make({ security }), "security must be a list of requirements"] as const
    ),
    [
      make({ securitySchemes: { key: { type: "http" } } }),
      "securitySchemes.key must be made by a function of Security"
    ],
    [make({ securitySchemes: { "a key": securitySchemes.basic } }), "a security scheme's name must be"],
    [() => Security.apiKey({ in: "body" as never, name: "key" }), "Security.apiKey: in must be one of"],
    [() => Security.apiKey({ in: "header", name: "a key" }), "name must be the name of a header"],
    [() => Security.basic({ realm: "a\nb" }), "realm must be printable ASCII"],
    [() => Security.bearer({ principal: Asked as never }), "principal must be made by Call.Value"],
    [() => Security.bearer({ verify: Redacted.make("key") as never }), "verify must be a function"],
    [() => Security.oauth2({ flows: {} }), "flows must be an object with one of implicit"],
    [() => Security.oauth2({ flows: { code: {} } as never }), "a flow's name must be one of"],
    [flow({ scopes: {} }), "flows.implicit.authorizationUrl must be a URL"],
    [flow({ authorizationUrl: "/in", scopes: ["read"] }), "flows.implicit.scopes must be an object"],
    [flow({ authorizationUrl: "/in", scopes: { "a b": "" } }), "a scope of flows.implicit must be"],
    [() => Security.openIdConnect({} as never), "openIdConnectUrl must be a URL"],
    [() => Security.mutualTls({ proxy: { header: "Cert", trusted: ["here"] } }), "proxy.trusted must be a list"]
  ])("is refused: %#", (define, message) => expect(define).toThrow(message))
})
