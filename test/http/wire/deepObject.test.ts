import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Route } from "effect-agents/http"
import { documentOf } from "../fixtures/official.ts"
import { apiOf, record, taking } from "../fixtures/routes.ts"

interface Filter {
  readonly price?: { readonly min?: number; readonly max?: number }
  readonly tags?: ReadonlyArray<string>
  readonly or?: ReadonlyArray<Filter>
  readonly meta?: { readonly [key: string]: string }
  readonly owner?: { readonly id: number; readonly name: string | null } | null
}

const Filter: Schema.Codec<Filter> = Schema.Struct({
  price: Schema.optionalKey(
    Schema.Struct({ min: Schema.optionalKey(Schema.Int), max: Schema.optionalKey(Schema.Int) })
  ),
  tags: Schema.optionalKey(Schema.Array(Schema.String)),
  or: Schema.optionalKey(Schema.Array(Schema.suspend(() => Filter))),
  meta: Schema.optionalKey(Schema.Record(Schema.String, Schema.String)),
  owner: Schema.optionalKey(Schema.NullOr(Schema.Struct({ id: Schema.Int, name: Schema.NullOr(Schema.String) })))
}).annotate({ identifier: "Filter" })

const deep = { f: { style: "deepObject" } } as const
const methods = {
  query: taking({ f: Filter }).pipe(Route.get("/q", { params: deep })),
  form: taking({ f: Filter }).pipe(Route.post("/f", { consumes: "application/x-www-form-urlencoded", encoding: deep }))
}

describe("a nested deepObject", () => {
  it.effect("is read in each common spelling, in a query and in a form", () =>
    Effect.gen(function* () {
      const { send } = yield* record(methods)
      const headers = { "content-type": "application/x-www-form-urlencoded" }
      for (const [text, f] of [
        ["f[price][min]=1&f%5Bprice%5D%5Bmax%5D=2", { price: { min: 1, max: 2 } }],
        ["f[price][min]=", { price: {} }],
        ["f[tags]=a", { tags: ["a"] }],
        ["f[tags]=[a", { tags: ["[a"] }],
        ["f[tags]=a&f[tags]=7", { tags: ["a", "7"] }],
        ["f[tags][]=a&f[tags][]=b+c", { tags: ["a", "b c"] }],
        ["f[tags][4000000000]=b&f[tags][2]=a", { tags: ["a", "b"] }],
        ["f[or][0][tags][0]=a&f[or][1][price][min]=3", { or: [{ tags: ["a"] }, { price: { min: 3 } }] }],
        ['f[price]={"min":1}&f[tags]=["a","b"]', { price: { min: 1 }, tags: ["a", "b"] }],
        ["f[meta][0]=a&f[other][x]=1", { meta: { 0: "a" } }],
        ["f[owner][id]=1", { owner: { id: 1, name: null } }],
        ["", {}]
      ] as const) {
        expect(yield* send(`/q?${text}`), text).toEqual({ f })
        expect(yield* send("/f", { method: "POST", headers, body: text }), text).toEqual({ f })
      }
    })
  )

  it.effect("is refused with the place of its fault", () =>
    Effect.gen(function* () {
      const { send } = yield* record(methods)
      for (const [text, pointer, detail] of [
        ["f[price][min]=x", "/f/price/min", /number/],
        ["f[price][min]=1&f[price][min]=2", "/f", /several/],
        ["f[price]=1&f[price][min]=2", "/f", /both/],
        ["f[or][][tags]=a", "/f/or", /array/],
        ["f[tags][0]=%FF", "/f", /UTF-8/],
        [`f${"[or][0]".repeat(600)}=`, "/f", /levels of nesting/]
      ] as const) {
        expect(yield* send(`/q?${text}`), text).toEqual([
          { in: "query", pointer, detail: expect.stringMatching(detail) }
        ])
      }
      yield* send("/q?f[__proto__][polluted]=1&f[meta][__proto__]=1")
      expect({}).not.toHaveProperty("polluted")
    })
  )

  it.effect("is written by the client, which refuses what would be read otherwise", () =>
    Effect.gen(function* () {
      const { call, last } = yield* record(methods)
      for (const method of ["form", "query"]) {
        for (const f of [
          { tags: [], price: {}, meta: {} },
          { tags: ["", "null", "[1]"], owner: { id: 1, name: null } },
          { price: { min: 1 }, or: [{ tags: ["a&b"] }] }
        ]) {
          expect(yield* call(method, { f })).toEqual({ f })
        }
      }
      expect(decodeURI(last.request!.url)).toBe("/q?f[price][min]=1&f[or][0][tags][0]=a%26b")
      expect(yield* call("query", { f: { owner: null } })).toEqual({ f: { owner: null } })
      expect(yield* call("query", { f: { meta: { "a][b": "c" } } })).toMatchObject({ _tag: "InvalidPayload" })
    })
  )

  it("is documented as a deepObject", () => {
    const [parameter] = documentOf(apiOf(methods)).paths["/q"].get.parameters
    expect(parameter).toMatchObject({ style: "deepObject", explode: true, schema: { $ref: expect.any(String) } })
  })
})
