import { describe, expect, it } from "@effect/vitest"
import { Cause, Deferred, Effect, Fiber, Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Route } from "effect-agents/http"
import { HttpRouter, HttpServerResponse } from "effect/http"
import { info, listen, request, serve } from "../fixtures/harness.ts"
import { documentOf } from "../fixtures/official.ts"
import { apiOf, record, taking } from "../fixtures/routes.ts"

const { Int, String: Text } = Schema

const json = (method: string, body: unknown, headers?: Record<string, string>): RequestInit => ({
  method,
  body: JSON.stringify(body),
  headers: { "content-type": "application/json", ...headers }
})

const places = (faults: unknown) =>
  (faults as Array<{ in: string; pointer: string }>).map((each) => each.in + each.pointer)

describe("a payload's fields", () => {
  it.effect("go to the path, the query and the body", () =>
    Effect.gen(function* () {
      const pet = Schema.Struct({ name: Schema.String })
      const { api, call, last } = yield* record(
        {
          find: taking({ id: Schema.Int, full: Schema.optional(Schema.Boolean) }).pipe(Route.get("/pets/{id}")),
          rename: taking({ id: Schema.Int, name: Schema.String }).pipe(Route.patch("/pets/{id}")),
          put: taking({ id: Schema.Int, dry: Schema.Boolean, pet }).pipe(Route.put("/pets/{id}", { body: "pet" }))
        },
        { prefix: "/v1" }
      )
      for (const [method, payload, url] of [
        ["find", { id: 1, full: true }, "/v1/pets/1?full=true"],
        ["rename", { id: 2, name: "Rex" }, "/v1/pets/2"],
        ["put", { id: 3, dry: false, pet: { name: "Rex" } }, "/v1/pets/3?dry=false"]
      ] as const) {
        expect(yield* call(method, payload)).toEqual(payload)
        expect(last.request?.url).toBe(url)
      }
      const { get, patch, put } = documentOf(api).paths["/v1/pets/{id}"]
      expect(get.parameters).toMatchObject([
        { name: "id", in: "path", required: true, schema: { type: "integer" } },
        { name: "full", in: "query", required: false, schema: { type: "boolean" } }
      ])
      expect(get.requestBody).toBeUndefined()
      for (const { requestBody } of [patch, put]) {
        expect(Object.keys(requestBody.content["application/json"].schema.properties)).toEqual(["name"])
      }
    })
  )

  it.effect("may be those of a class or a checked struct, whose checks give a 400", () =>
    Effect.gen(function* () {
      const Span = Schema.Struct({ from: Int, to: Int }).check(
        Schema.makeFilter(({ from, to }) => from <= to || { path: ["from"], issue: "is after to" })
      )
      class Trip extends Schema.Class<Trip>("Trip")(Span) {}
      for (const [payload, expected] of [
        [Span, { from: 1, to: 2 }],
        [Trip, new Trip({ from: 1, to: 2 })]
      ] as const) {
        const { call, send } = yield* record({
          m: Method.make({ payload }).pipe(Route.post("/at/{start}", { params: { from: { name: "start" } } }))
        })
        expect(yield* call("m", expected)).toStrictEqual(expected)
        expect(yield* send("/at/3", json("POST", { from: 0, to: 2 }))).toEqual([
          { in: "path", pointer: "/start", detail: "is after to" }
        ])
        expect(yield* call("m", { from: 3, to: 2 })).toMatchObject({ _tag: "InvalidPayload" })
      }
    })
  )

  it.effect("may leave the body out, if its field is optional or has a default", () =>
    Effect.gen(function* () {
      const size = Int.pipe(Schema.withDecodingDefaultKey(Effect.succeed(7)))
      const { api, call, send } = yield* record({
        note: taking({ note: Schema.optional(Text) }).pipe(Route.post("/note", { body: "note" })),
        size: taking({ size }).pipe(Route.post("/size", { body: "size" }))
      })
      expect(yield* call("note", {})).toStrictEqual({})
      expect(yield* call("note", { note: "a" })).toEqual({ note: "a" })
      expect(yield* send("/size", { method: "POST" })).toEqual({ size: 7 })
      expect(yield* call("size", { size: 1 })).toEqual({ size: 1 })
      expect(documentOf(api).paths["/note"].post.requestBody.required).toBeFalsy()
    })
  )

  it.effect("are all checked, and one 400 lists the faults by their names on the wire", () =>
    Effect.gen(function* () {
      const { send } = yield* record({
        m: taking({ id: Int, ids: Schema.Array(Int), once: Text, key: Int, cart: Int, name: Text }).pipe(
          Route.post("/at/{id}", {
            callHeaders: true,
            params: { ids: { name: "a/b" }, once: {}, key: { in: "header", name: "X-Key" }, cart: { in: "cookie" } }
          })
        )
      })
      const init = json("POST", {}, { cookie: "cart=x", "agent-priority": "x" })
      expect(places(yield* send("/at/x?a/b=1&a/b=x&once=1&once=2", init)).toSorted()).toEqual([
        "body/name",
        "cookie/cart",
        "header/Agent-Priority",
        "header/X-Key",
        "path/id",
        "query/a~1b/1",
        "query/once"
      ])
    })
  )
})

