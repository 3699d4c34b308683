import * as NodeHttpClient from "@effect/platform-node/NodeHttpClient"
import { describe, expect, it } from "@effect/vitest"
import { Cause, Context, Effect, Layer, Option, Redacted, Schema, Stream } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Route } from "effect-agents/http"
import { FetchHttpClient, HttpClient } from "effect/http"
import { HttpApiSchema } from "effect/http-api"
import type { IncomingMessage } from "node:http"
import { inspect } from "node:util"
import { info, listen } from "../fixtures/harness.ts"
import {
  api,
  Asked,
  Locked,
  makeRecorder,
  plainServer,
  securitySchemes,
  serveVault,
  User,
  Vault
} from "../fixtures/vault.ts"

const secret = Redacted.make

const connect = (
  baseUrl: string,
  credentials: AgentApi.Credentials<typeof securitySchemes>,
  http: Layer.Layer<HttpClient.HttpClient> = FetchHttpClient.layer
) =>
  Effect.map(
    Layer.build(Layer.provide(AgentApi.layerClient(api, Vault, { baseUrl, credentials }), http)),
    Context.get(Vault)
  )

const all = {
  header: secret("header-s3cret"),
  query: secret("query-s3cret"),
  cookie: secret("cookie-s3cret"),
  basic: { username: "ada", password: secret("s3cret") },
  bearer: secret("bearer-s3cret"),
  oauth: secret("oauth-s3cret")
}

/** A server that answers anything with a string, and keeps the requests. */
const makeSpy = Effect.gen(function* () {
  const requests: Array<IncomingMessage> = []
  const url = yield* plainServer((request, response) => {
    requests.push(request)
    response.writeHead(200, { "content-type": "application/json" }).end('""')
  })
  const sent = () => {
    const { headers, url } = requests.at(-1)!
    return [url!.split("?")[1], headers["x-vault"], headers.cookie, headers.authorization].filter(Boolean)
  }
  return { requests, sent, url }
})

