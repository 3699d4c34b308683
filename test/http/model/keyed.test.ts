import { describe, expect, it } from "@effect/vitest"
import { Context, Duration, Effect, Layer, Redacted, Schema, Stream } from "effect"
import { Agent, Call, Method } from "effect-agents"
import { AgentApi, Route, Security } from "effect-agents/http"
import { FetchHttpClient } from "effect/http"
import { info, listen, post, request } from "../fixtures/harness.ts"
import { documentOf } from "../fixtures/official.ts"

class Note extends Schema.Class<Note>("Note")({ line: Schema.Int, text: Schema.String }) {}

class Account extends Agent.Service<Account>()("Account", {
  deposit: Method.make({ payload: Schema.Int, success: Schema.Int }),
  owner: Method.make({ success: Schema.String }),
  note: Method.make({ payload: Note, success: Schema.Boolean }).pipe(Route.configure({ params: { line: {} } })),
  count: Method.make({ payload: { to: Schema.Int }, success: Schema.Int, stream: true }),
  left: Method.make({ success: Schema.Int }),
  audit: Method.make().pipe(Route.local)
}) {}

const handlersOf = (key: unknown) => {
  let balance = 0
  return Account.handlers({
    deposit: (amount) => Effect.sync(() => (balance += amount)),
    owner: () => Effect.succeed(JSON.stringify(key)),
    note: (note) => Effect.succeed(note instanceof Note && Object.keys(note).sort().join() === "line,text"),
    count: ({ to }) => Stream.range(1, to),
    left: () => Effect.map(Effect.flatMap(Call.current, Call.remaining), (left) => Math.round(Duration.toHours(left))),
    audit: () => Effect.void
  })
}

type Key = Schema.Codec<unknown, unknown>

const serve = Effect.fnUntraced(function* <K extends Key>(
  keySchema: K,
  shared: Route.SharedOptions = {},
  options?: Agent.KeyedOptions
) {
  const Accounts = Agent.keyed(Account, keySchema as Key)
  const verify = (token: Redacted.Redacted) =>
    Redacted.value(token) === "good" ? Effect.succeed({}) : Effect.fail(new Security.Invalid())
  const securitySchemes = { token: Security.bearer({ verify }) }
  const api = AgentApi.make({ info, securitySchemes, agents: [{ ...shared, agents: [Accounts] }] })
  const built: Array<unknown> = []
  const local = yield* Accounts.make((key) => Effect.sync(() => (built.push(key), handlersOf(key))), options)
  const url = yield* listen(AgentApi.layer(api).pipe(Layer.provide(Layer.succeed(Accounts, local))))
  const client = AgentApi.layerClient(api, Accounts, { baseUrl: url }).pipe(Layer.provide(FetchHttpClient.layer))
  const remote: Agent.Keyed<K["Type"], typeof Account.methods> = Context.get(yield* Layer.build(client), Accounts)
  return { built, document: documentOf(api), local, remote, url }
})

const Seat = Schema.Struct({ hall: Schema.String, row: Schema.Int })

