import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, Redacted, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Body, Field, Reply, Route, Security } from "effect-agents/http"
import { FetchHttpClient } from "effect/http"
import { HttpApiSchema } from "effect/http-api"
import { post } from "../fixtures/harness.ts"
import { documentOf } from "../fixtures/official.ts"
import { apiOf, record, taking } from "../fixtures/routes.ts"
import { publish } from "../fixtures/truth.ts"

describe("a documented parameter", () => {
  const shared = { documentedParams: { "X-Trace": { in: "header", description: "For the gateway." } } } as const
  const parametersOf = (m: Method.Method) => documentOf(apiOf({ m }, shared)).paths["/m"].get.parameters

  it.effect("is in the document, and is neither read nor required", () =>
    Effect.gen(function* () {
      const v = { in: "query", schema: Schema.Literals([1, 2]), required: true, example: 2 } as const
      const m = taking({ all: Schema.Record(Schema.String, Schema.String) }).pipe(
        Route.get("/m", { documentedParams: { v } })
      )
      expect(parametersOf(m).slice(1)).toEqual([
        { name: "X-Trace", in: "header", description: "For the gateway.", required: false, schema: { type: "string" } },
        { name: "v", in: "query", required: true, schema: { type: "integer", enum: [1, 2] }, example: 2 }
      ])
      const { send } = yield* record({ m }, shared)
      expect([yield* send("/m?v=x&a=b"), yield* send("/m")]).toEqual([{ all: { a: "b" } }, { all: {} }])
    })
  )

  it("gives way to a field, and to false", () => {
    const params = { trace: { in: "header", name: "x-trace" } } as const
    expect(parametersOf(taking({ trace: Schema.Int }).pipe(Route.get("/m", { params })))).toMatchObject([params.trace])
    expect(
      parametersOf(Method.make().pipe(Route.get("/m", { documentedParams: { "x-trace": false } })))
    ).toBeUndefined()
  })

  it.each<[string, object, string]>([
    ["id", { in: "query" }, "is a parameter already"],
    ["p", { in: "path" }, "documentedParams.p.in must be one of"],
    ["p", { in: "query", spread: true }, 'no option "spread"'],
    ["p", { in: "query", schema: Schema.Int, example: "x" }, "does not fit"],
    ["Accept", { in: "header" }, "HTTP itself uses"]
  ])("is refused as %s %j", (name, given, message) => {
    const m = taking({ id: Schema.Int }).pipe(Route.get("/m", { documentedParams: { [name]: given as never } }))
    expect(() => apiOf({ m })).toThrow(message)
  })
})

describe("a reply's header", () => {
  const Limit = Schema.Struct({ limit: Schema.Int, by: Schema.NullOr(Schema.String) })
  const Headers = Schema.Struct({
    Plain: Limit,
    RateLimit: Schema.optional(Reply.exploded(Limit)),
    Counts: Schema.optionalKey(Reply.exploded(Schema.Record(Schema.String, Schema.Int))),
    Debug: Field.hidden(Schema.String),
    Secret: Field.writeOnly(Schema.String)
  })
  class Echo extends Agent.Service<Echo>()("Echo", {
    echo: Method.make({ payload: Headers, success: HttpApiSchema.WithHeaders(Schema.String, Headers) })
  }) {}
  const open = Effect.flatMap(
    Echo.make({ echo: (headers) => Effect.succeed(HttpApiSchema.withHeaders({ body: "", headers })) }),
    (local) => publish(Echo, local)
  )
  const headers = { Plain: { limit: 1, by: null }, RateLimit: { limit: 2, by: "a=b" }, Counts: { a: 1 }, Debug: "d" }

  it.effect("can be an object, and can be hidden", () =>
    Effect.gen(function* () {
      const { remote, responsesOf, url } = yield* open
      const answer = yield* post(`${url}/echo`, { ...headers, Secret: "s" })
      const sent = ["plain", "ratelimit", "counts", "debug", "secret"].map((name) => answer.headers.get(name))
      expect(sent).toEqual(["limit,1", "limit=2,by=a=b", "a=1", "d", null])
      expect((yield* remote.echo(headers)).headers).toEqual(headers)
      const shown = Object.entries<{ explode?: true }>(responsesOf("echo")[200].headers)
      expect(shown.map(([name, { explode }]) => `${name} ${explode}`)).toEqual([
        "Plain undefined",
        "RateLimit true",
        "Counts true"
      ])
      for (const Counts of [{ "a,b": 1 }, { "a=b": 1 }]) {
        expect((yield* post(`${url}/echo`, { ...headers, Counts })).status).toBe(500)
      }
    })
  )

  it("is hidden under another name too", () => {
    const renamed = Schema.Struct({ debug: Field.hidden(Schema.String) }).pipe(Schema.encodeKeys({ debug: "X-Debug" }))
    const m = Method.make({ success: HttpApiSchema.WithHeaders(Schema.String, renamed) })
    expect(JSON.stringify(documentOf(apiOf({ m })))).not.toMatch(/debug/i)
  })

  it.each<[Schema.Top, string]>([
    [Schema.Struct({ inner: Limit }), "a list or an object of these"],
    [Reply.exploded(Schema.String), "to be exploded"]
  ])("is refused if it cannot be written", (H, message) => {
    expect(() => apiOf({ m: Method.make({ success: HttpApiSchema.WithHeaders(Schema.String, { H }) }) })).toThrow(
      message
    )
  })
})