describe("a client's credentials", () => {
  it.effect("reach the verifier unchanged from each place", () =>
    Effect.gen(function* () {
      const odd = ' é&+%41=;",#?\\😀 '
      const vault = yield* connect((yield* serveVault()).url, {
        header: secret("a b"),
        query: secret(odd),
        cookie: secret(odd),
        basic: { username: "Zoë", password: secret(`:${odd}`) },
        oidc: secret("eve:email")
      })
      expect(yield* vault.query()).toBe(odd)
      expect(yield* vault.both()).toBe(`a b on ${odd}`)
      expect(yield* vault.basic()).toBe(`Zoë/:${odd}`)
      expect(yield* vault.oidc()).toBe("eve")
    })
  )

  it.effect("are sent only as the first requirement that they meet needs", () =>
    Effect.gen(function* () {
      const { sent, url } = yield* makeSpy
      const sentBy = (credentials: object, method: "open" | "query" | "both" | "either" | "optional") =>
        Effect.map(
          Effect.flatMap(connect(url, credentials), (vault) => vault[method]()),
          sent
        )
      expect(yield* sentBy(all, "open")).toEqual([])
      expect(yield* sentBy(all, "query")).toEqual(["vault%20key=query-s3cret"])
      expect(yield* sentBy(all, "both")).toEqual(["header-s3cret", "session=cookie-s3cret"])
      expect(yield* sentBy({ ...all, cookie: true }, "both")).toEqual(["header-s3cret"])
      expect(yield* sentBy({ ...all, cookie: undefined }, "both")).toEqual([])
      expect(yield* sentBy(all, "either")).toEqual(["Bearer oauth-s3cret"])
      expect(yield* sentBy({ ...all, oauth: Effect.undefined }, "either")).toEqual(["header-s3cret"])
      expect(yield* sentBy(all, "optional")).toEqual(["Bearer oauth-s3cret"])
    })
  )

  it.effect("from an Effect are got for each call, with the layer's services and the caller's call values", () =>
    Effect.gen(function* () {
      class Counter extends Context.Service<Counter, { count: number }>()("Counter") {}
      const bearer = Effect.zipWith(Counter, Effect.serviceOption(User), (counter, user) =>
        secret(`${Option.getOrElse(user, () => "guest")}${++counter.count}`)
      )
      const vault = yield* connect((yield* serveVault()).url, { bearer }).pipe(
        Effect.provideService(Counter, { count: 0 }),
        Effect.provideService(User, "root")
      )
      expect(yield* vault.put({ n: 1 })).toBe("guest1")
      expect(yield* Effect.provideService(vault.put({ n: 1 }), User, "ada")).toBe("ada2")
    })
  )

  it.effect("leave the query and the cookies as they were, and stay out of the payload", () =>
    Effect.gen(function* () {
      const Rest = Schema.Record(Schema.String, Schema.String)
      const Payload = Schema.Struct({ tags: Schema.Array(Schema.String), filter: Rest, jar: Rest })
      class Search extends Agent.Service<Search>()("Search", {
        find: Method.make({ payload: Payload, success: Payload }).pipe(
          Route.get("/find", { params: { tags: { in: "query", explode: false }, jar: { in: "cookie" } } })
        )
      }) {}
      const api = AgentApi.make({ info, agents: [Search], securitySchemes, security: [{ query: [], cookie: [] }] })
      const live = [Search.toLayer({ find: Effect.succeed }), Layer.succeed(Asked, [])] as const
      const baseUrl = yield* listen(Layer.provide(AgentApi.layer(api), [...live]))
      const remote = Layer.provide(
        AgentApi.layerClient(api, Search, { baseUrl, credentials: all }),
        FetchHttpClient.layer
      )
      const search = Context.get(yield* Layer.build(remote), Search)
      const payload = { tags: ["a,b", "c d"], filter: { colour: "red" }, jar: { cart: "1;2" } }
      expect(yield* search.find(payload)).toEqual(payload)
      const clash = yield* Effect.flip(search.find({ ...payload, jar: { session: "other" } }))
      expect(clash.reason._tag).toBe("InvalidPayload")
    })
  )

  it.effect("leave typed errors, sends and streams as they are", () =>
    Effect.gen(function* () {
      const vault = yield* connect((yield* serveVault()).url, { bearer: secret("ada") })
      expect(yield* Effect.flip(vault.put({ n: 0 }))).toEqual(new Locked({ by: "ada" }))
      yield* vault.put.send({ n: 1 })
      expect(yield* Stream.runCollect(vault.watch())).toEqual(["ada", "ada"])
    })
  )

  it.effect("that are refused, lacking or not to be had fail with Unauthorized or Forbidden", () =>
    Effect.gen(function* () {
      const vault = yield* connect((yield* serveVault()).url, {
        bearer: secret("bad"),
        oauth: secret("ada:read"),
        oidc: Effect.fail(new Error("the refresh failed")),
        header: Effect.succeed(secret("s3cret\n"))
      })
      const calls = [
        vault.query(),
        vault.put.send({ n: 1 }),
        Stream.runDrain(vault.watch()),
        vault.write(),
        vault.oidc(),
        vault.header()
      ]
      expect(
        yield* Effect.forEach(calls, (call) => Effect.map(Effect.flip(call), (error) => error.reason.message))
      ).toEqual([
        "unauthorized: Credentials are needed for query",
        expect.stringMatching(/^unauthorized: No "such"/),
        expect.stringMatching(/^unauthorized: No "such"/),
        "forbidden: The credentials lack write",
        'unauthorized: the credential for "oidc" could not be obtained: Error: the refresh failed',
        'unauthorized: the credential for "header" must be a Redacted string of printable ASCII with no space at either end'
      ])
    })
  )

  it.effect.each([
    [{ token: secret("s3cret") }, "a credential's name must be a scheme of the API (header, query"],
    [{ bearer: "s3cret" }, "credentials.bearer must be a Redacted string"],
    [{ bearer: secret("Bearer s3cret") }, "with no space"],
    [{ query: secret("s3cret\ud800") }, "credentials.query must be"],
    [{ basic: { username: "a:b", password: secret("s3cret") } }, "a username with no colon"],
    [{}, "baseUrl must have no user, query or fragment", "http://ada:s3cret@localhost"],
    [{}, "baseUrl must have no user, query or fragment", "http://localhost?key=s3cret"]
  ] as const)("that can never be sent stop the layer: %#", ([credentials, message, url = "http://localhost"]) =>
    Effect.gen(function* () {
      const text = Cause.pretty(yield* Effect.flip(Effect.sandbox(connect(url, credentials as never))))
      expect(text).toContain(message)
      expect(text).not.toContain("s3cret")
    })
  )
})