describe("a path", () => {
  const methods = {
    root: Method.make().pipe(Route.get("/")),
    first: taking({ id: Text }).pipe(Route.get("/{id}/info")),
    one: taking({ id: Text }).pipe(Route.get("/pets/{id}")),
    remove: taking({ id: Text }).pipe(Route.delete("/pets/{id}")),
    mine: Method.make().pipe(Route.get("/pets/mine")),
    cancel: taking({ id: Text }).pipe(Route.post("/pets/{id}:cancel")),
    file: taking({ name: Text, type: Text }).pipe(Route.get("/pets/{name}.{type}/raw"))
  }

  it.effect("leads to the most concrete route that takes the verb", () =>
    Effect.gen(function* () {
      const { last, send } = yield* record(methods)
      for (const [method, path, name, payload] of [
        ["GET", "/", "root", undefined],
        ["GET", "/pets/mine/", "mine", undefined],
        ["DELETE", "/pets/mine", "remove", { id: "mine" }],
        ["GET", "/pets/info", "one", { id: "info" }],
        ["GET", "/Pets/info", "first", { id: "Pets" }],
        ["POST", "/pets/a:b:cancel", "cancel", { id: "a:b" }],
        ["GET", "/pets/a.tar.gz/raw", "file", { name: "a.tar", type: "gz" }]
      ] as const) {
        expect([yield* send(path, { method }), last.method]).toEqual([payload, name])
      }
    })
  )

  it.effect("has values that are decoded exactly once, however long", () =>
    Effect.gen(function* () {
      const { call, send } = yield* record(methods)
      for (const id of ["a/b?c#d", "100%", "%2F", "%252F", "a,b;c=d", "a+b c", "\\", "漢".repeat(900)]) {
        for (const name of ["first", "one"]) expect(yield* call(name, { id })).toEqual({ id })
      }
      expect(yield* send("/pets/a+b,c;d")).toEqual({ id: "a+b,c;d" })
    })
  )

  it.effect("with a malformed escape in a value is a 400", () =>
    Effect.gen(function* () {
      const { send } = yield* record(methods)
      for (const path of ["/pets/%zz", "/pets/%E9", "/pets/100%", "/%zz/info"]) {
        expect(yield* send(path), path).toMatchObject([{ in: "path", detail: "Expected percent-encoded UTF-8" }])
      }
    })
  )

  it.effect("that fits no route is a 404, and with another verb a 405", () =>
    Effect.gen(function* () {
      const [{ url }, prefixed] = [yield* record(methods), yield* record(methods, { prefix: "/v1" })]
      const narrow = yield* record({ one: methods.one }, { prefix: "/v1" })
      for (const wrong of [`${url}/none`, `${url}/none/%zz`, `${prefixed.url}/v1/a`, `${narrow.url}/v1/a`]) {
        expect((yield* request(wrong)).json?.status, wrong).toBe(404)
      }
      for (const [path, allow] of [
        ["/", "GET, HEAD"],
        ["/a/info", "GET, HEAD"],
        ["/pets/mine", "GET, HEAD, DELETE"]
      ]) {
        const { headers, json } = yield* request(url + path, { method: "PUT" })
        expect([json.status, headers.get("allow")]).toEqual([405, allow])
      }
    })
  )

  it.each([
    ["pets", 'must start with "/"'],
    ["/pets/:id", '"{name}", not ":name"'],
    ["/pets?id={id}", 'no "?"'],
    ["/pets/{id", "has a brace"],
    ["/100%", "malformed escape"],
    ["/a//b", '"" cannot be a segment'],
    ["/{id}/{id}", "{id} twice"],
    ["/{id}{name}", "nothing parts"],
    ["/{di}", "A.m: the payload has no field for {di}"]
  ])("such as %s is refused at definition", (template: string, message) => {
    expect(() => apiOf({ m: taking({ id: Text, name: Text }).pipe(Route.get(template)) })).toThrow(message)
  })

  it("cannot clash with another, nor name what the payload lacks", () => {
    const defining = (other: Method.Method) => () => apiOf({ one: methods.one, other })
    const byName = taking({ name: Text })
    expect(defining(methods.one)).toThrow("A.one and A.other are both GET /pets/{id}")
    expect(defining(byName.pipe(Route.put("/pets/{name}")))).toThrow("differ only in the names")
    expect(defining(Route.put("/a", { body: "pet" })(byName))).toThrow('no field "pet"')
    expect(defining(Route.put("/a", { params: { pet: {} } })(byName))).toThrow('no field "pet"')
    expect(defining(byName.pipe(Route.get("/a", { body: "name" })))).toThrow("can have no body")
    expect(defining(Method.make({ payload: Text }).pipe(Route.get("/a")))).toThrow("must be a struct")
  })
})

