/** Where parameters, bodies, fields and call options meet. */
import { describe, expect, expectTypeOf, it } from "@effect/vitest"
import { Effect, Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Field, Route } from "effect-agents/http"
import { FetchHttpClient } from "effect/http"
import { HttpApiSchema } from "effect/http-api"
import { form, xml } from "../fixtures/bodies.ts"
import { info, listen, request, serve } from "../fixtures/harness.ts"
import { documentOf } from "../fixtures/official.ts"
import { apiOf, record, taking } from "../fixtures/routes.ts"

const { Int, String: Text } = Schema

const withBody = (method: string, body: string, type = "application/json") => ({
  method,
  body,
  headers: { "content-type": type }
})

it.effect("a label that is not exploded may have dots, where only that reading fits", () =>
  Effect.gen(function* () {
    const echo = <S extends Schema.Codec<unknown, unknown>>(name: string, p: S) =>
      Method.make({ payload: Schema.Struct({ p }), success: Schema.Unknown }).pipe(
        Route.get(`/${name}/{p}`, { params: { p: { in: "path", style: "label" } } } as {})
      )
    class Labels extends Agent.Service<Labels>()("Labels", {
      ints: echo("ints", Schema.Array(Int)),
      numbers: echo("numbers", Schema.Array(Schema.Finite)),
      texts: echo("texts", Schema.Array(Text)),
      point: echo("point", Schema.Struct({ x: Int, y: Int }))
    }) {}
    const give = ({ p }: { readonly p: unknown }) => Effect.succeed(p)
    const live = Labels.toLayer({ ints: give, numbers: give, texts: give, point: give })
    const url = yield* listen(AgentApi.layer(AgentApi.make({ info, agents: [Labels] })).pipe(Layer.provide(live)))
    const expected = {
      "ints/.1.2.3": [1, 2, 3],
      "ints/.1.0": [1, 0],
      "ints/.1,2": [1, 2],
      "numbers/.1.2": [1.2],
      "numbers/.1.2.3": [1, 2, 3],
      "texts/.a.b": ["a.b"],
      "point/.x.1.y.2": { x: 1, y: 2 }
    }
    for (const [path, value] of Object.entries(expected))
      expect((yield* request(`${url}/${path}`)).json, path).toEqual(value)
    expect((yield* request(`${url}/ints/.1.a`)).status).toBe(400)
  })
)

describe("one definition", () => {
  class Pet extends Schema.Class<Pet>("Pet")({ name: Text }) {}
  class NoSuchShop extends Schema.TaggedError<NoSuchShop>()("NoSuchShop", {}, { httpApiStatus: 404 }) {}
  class Pets extends Agent.Service<Pets>()("Pets", {
    feed: Method.make({ payload: { id: Schema.Int } }),
    find: Method.make({
      payload: { shop: Schema.String, tags: Schema.Array(Schema.String), cart: Schema.String },
      success: Schema.Array(Pet),
      error: NoSuchShop
    }).pipe(
      Route.get("/shops/{shop}/pets", {
        params: { tags: { in: "query", style: "pipeDelimited", explode: false }, cart: { in: "cookie" } }
      })
    )
  }) {}

  it.effect("gives the server, the document and the client", () =>
    Effect.gen(function* () {
      const local = yield* Pets.make({
        feed: () => Effect.void,
        find: ({ cart, shop, tags }) =>
          shop === "a/b"
            ? Effect.succeed([cart, ...tags].map((name) => new Pet({ name })))
            : Effect.fail(new NoSuchShop())
      })
      const { remote, url } = yield* serve(Pets, local)
      const found = yield* remote.find({ shop: "a/b", tags: ["x y", "z"], cart: "1;2" })
      expectTypeOf(found).toEqualTypeOf<ReadonlyArray<Pet>>()
      expect(found).toStrictEqual(["1;2", "x y", "z"].map((name) => new Pet({ name })))
      expect(yield* Effect.flip(remote.find({ shop: "b", tags: [], cart: "" }))).toBeInstanceOf(NoSuchShop)
      const init = { headers: { Cookie: "other=1; cart=1%3B2" } }
      expect((yield* request(`${url}/shops/a%2Fb/pets/?tags=x+y|z`, init)).json).toEqual(
        found.map((pet) => ({ ...pet }))
      )
      const { json } = yield* request(`${url}/openapi.json?version=3.0`)
      expect(Object.keys(json.paths)).toEqual(["/Pets/feed", "/shops/{shop}/pets"])
    })
  )

  it("needs a base URL that can be fetched", () => {
    const api = AgentApi.make({ info: { title: "Shop", version: "1.0.0" }, agents: [Pets] })
    const build = (baseUrl: string) => () =>
      AgentApi.layerClient(api, Pets, { baseUrl }).pipe(
        Layer.provide(FetchHttpClient.layer),
        Layer.build,
        Effect.scoped,
        Effect.runSync
      )
    for (const wrong of ["localhost:3000", "shop.example"]) expect(build(wrong)).toThrow("baseUrl must start with")
    for (const right of ["HTTPS://shop.example", "/api", ""]) expect(build(right)).not.toThrow()
  })
})