describe.each([
  ["fetch", FetchHttpClient.layer],
  ["node:http", NodeHttpClient.layerNodeHttp]
])("over %s", (_, http) => {
  it.effect("no credential is in an error or a span", () => {
    const { layer, spans } = makeRecorder()
    return Effect.gen(function* () {
      const cut = yield* plainServer((request) => request.socket.destroy())
      const half = yield* plainServer((request, response) =>
        response.writeHead(200, { "content-type": "application/x-ndjson" }).write("{", () => request.socket.destroy())
      )
      for (const url of [cut, half, "http://no url"]) {
        const vault = yield* connect(url, all, http)
        for (const call of [vault.query(), vault.both(), Stream.runDrain(vault.watch())]) {
          const error = yield* Effect.flip(call)
          expect(error.reason._tag).toBe("Unreachable")
          const raw = inspect(error, { depth: 12, customInspect: false })
          expect(raw + JSON.stringify(error) + Cause.pretty(Cause.fail(error))).not.toContain("s3cret")
        }
      }
      const recorded = spans.map(({ attributes, status }) => [
        [...attributes].join(),
        status._tag === "Ended" && status.exit._tag === "Failure" && Cause.pretty(status.exit.cause)
      ])
      expect(String(recorded)).toMatch(/key=REDACTED.*x-vault,<redacted>/s)
      expect(String(recorded)).not.toContain("s3cret")
    }).pipe(
      Effect.provideService(HttpClient.TracerHeaderFilter, () => true),
      Effect.provide(layer)
    )
  })

  it.effect("a declared redirect is the reply", () =>
    Effect.gen(function* () {
      const other = yield* makeSpy
      const success = HttpApiSchema.WithHeaders(HttpApiSchema.Empty(303), { location: Schema.String })
      class Links extends Agent.Service<Links>()("Links", { open: Method.make({ success }) }) {}
      const api = AgentApi.make({ info, agents: [Links] })
      const moved = HttpApiSchema.withHeaders({ body: undefined, headers: { location: other.url } })
      const baseUrl = yield* listen(
        Layer.provide(AgentApi.layer(api), Links.toLayer({ open: () => Effect.succeed(moved) }))
      )
      const remote = Layer.provide(AgentApi.layerClient(api, Links, { baseUrl }), http)
      const reply = yield* Effect.provide(
        Links.use((links) => links.open()),
        remote
      )
      expect([reply.headers, other.requests]).toEqual([{ location: other.url }, []])
    })
  )

  it.effect("any other redirect is not followed", () =>
    Effect.gen(function* () {
      const other = yield* makeSpy
      const url = yield* plainServer((_, response) => response.writeHead(307, { location: other.url }).end())
      const error = yield* Effect.flip((yield* connect(url, all, http)).header())
      expect([error.reason, other.requests]).toMatchObject([{ _tag: "Rejected", status: 307 }, []])
    })
  )
})

describe("the client", () => {
  it.effect("keeps the options of its HttpClient's layer, and leaves its caller's context alone", () =>
    Effect.gen(function* () {
      const { requests, url } = yield* makeSpy
      const options = Layer.succeed(FetchHttpClient.RequestInit, { headers: { "x-own": "kept" } })
      yield* (yield* connect(url, all, Layer.provide(Layer.fresh(FetchHttpClient.layer), options))).header()
      expect(requests[0]!.headers["x-own"]).toBe("kept")
      expect(yield* Effect.serviceOption(FetchHttpClient.RequestInit)).toEqual(Option.none())
    })
  )

  it.effect("carries the trace to the handler", () =>
    Effect.gen(function* () {
      const traceId = Effect.map(Effect.currentSpan, (span) => span.traceId)
      const vault = yield* connect((yield* serveVault({ header: () => Effect.orDie(traceId) })).url, all)
      const [outer, inner] = yield* Effect.withSpan(Effect.all([traceId, vault.header()]), "caller")
      expect(inner).toBe(outer)
    }).pipe(Effect.provide(makeRecorder().layer))
  )
})