describe("a keyed agent over HTTP", () => {
  it.live("is at POST /{Agent}/{key}/{method}, with a state for each key", () =>
    Effect.gen(function* () {
      const { built, document, local, remote, url } = yield* serve(Schema.String)
      expect((yield* post(`${url}/Account/ada/deposit`, 5)).json).toBe(5)
      expect(yield* remote.get("ada").deposit(2)).toBe(7)
      expect(yield* (yield* remote.get("bo")).deposit(1)).toBe(1)
      yield* remote.get("bo").deposit.send(10)
      expect(yield* local.get("bo").deposit(0)).toBe(11)
      expect(yield* remote.get("ada").note(new Note({ line: 1, text: "x" }))).toBe(true)
      expect(yield* Stream.runCollect(remote.get("ada").count({ to: 3 }))).toEqual([1, 2, 3])
      expect(built).toEqual(["ada", "bo"])
      expect(document.paths["/Account/{key}/owner"]!.post!.parameters![0]).toEqual({
        name: "key",
        in: "path",
        required: true,
        schema: { type: "string" }
      })
    })
  )

  it.live("carries any text as a key, and refuses what a path cannot hold", () =>
    Effect.gen(function* () {
      const { built, remote } = yield* serve(Schema.String)
      const keys = ["a/b", "100%", "%2F", "a b?c#d", "a,b;c=d", "é😀", "__proto__", "x".repeat(900)]
      for (const key of keys) expect(yield* remote.get(key).owner()).toBe(JSON.stringify(key))
      for (const key of ["", ".", "..", "\ud800", 7 as never]) {
        expect((yield* Effect.flip(remote.get(key).owner())).reason._tag).toBe("InvalidPayload")
      }
      expect(built).toEqual(keys)
    })
  )

  it.live("builds no instance for a request that is refused", () =>
    Effect.gen(function* () {
      const shared = { key: "id", security: [{ token: [] }] }
      const { built, url } = yield* serve(Schema.Int.check(Schema.isGreaterThan(0)), shared)
      const asks = { "agent-expiration": "PT5S" }
      const headers = { ...asks, authorization: "Bearer good" }
      const bad = yield* post(`${url}/Account/-1/deposit`, "five", headers)
      expect(bad.status).toBe(400)
      expect(bad.json.errors).toMatchObject([{ in: "path", pointer: "/id" }, { in: "body" }])
      expect((yield* post(`${url}/Account/1/deposit`, "five", headers)).status).toBe(400)
      expect((yield* post(`${url}/Account/1/deposit`, 5, { ...headers, "agent-priority": "x" })).status).toBe(400)
      expect((yield* post(`${url}/Account/1/deposit`, 5, { ...headers, accept: "image/png" })).status).toBe(406)
      expect((yield* post(`${url}/Account/1/deposit`, 5, { ...asks, authorization: "Bearer bad" })).status).toBe(401)
      expect((yield* request(`${url}/Account/1/deposit`, { headers })).status).toBe(405)
      expect(built).toEqual([])
      expect((yield* post(`${url}/Account/1/deposit`, 5, headers)).json).toBe(5)
      expect(built).toEqual([1])
    })
  )

  it.live("holds a request to the limits of its key's instance, which is built once", () =>
    Effect.gen(function* () {
      const { built, local, remote } = yield* serve(Schema.String, {}, { maxLive: 1, runTimeout: "2 hours" })
      yield* Agent.configure(local.get("busy"), { methods: { left: { runTimeout: "3 hours" } } })
      expect(yield* remote.get("busy").left(undefined, { runTimeout: "9 hours" })).toBe(3)
      yield* Agent.pause(local.get("busy"))
      yield* local.get("busy").owner.send()
      expect(yield* remote.get("other").left(undefined, { runTimeout: "9 hours" })).toBe(2)
      expect(built).toEqual(["busy", "other"])
      yield* Agent.resume(local.get("busy"))
    })
  )

  it.live.each<[Route.SharedOptions, string, string]>([
    [{}, "/Account/{key}/owner", "/Account/hall,a,row,2/owner"],
    [{ key: { style: "matrix", explode: true } }, "/Account/{key}/owner", "/Account/;hall=a;row=2/owner"],
    [{ key: { spread: true } }, "/Account/{hall}/{row}/owner", "/Account/a/2/owner"],
    [{ prefix: "/{row}/in/{hall}" }, "/{row}/in/{hall}/Account/owner", "/2/in/a/Account/owner"],
    [{ prefix: "/halls/{hall}" }, "/halls/{hall}/Account/{row}/owner", "/halls/a/Account/2/owner"],
    [
      { key: { spread: { hall: { in: "query" }, row: { name: "n" } } } },
      "/Account/{n}/owner",
      "/Account/2/owner?hall=a"
    ]
  ])("takes a struct key with %j", ([shared, template, path]) =>
    Effect.gen(function* () {
      const { built, document, remote, url } = yield* serve(Seat, shared)
      expect(Object.keys(document.paths)).toContain(template)
      expect((yield* post(url + path)).status).toBe(200)
      expect(yield* remote.get({ row: 2, hall: "a" }).deposit(4)).toBe(4)
      expect(built).toEqual([{ hall: "a", row: 2 }])
    })
  )

  it.live("has no control and no local method on the client", () =>
    Effect.gen(function* () {
      const { built, remote } = yield* serve(Schema.String)
      for (const refused of [Effect.asVoid(Agent.stats(remote.get("ada"))), remote.get("ada").audit()]) {
        expect(yield* Effect.flip(refused)).toMatchObject({ agent: "Account", reason: { _tag: "Unsupported" } })
      }
      expect(built).toEqual([])
    })
  )
})