describe("a GET route", () => {
  it.effect("answers HEAD with its headers, and is cancelled by a caller that goes away", () =>
    Effect.gen(function* () {
      class Slow extends Agent.Service<Slow>()("Slow", {
        get: Method.make({ payload: { wait: Schema.Boolean }, success: Text }).pipe(Route.get("/slow"))
      }) {}
      const [started, stopped] = [yield* Deferred.make<void>(), yield* Deferred.make<void>()]
      const wait = Deferred.succeed(started, undefined).pipe(
        Effect.andThen(Effect.never),
        Effect.onInterrupt(() => Deferred.succeed(stopped, undefined))
      )
      const local = yield* Slow.make(Slow.handlers({ get: (payload) => (payload.wait ? wait : Effect.succeed("abc")) }))
      const { remote, url } = yield* serve(Slow, local)
      const { headers, status, text } = yield* request(`${url}/slow?wait=false`, { method: "HEAD" })
      expect([status, headers.get("content-length"), text]).toEqual([200, "5", ""])
      const caller = yield* Effect.forkChild(remote.get({ wait: true }))
      yield* Deferred.await(started)
      yield* Fiber.interrupt(caller)
      yield* Deferred.await(stopped)
    })
  )
})

describe("what is shared", () => {
  it("joins prefixes, and merges parameters by location and name", () => {
    const shared = Route.shared({
      prefix: "/shops/{shop}/",
      params: { tenant: { description: "Agent's.", example: "a" }, shop: { description: "A shop." } }
    })
    const fields = { shop: Text, region: Text }
    class Pets extends Agent.Service<Pets>()(
      "Pets",
      {
        same: taking({ ...fields, tenant: Text }).pipe(Route.get("/", { params: { tenant: { example: "b" } } })),
        renamed: taking({ ...fields, org: Text }).pipe(
          Route.get("/b", { params: { org: { in: "header", name: "x-tenant" } } })
        ),
        moved: taking({ ...fields, tenant: Text }).pipe(Route.get("/c", { params: { tenant: { in: "query" } } })),
        without: taking(fields)
      },
      { annotations: [shared] }
    ) {}
    const { paths } = documentOf(
      AgentApi.make({
        info,
        callHeaders: false,
        prefix: "/v1",
        params: { tenant: { in: "header", name: "X-Tenant", description: "API's.", deprecated: true } },
        agents: [{ prefix: "/{r}", params: { region: { name: "r" } }, agents: [Pets] }]
      })
    )
    const at = (path: string) => Object.values<any>(paths[`/v1/{r}/shops/{shop}${path}`])[0].parameters
    const inPath = [
      { name: "shop", description: "A shop." },
      { name: "r", in: "path" }
    ]
    const tenant = { in: "header", description: "Agent's.", deprecated: true }
    expect(at("")).toMatchObject([...inPath, { ...tenant, name: "X-Tenant", example: "b" }])
    expect(at("/b")).toMatchObject([...inPath, { ...tenant, name: "x-tenant", example: "a" }])
    expect(at("/c")[2]).toEqual({ name: "tenant", in: "query", required: true, schema: { type: "string" } })
    expect(at("/Pets/without")).toMatchObject(inPath)
  })

  it.effect("moves a field out of the body only if it names a location", () =>
    Effect.gen(function* () {
      const params = { a: { in: "header" }, b: { description: "Where it is a parameter." } } as const
      const { send } = yield* record({ m: taking({ a: Text, b: Text }) }, { params })
      expect(yield* send("/A/m", json("POST", { a: "body", b: "b" }, { a: "a" }))).toEqual({ a: "a", b: "b" })
    })
  )

  it("needs a field for each parameter of a prefix, and a method for each other parameter", () => {
    expect(() => apiOf({ m: Method.make() }, { prefix: "/{shop}" })).toThrow("A.m: the payload has no field for {shop}")
    expect(() => apiOf({ m: taking({ tenant: Text }) }, { params: { tennant: { in: "header" } } })).toThrow(
      'no method has a field for the shared parameter "tennant"'
    )
  })

  it.effect("can turn off the call headers", () =>
    Effect.gen(function* () {
      const m = taking({ prefer: Text }).pipe(Route.get("/at", { params: { prefer: { in: "header" } } }))
      expect(() => apiOf({ m }, { callHeaders: true })).toThrow("needs callHeaders: false")
      const { api, call, send } = yield* record({ m })
      const prefer = "respond-async, no-reply"
      expect(yield* send("/at", { headers: { prefer, "agent-priority": "x" } })).toEqual({ prefer })
      expect(yield* call("m", { prefer })).toEqual({ prefer })
      const { parameters, responses } = documentOf(api).paths["/at"].get
      expect(parameters).toHaveLength(1)
      expect(responses[202]).toBeUndefined()
    })
  )
})