describe("a definition", () => {
  const text = Method.make({ success: Text })

  it.each([
    [taking({ a: Int }).pipe(Route.get("/a", { consumes: form })), "consumes is given, but the request has no body"],
    [text.pipe(Route.post("/a", { requestBody: {} })), "requestBody is given, but the request has no body"],
    [text.pipe(Route.head("/a")), "a HEAD response has no body"],
    [Method.make({ stream: true, success: Int }).pipe(Route.head("/a")), "a HEAD response has no body"],
    [text.pipe(Route.get("/a", { produces: ["text/plain; charset=latin1"] })), "text is sent as UTF-8"],
    [Method.make({ success: Text.pipe(HttpApiSchema.asText({ contentType: "text/csv;charset=utf-16" })) }), "as UTF-8"],
    [taking({ a: Int }).pipe(Route.get("/a", { params: { a: { example: "x" } } })), "an example that does not fit"],
    [taking({ a: Int }).pipe(Route.get("/a", { params: { a: { examples: { b: { value: 1.5 } } } } })), "does not fit"]
  ])("that could not be true is refused (%#)", (m, message) => {
    expect(() => apiOf({ m })).toThrow(message)
  })
})

describe("the client", () => {
  it.effect("leaves out a spread struct that is null or undefined", () =>
    Effect.gen(function* () {
      const { api, call } = yield* record({
        m: taking({
          a: Schema.UndefinedOr(Schema.Struct({ x: Int })),
          b: Schema.NullOr(Schema.Struct({ y: Schema.optional(Int) }))
        }).pipe(Route.get("/m", { params: { a: { spread: true }, b: { spread: true } } }))
      })
      for (const payload of [
        { a: undefined, b: null },
        { a: { x: 1 }, b: { y: 2 } }
      ]) {
        expect(yield* call("m", payload)).toStrictEqual(payload)
      }
      expect(yield* call("m", { a: undefined, b: {} })).toMatchObject({ _tag: "InvalidPayload" })
      expect(documentOf(api).paths["/m"].get.parameters).toMatchObject([{ required: false }, { required: false }])
    })
  )

  it.effect.each(["traceparent", "B3"])("does not write its trace over a parameter named %s", (name) =>
    Effect.gen(function* () {
      const { call } = yield* record({
        m: taking({ v: Text }).pipe(Route.get("/m", { params: { v: { in: "header", name } } }))
      })
      expect(yield* call("m", { v: "mine" })).toEqual({ v: "mine" })
    })
  )

  it.effect("reads plain text as it was sent", () =>
    Effect.gen(function* () {
      const plain = { produces: ["text/plain"] }
      class Texts extends Agent.Service<Texts>()("Texts", {
        text: Method.make({ success: Text }).pipe(Route.get("/text", plain)),
        count: Method.make({ success: Int }).pipe(Route.get("/count", plain))
      }) {}
      const local = yield* Texts.make({ text: () => Effect.succeed("\ufeffa"), count: () => Effect.succeed(3) })
      const { remote, url } = yield* serve(Texts, local)
      expect([yield* remote.text(), yield* remote.count()]).toEqual(["\ufeffa", 3])
      expect(yield* request(`${url}/count`)).toMatchObject({ type: "text/plain; charset=utf-8", text: "3" })
    })
  )
})