describe("the routes of a keyed agent", () => {
  const apiOf = (method: Method.Method, shared?: Route.SharedOptions, key: Schema.Top = Schema.Int) =>
    AgentApi.make({ info, ...shared, agents: [Agent.keyed(Agent.Service<unknown>()("A", { m: method }), key)] })
  const pathsOf = (...args: Parameters<typeof apiOf>) => Object.keys(documentOf(apiOf(...args)).paths)
  const find = Method.make({ payload: { tag: Schema.String } })

  it("have the key in a template, under any name", () => {
    expect(pathsOf(find.pipe(Route.get("/a/{key}/{tag}")))).toEqual(["/a/{key}/{tag}"])
    expect(pathsOf(find.pipe(Route.get("/a/{id}", { key: "id" })))).toEqual(["/a/{id}"])
    expect(pathsOf(find.pipe(Route.get("/a/{id}", { key: { name: "id" } })))).toEqual(["/a/{id}"])
    expect(pathsOf(find.pipe(Route.get("/tags")), { prefix: "/a/{id}", key: "id" })).toEqual(["/a/{id}/tags"])
    const spread = find.pipe(Route.get("/{hall}/{n}", { key: { spread: { hall: {}, row: { name: "n" } } } }))
    expect(pathsOf(spread, {}, Seat)).toEqual(["/{hall}/{n}"])
  })

  it("describe the key by its schema and options", () => {
    const api = apiOf(find.pipe(Route.get("/a/{id}", { key: "id" })), { key: { description: "Which.", example: 7 } })
    expect(documentOf(api).paths["/a/{id}"]!.get!.parameters!.slice(0, 2)).toMatchObject([
      { name: "id", in: "path", description: "Which.", example: 7, schema: { type: "integer" } },
      { name: "tag", in: "query" }
    ])
  })

  it("can be in a group", () => {
    const Accounts = Agent.keyed(Account, Schema.String)
    class Other extends Agent.Service<Other>()("Other", { ping: Method.make() }) {}
    const api = AgentApi.make({ info, agents: [Accounts, Other], groups: { bank: { agents: [Accounts] } } })
    const paths = Object.keys(AgentApi.document(api, { group: "bank" }).paths)
    expect(paths).toContain("/Account/{key}/owner")
    expect(paths).not.toContain("/Other/ping")
  })

  it.each<[string, () => unknown]>([
    ["A.m: the agent is keyed, but the path /tags has no {key}", () => apiOf(find.pipe(Route.get("/tags")))],
    ["the path /a/{hall}/x has no {row}", () => apiOf(find.pipe(Route.get("/x")), { prefix: "/a/{hall}" }, Seat)],
    ["A.m: {tag} is both the key and a field of the payload", () => apiOf(find, { key: "tag" })],
    [
      "{row} is both the key and a field",
      () =>
        apiOf(
          Method.make({ payload: Seat.fields }),
          { prefix: "/{row}", key: { spread: { hall: { name: "h" } } } },
          Seat
        )
    ],
    [
      "the fields key and tag would both read",
      () => apiOf(find.pipe(Route.configure({ params: { tag: { in: "path", name: "key" } } })))
    ],
    ["A.m: key must be a struct to be spread", () => apiOf(find, { key: { spread: true } })],
    ["key.in", () => apiOf(find, { key: { in: "query" as never } })],
    ["key must be a name or options", () => apiOf(find, { key: 1 as never })],
    ["has an example that does not fit", () => apiOf(find, { key: { example: "seven" } })],
    ["none of the agents under it", () => AgentApi.make({ info, key: "id", agents: [Account] })],
    ['two agents are named "Account"', () => AgentApi.make({ info, agents: [Account, Agent.keyed(Account, Seat)] })]
  ])("are refused: %s", (message, make) => expect(make).toThrow(message))
})