describe("several layers on one router", () => {
  const layerOf = (name: string, template: string, verb = Route.get) => {
    const method = Method.make({ payload: { id: Schema.optional(Text) }, success: Text }).pipe(verb(template))
    class One extends Agent.Service<One>()(name, { method }) {}
    const mark = HttpRouter.middleware(Effect.map(HttpServerResponse.setHeader(name, "passed")))
    return AgentApi.layer(AgentApi.make({ info, prefix: "/api", agents: [One] }), { docs: name === "a" }).pipe(
      Layer.provide([One.toLayer({ method: () => Effect.succeed(name) }), mark.layer])
    )
  }

  it.effect("share a prefix with each other and with other routes, each behind its own middleware", () =>
    Effect.gen(function* () {
      const url = yield* listen(
        Layer.mergeAll(
          layerOf("a", "/pets/{id}"),
          layerOf("b", "/pets/mine"),
          layerOf("c", "/pets/{id}", Route.delete),
          HttpRouter.add("GET", "/api/pets/logo", HttpServerResponse.text("logo")),
          HttpRouter.add("GET", "/api/*", HttpServerResponse.text("rest"))
        )
      )
      const answer = (path: string, method = "GET") =>
        Effect.map(request(url + path, { method }), ({ headers, text }) => [
          text,
          ...["a", "b", "c"].filter((name) => headers.has(name))
        ])
      for (let round = 0; round < 2; round++) {
        expect(yield* answer("/api/pets/1")).toEqual(['"a"', "a"])
        expect(yield* answer("/api/pets/mine")).toEqual(['"b"', "b"])
        expect(yield* answer("/api/pets/1", "DELETE")).toEqual(['"c"', "c"])
      }
      expect([yield* answer("/api/pets/logo"), yield* answer("/api/other")]).toEqual([["logo"], ["rest"]])
      expect((yield* request(`${url}/api/pets/1`, { method: "PUT" })).headers.get("allow")).toBe("GET, HEAD, DELETE")
      expect((yield* request(`${url}/docs`)).status).toBe(200)
    })
  )

  it.effect("cannot have the same route", () =>
    Effect.gen(function* () {
      const cause = yield* Effect.flip(Effect.sandbox(listen(Layer.mergeAll(layerOf("a", "/x"), layerOf("b", "/x")))))
      expect(Cause.pretty(cause)).toContain("are both GET /api/x")
    })
  )
})