describe("a route with no call headers", () => {
  it.effect("refuses options and send in the client, and sends nothing", () =>
    Effect.gen(function* () {
      const { client, last } = yield* record({ m: Method.make() })
      const m = client.m as any
      const refused = [
        [m(undefined, { expiration: "1 second" }), "expiration"],
        [m(undefined, { runTimeout: "1 second" }), "runTimeout"],
        [m(undefined, { priority: 0 }), "priority"],
        [m.send(), "send"]
      ]
      for (const [call, what] of refused) {
        const { reason } = yield* Effect.flip(call as Effect.Effect<void, { reason: unknown }>)
        expect(reason).toMatchObject({ _tag: "Unsupported", operation: `${what} with callHeaders: false` })
      }
      expect(last.request).toBeUndefined()
      yield* m(undefined, { priority: undefined }) as Effect.Effect<void>
      expect(last.method).toBe("m")
    })
  )
})

describe("a field that the route names", () => {
  const rest = { name: Text, created: Field.readOnly(Int) }

  it.effect.each([
    Field.readOnly(Int),
    Field.hidden(Int),
    Schema.optional(Int.annotate({ readOnly: true })),
    Schema.optionalKey(Int.annotate({ readOnly: true }))
  ])("is read from the path despite its mark (%#)", (id) =>
    Effect.gen(function* () {
      const { api, call, send } = yield* record({ put: taking({ id, ...rest }).pipe(Route.put("/p/{id}")) })
      expect(yield* send("/p/7", withBody("PUT", '{"id":8,"name":"a","created":1}'))).toEqual({ id: 7, name: "a" })
      expect(yield* call("put", { id: 7, name: "a", created: 1 })).toEqual({ id: 7, name: "a" })
      expect(yield* call("put", { name: "a" })).toMatchObject({ _tag: "InvalidPayload" })
      const { parameters } = documentOf(api).paths["/p/{id}"].put
      expect(parameters).toMatchObject([{ name: "id", in: "path", required: true, schema: { type: "integer" } }])
      expect(parameters[0].schema.readOnly).not.toBe(true)
    })
  )

  it.effect("is read from params, from a spread class and into a class, and the others are not", () =>
    Effect.gen(function* () {
      class Pet extends Schema.Class<Pet>("Pet")({ id: Field.readOnly(Int), ...rest }) {}
      const { api, send } = yield* record({
        whole: Method.make({ payload: Pet }).pipe(Route.put("/whole/{id}", { params: { created: {} } })),
        spread: taking({ pet: Pet }).pipe(Route.get("/spread/{id}", { params: { pet: { spread: true } } })),
        touch: taking({ id: Int, created: rest.created }).pipe(Route.post("/touch/{id}"))
      })
      expect(yield* send("/whole/7?created=1", withBody("PUT", '{"name":"a"}'))).toStrictEqual(
        new Pet({ id: 7, name: "a", created: 1 })
      )
      expect(yield* send("/spread/7?name=a&created=1")).toStrictEqual({ pet: new Pet({ id: 7, name: "a" }) })
      expect(yield* send("/touch/7", { method: "POST" })).toEqual({ id: 7 })
      expect(documentOf(api).paths["/touch/{id}"].post.requestBody).toBeUndefined()
    })
  )
})

describe("text", () => {
  const either = Schema.Union([Text, Int, Schema.Boolean])
  const serving = (v: Schema.Codec<unknown, unknown>) =>
    record({
      query: taking({ v }).pipe(Route.get("/v")),
      form: taking({ v }).pipe(Route.post("/v", { consumes: form })),
      styled: taking({ v }).pipe(Route.put("/v", { consumes: form, encoding: { v: { style: "form" } } }))
    })

  it.effect.each<[Schema.Codec<unknown, unknown>, Record<string, unknown>]>([
    [either, { "v=5": 5, "v=007": "007", "v=1.5": "1.5", "v=true": true, "v=on": "on", "v=": "" }],
    [Schema.Boolean, { "v=on": true, "v=FALSE": false }],
    [Int, { "v=007": 7, "v=+5": 5 }],
    [Schema.NullOr(Text), { "v=null": "null", "v=": "", "": null }],
    [Schema.NullOr(Int), { "v=null": null, "v=": null, "": null }],
    [Schema.Array(either), { "v=1&v=01": [1, "01"], "": [] }]
  ])("means the same in a query and in a form (%#)", ([schema, cases]) =>
    Effect.gen(function* () {
      const { call, send } = yield* serving(schema)
      for (const [text, v] of Object.entries(cases)) {
        expect(yield* send(`/v?${text}`), text).toEqual({ v })
        for (const verb of ["POST", "PUT"]) expect(yield* send("/v", withBody(verb, text, form)), text).toEqual({ v })
        for (const method of ["query", "form", "styled"]) expect(yield* call(method, { v }), text).toEqual({ v })
      }
    })
  )

  it.effect("that would arrive as a number is refused by the client", () =>
    Effect.gen(function* () {
      const { call } = yield* serving(either)
      for (const method of ["query", "form", "styled"]) {
        expect(yield* call(method, { v: "5" })).toMatchObject({ _tag: "InvalidPayload" })
      }
    })
  )
})

