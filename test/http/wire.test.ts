/** Where parameters, bodies, fields and call options meet. */
import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Method } from "effect-agents"
import { Field, Route } from "effect-agents/http"
import { form } from "./bodies.ts"
import { documentOf } from "./official.ts"
import { apiOf, record, taking } from "./routes.ts"

const { Int, String: Text } = Schema

const withBody = (method: string, body: string, type = "application/json") => ({
  method,
  body,
  headers: { "content-type": type }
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

  it.effect("is the body beside them, where null is a value only if the schema says so", () =>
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
      expect(yield* send("/s", withBody("PUT", "null"))).toMatchObject([{ in: "body", pointer: "" }])
      expect(yield* send("/s", withBody("PATCH", "null"))).toStrictEqual({ shop: "s", change: null })
      expect(yield* call("patch", { shop: "s", change: null })).toStrictEqual({ shop: "s", change: null })
      expect(yield* call("patch", { shop: "s", change: undefined })).toStrictEqual({ shop: "s" })
    })
  )
})