describe("encoding", () => {
  const payload = Schema.Union([
    Schema.Struct({ link: Schema.String }).pipe(HttpApiSchema.asFormUrlEncoded()),
    Schema.Struct({ photo: Body.File }).pipe(HttpApiSchema.asMultipart())
  ])
  const withEncoding = (encoding: Route.Options["encoding"]) => ({
    m: Method.make({ payload }).pipe(Route.post("/m", { encoding }))
  })

  it.effect("applies to those bodies of a union that have the field", () =>
    Effect.gen(function* () {
      const headers = { "X-Debug": Field.hidden(Schema.String) }
      const { api, call } = yield* record(withEncoding({ photo: { contentType: "image/png", headers } }))
      const { content } = documentOf(api).paths["/m"].post.requestBody
      expect(content["multipart/form-data"].encoding).toEqual({ photo: { contentType: "image/png" } })
      expect(content["application/x-www-form-urlencoded"].encoding).toBeUndefined()
      expect(yield* call("m", { link: "a" })).toEqual({ link: "a" })
    })
  )

  it("is refused where no body that has the field would heed it", () => {
    expect(() => apiOf(withEncoding({ other: {} }))).toThrow("a field of the body (link, photo)")
    expect(() => apiOf(withEncoding({ photo: { explode: true } }))).toThrow("only in a URL-encoded body")
  })
})

describe("an HTTP scheme of one's own", () => {
  const secret = 'id="a", mac="b"'
  const hawk = Security.http({
    scheme: "Hawk",
    verify: (given) => (Redacted.value(given) === secret ? Effect.succeed({}) : Effect.fail(new Security.Invalid()))
  })

  it.effect("is documented, challenged for, verified and sent", () =>
    Effect.gen(function* () {
      const { api, url } = yield* record({ m: Method.make() }, { securitySchemes: { hawk }, security: [{ hawk: [] }] })
      expect(documentOf(api).components.securitySchemes).toEqual({ hawk: { type: "http", scheme: "Hawk" } })
      const ask = (authorization: string) => post(`${url}/A/m`, undefined, { authorization })
      expect((yield* ask(`hawk ${secret}`)).status).toBe(204)
      for (const wrong of ["Hawk other", `Bearer ${secret}`, `Hawks ${secret}`]) {
        const { headers, status } = yield* ask(wrong)
        expect([status, headers.get("www-authenticate")]).toEqual([401, 'Hawk realm="hawk"'])
      }
      const agent = api.agents[0]!
      const client = AgentApi.layerClient(api, agent, { baseUrl: url, credentials: { hawk: Redacted.make(secret) } })
      const called = Effect.provide(
        agent.use(({ m }) => m!(undefined)),
        Layer.provide(client, FetchHttpClient.layer)
      )
      expect(yield* called as Effect.Effect<unknown>).toBeUndefined()
    })
  )

  it("is refused with a name that is no token, or that has a function of its own", () => {
    expect(() => Security.http({ scheme: "a b" })).toThrow("the name of an authentication scheme")
    expect(() => Security.http({ scheme: "BEARER" })).toThrow("use Security.bearer")
  })
})