describe("the rest of a payload", () => {
  it.effect("keeps the payload's XML element as the body", () =>
    Effect.gen(function* () {
      const payload = Schema.Struct({ id: Int, name: Text }).annotate({ xml: { name: "pet" } })
      const put = Method.make({ payload }).pipe(Route.put("/p/{id}", { consumes: xml.mediaType }))
      const { api, call, last } = yield* record({ put }, { codecs: [xml] } as Route.SharedOptions)
      expect(yield* call("put", { id: 1, name: "a" })).toEqual({ id: 1, name: "a" })
      expect(new TextDecoder().decode(yield* last.request!.arrayBuffer)).toBe("<pet><name>a</name></pet>")
      expect(documentOf(api).paths["/p/{id}"].put.requestBody.content[xml.mediaType].schema.xml).toEqual({
        name: "pet"
      })
    })
  )
})

describe("an inherited consumes", () => {
  it("applies where it can, as an inherited produces does", () => {
    const methods = {
      struct: taking({ a: Int }),
      text: Method.make({ payload: Text }),
      list: Method.make({ payload: Schema.Array(Int) })
    }
    const { paths } = documentOf(apiOf(methods, { consumes: [form, "text/plain"] }))
    const types = Object.values<any>(paths).map(({ post }) => Object.keys(post.requestBody.content))
    expect(types).toEqual([[form], ["text/plain"], ["application/json"]])
  })

  it("is still an error for a route whose encoding it cannot follow", () => {
    const m = taking({ a: Int }).pipe(Route.configure({ encoding: { a: { style: "deepObject" } } }))
    expect(() => apiOf({ m }, { consumes: form })).toThrow('cannot carry "a" in the style deepObject')
  })
})

describe("a payload that is no struct", () => {
  const Change = Schema.Union([Schema.Struct({ id: Int, name: Text }), Schema.Struct({ id: Int, age: Int })])
  const m = Method.make({ payload: Change })

  it("cannot have parameters, its own or shared, and the error says what to do", () => {
    const advice = 'with body: "change"'
    expect(() => apiOf({ m: m.pipe(Route.post("/p/{id}")) })).toThrow(advice)
    expect(() => apiOf({ m, n: taking({ id: Int }) }, { params: { id: { in: "header" } } })).toThrow(advice)
  })

  it.effect("is the body beside them, where null is absence unless the schema takes it", () =>
    Effect.gen(function* () {
      const route = { body: "change" } as const
      const { call, send } = yield* record({
        put: taking({ shop: Text, change: Schema.optional(Change) }).pipe(Route.put("/{shop}", route)),
        patch: taking({ shop: Text, change: Schema.optional(Schema.NullOr(Change)) }).pipe(
          Route.patch("/{shop}", route)
        )
      })
      const change = { id: 1, age: 2 }
      expect(yield* send("/s", withBody("PUT", JSON.stringify(change)))).toEqual({ shop: "s", change })
      expect(yield* send("/s", withBody("PUT", "null"))).toStrictEqual({ shop: "s" })
      expect(yield* send("/s", withBody("PATCH", "null"))).toStrictEqual({ shop: "s", change: null })
      expect(yield* call("patch", { shop: "s", change: null })).toStrictEqual({ shop: "s", change: null })
      expect(yield* call("patch", { shop: "s", change: undefined })).toStrictEqual({ shop: "s" })
    })
  )
})
