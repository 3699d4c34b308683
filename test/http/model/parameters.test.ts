import { describe, expect, it } from "@effect/vitest"
import { DateTime, Duration, Effect, Option, Schema } from "effect"
import { Method } from "effect-agents"
import { Field, Route } from "effect-agents/http"
import { documentOf } from "../fixtures/official.ts"
import { apiOf, record, taking } from "../fixtures/routes.ts"

const { Boolean: Flag, Int, String: Text } = Schema
const Texts = Schema.Array(Text)
const withDefault = <S extends Schema.Top>(schema: S, value: S["Encoded"]) =>
  schema.pipe(Schema.withDecodingDefaultKey(Effect.succeed(value)))

const parametersOf = (method: Method.Method, shared?: Route.SharedOptions) =>
  Object.values<any>(documentOf(apiOf({ method }, shared)).paths)[0].get.parameters

const fault = (location: string, pointer: string, detail: unknown = expect.any(String)) => ({
  in: location,
  pointer,
  detail
})

const refused = (detail: string) => ({ _tag: "InvalidPayload", detail: expect.stringContaining(detail) })

describe("text", () => {
  const m = taking({
    count: Int,
    ratio: Schema.Number,
    on: Flag,
    level: Schema.Literals([1, "two", true]),
    either: Schema.Union([Int, Text]),
    none: Schema.NullOr(Int),
    at: Schema.DateTimeUtc,
    wait: Schema.Duration,
    big: Schema.BigInt,
    code: Text,
    pair: Schema.Tuple([Text, Int]),
    maybe: Schema.OptionFromOptionalKey(Int),
    unset: Schema.UndefinedOr(Int)
  }).pipe(Route.get("/at"))

  it.effect("becomes what the field's schema takes", () =>
    Effect.gen(function* () {
      const { call, send } = yield* record({ m })
      const payload = {
        count: 5,
        ratio: -Infinity,
        on: true,
        level: 1,
        either: "1.5",
        none: null,
        at: DateTime.makeUnsafe(0),
        wait: Duration.seconds(90),
        big: 2n ** 70n,
        code: "007",
        pair: ["1", 1],
        maybe: Option.none(),
        unset: undefined
      }
      const query =
        "count=5&ratio=-Infinity&on=True&level=1&either=1.5&none=null&at=1970-01-01T00:00:00Z&wait=PT1M30S" +
        `&big=${2n ** 70n}&code=007&pair=1&pair=1`
      expect(yield* send(`/at?${query}`)).toEqual(payload)
      expect(yield* call("m", payload)).toEqual(payload)
      expect(yield* call("m", { ...payload, either: "1" })).toMatchObject(refused('"either"'))
      for (const count of ["", "0x10", "1.5", "%20", "9007199254740993"]) {
        expect(yield* send(`/at?${query.replace("5", count)}`)).toEqual([fault("query", "/count")])
      }
    })
  )

  it("is documented with its JSON type", () => {
    const byName = Object.fromEntries(parametersOf(m).map((each: any) => [each.name, each]))
    expect(byName).toMatchObject({
      count: { required: true, schema: { type: "integer" } },
      on: { schema: { type: "boolean" } },
      wait: { schema: { type: "string", format: "duration" } },
      pair: { style: "form", explode: true, schema: { type: "array" } },
      maybe: { required: false, schema: { type: "integer" } },
      unset: { required: false, schema: { type: "integer" } }
    })
    expect(JSON.stringify(byName.none.schema)).toContain('"null"')
  })
})

describe("options", () => {
  it.effect("rename, default and document a parameter", () =>
    Effect.gen(function* () {
      const m = taking({
        size: withDefault(Int, 20),
        tags: withDefault(Texts, []),
        trace: Schema.optional(Text.annotate({ description: "Of the schema." })),
        debug: Schema.optional(Flag)
      }).pipe(
        Route.get("/at", {
          params: {
            size: { name: "page-size", deprecated: true, example: 5, "x-unit": "rows", component: "Size" },
            trace: { in: "header", name: "X-Trace", examples: { short: { value: "a" } } },
            debug: { hidden: true }
          }
        })
      )
      const { api, call, send } = yield* record({ m })
      expect(yield* send("/at?size=1")).toEqual({ size: 20, tags: [] })
      const all = { size: 1, tags: [], trace: "a%20b", debug: true }
      expect(yield* send("/at?page-size=1&debug=true", { headers: { "x-TRACE": "a%20b" } })).toEqual(all)
      expect(yield* call("m", all)).toEqual(all)
      expect(yield* call("m", { size: 1, tags: [], trace: undefined })).toEqual({ size: 1, tags: [] })
      const { components, paths } = documentOf(api)
      expect(paths["/at"].get.parameters).toMatchObject([
        { $ref: "#/components/parameters/Size" },
        { name: "tags", required: false },
        { name: "X-Trace", in: "header", description: "Of the schema.", examples: { short: { value: "a" } } }
      ])
      expect(components.parameters.Size).toMatchObject({
        name: "page-size",
        required: false,
        deprecated: true,
        example: 5,
        "x-unit": "rows",
        schema: { type: "integer", default: 20 }
      })
    })
  )

  it.effect("allowReserved leaves unescaped what keeps its meaning, and allowEmptyValue reads empty as absent", () =>
    Effect.gen(function* () {
      const { call, last, send } = yield* record({
        m: taking({ to: Text, q: Schema.optional(Text) }).pipe(
          Route.get("/at", { params: { to: { allowReserved: true }, q: { allowEmptyValue: true } } })
        )
      })
      expect(yield* call("m", { to: "a:/b?c=d,e&+#%2F" })).toEqual({ to: "a:/b?c=d,e&+#%2F" })
      expect(last.request?.url).toBe("/at?to=a:/b?c=d,e%26%2B%23%252F")
      expect(yield* send("/at?to=&q=")).toEqual({ to: "" })
      expect(yield* call("m", { to: "", q: "" })).toMatchObject(refused('"q"'))
    })
  )

  it.effect("content carries any JSON, in each location", () =>
    Effect.gen(function* () {
      const Deep = Schema.Struct({ rows: Schema.Array(Schema.Struct({ text: Text })) })
      const content = "application/json"
      const m = taking({ p: Deep, q: Schema.Unknown, h: Deep, c: Deep }).pipe(
        Route.get("/at/{p}", {
          params: { p: { content }, q: { content }, h: { in: "header", content }, c: { in: "cookie", content } }
        })
      )
      const { call, send } = yield* record({ m })
      const deep = { rows: [{ text: "漢\n\uD800/; ,%" }] }
      expect(yield* call("m", { p: deep, q: deep, h: deep, c: deep })).toEqual({ p: deep, q: deep, h: deep, c: deep })
      expect(yield* send(`/at/x?q=${"[".repeat(129)}`, { headers: { h: '{"rows":[{}]}' } })).toEqual([
        fault("path", "/p", expect.stringContaining("Expected JSON")),
        fault("query", "/q", "Expected at most 128 levels of nesting"),
        fault("header", "/h/rows/0/text"),
        fault("cookie", "/c")
      ])
      expect(parametersOf(m)[0].content[content].schema.required).toEqual(["rows"])
    })
  )

  it.effect("spread makes a parameter of each field of a struct or class", () =>
    Effect.gen(function* () {
      class Page extends Schema.Class<Page>("Page")({ shop: Text, size: withDefault(Int, 20), sort: Texts }) {}
      const Range = Schema.Struct({ from: Int, to: Schema.optional(Int) }).check(
        Schema.makeFilter(({ from, to }) => from <= (to ?? from) || "from is after to")
      )
      const m = taking({ page: Page, range: Schema.optional(Range) }).pipe(
        Route.get("/{shop}", {
          params: { page: { spread: { size: { in: "header", name: "X-Size" } } }, range: { spread: true } }
        })
      )
      const { call, last, send } = yield* record({ m })
      expect(yield* send("/a")).toStrictEqual({ page: new Page({ shop: "a", size: 20, sort: [] }) })
      const payload = { page: new Page({ shop: "a", size: 1, sort: ["b", "c"] }), range: { from: 1 } }
      expect(yield* call("m", payload)).toStrictEqual(payload)
      expect(last.request).toMatchObject({ url: "/a?sort=b&sort=c&from=1", headers: { "x-size": "1" } })
      expect(yield* send("/a?to=1", { headers: { "x-size": "x" } })).toEqual([
        fault("header", "/X-Size"),
        fault("query", "/from")
      ])
      expect(yield* send("/a?from=2&to=1")).toEqual([fault("query", "", "from is after to")])
      expect(parametersOf(m)[1].schema.default).toBe(20)
      expect(parametersOf(m).map((each: any) => [each.in, each.name, each.required, each.schema.type])).toEqual([
        ["path", "shop", true, "string"],
        ["header", "X-Size", false, "integer"],
        ["query", "sort", true, "array"],
        ["query", "from", false, "integer"],
        ["query", "to", false, "integer"]
      ])
    })
  )

  it.effect("matrix parameters share a segment, in any order", () =>
    Effect.gen(function* () {
      const matrix = { style: "matrix" } as const
      const { call, last, send } = yield* record({
        m: taking({ make: Text, id: Int, color: Texts, year: Schema.optional(Int) }).pipe(
          Route.get("/cars{color}{year}/{id}{make}/price", { params: { color: matrix, year: matrix, make: matrix } })
        )
      })
      const car = { make: "a;b", id: 1, color: ["red", "blue"], year: 2012 }
      expect(yield* call("m", car)).toEqual(car)
      expect(last.request?.url).toBe("/cars;color=red,blue;year=2012/1;make=a%3Bb/price")
      expect(yield* send("/cars;year=2012;other;color=red,blue/1;make=a%3Bb/price")).toEqual(car)
      expect(yield* send("/cars/1;make/price")).toEqual({ make: "", id: 1, color: [] })
      expect(yield* send("/cars/1/price")).toEqual([fault("path", "/make")])
    })
  )
})

describe("a parameter", () => {
  it.effect("is not read if its field is read-only, and not documented if that is hidden", () =>
    Effect.gen(function* () {
      const fields = { id: Field.readOnly(Int), debug: Field.hidden(Flag), pin: Field.writeOnly(Int) }
      const m = taking({ ...fields, inner: Schema.Struct({ at: Field.readOnly(Int), trace: Field.hidden(Int) }) }).pipe(
        Route.get("/at", { params: { inner: { spread: true } } })
      )
      const { call, send } = yield* record({ m })
      const taken = { debug: true, pin: 2, inner: { trace: 3 } }
      expect(yield* send("/at?id=1&debug=true&pin=2&at=x&trace=3")).toEqual(taken)
      expect(yield* call("m", { ...taken, id: 1, inner: { at: 1, trace: 3 } })).toEqual(taken)
      expect(parametersOf(m).map(({ name }: { name: string }) => name)).toEqual(["pin"])
    })
  )
})

describe("untidy clients", () => {
  it.effect("get the same result", () =>
    Effect.gen(function* () {
      const { send } = yield* record({
        m: taking({
          tags: Texts,
          ids: Schema.Array(Int),
          words: Texts,
          by: Schema.Record(Text, Text),
          rest: Schema.Record(Text, Int)
        }).pipe(
          Route.get("/at", {
            params: {
              ids: { style: "pipeDelimited" },
              words: { style: "spaceDelimited" },
              by: { style: "deepObject" }
            }
          })
        ),
        h: taking({ list: Texts, cart: Text, seen: Texts }).pipe(
          Route.get("/h", { params: { list: { in: "header" }, cart: { in: "cookie" }, seen: { in: "cookie" } } })
        )
      })
      const payload = { tags: ["a b"], ids: [1, 2], words: ["c", "d"], by: { e: "f" }, rest: { g: 1 } }
      for (const path of [
        "/at?tags=a%20b&ids=1%7C2&words=c%20d&by%5Be%5D=f&g=1",
        "/at/?&tags=a+b&ids=1|2&words=c+d&by[e]=f&g=1&",
        "/%61t?tags[]=a+b&ids=1&ids=2&words=c+d&by%5be%5d=f&%67=1"
      ]) {
        expect(yield* send(path)).toEqual(payload)
      }
      expect(yield* send("/at")).toEqual({ tags: [], ids: [], words: [], by: {}, rest: {} })
      const cookie = 'other=1&cart=no;cart="a+b&c=50%"; seen=1; cart=older; seen=2'
      expect(yield* send("/h", { headers: { LIST: "a , b", cookie } })).toEqual({
        list: ["a", "b"],
        cart: "a+b&c=50%",
        seen: ["1", "2"]
      })
    })
  )

  it.effect("change no prototype", () =>
    Effect.gen(function* () {
      const { send } = yield* record({
        m: taking({ all: Schema.Record(Text, Text), constructor: Schema.optionalKey(Text) }).pipe(
          Route.get("/at", { params: { constructor: { in: "header" as const } } })
        )
      })
      const { all } = (yield* send("/at?__proto__=a&constructor=b")) as { all: object }
      expect(Object.entries(all)).toEqual([
        ["__proto__", "a"],
        ["constructor", "b"]
      ])
      expect(Object.getPrototypeOf(all)).toBe(Object.prototype)
    })
  )
})

describe("the client", () => {
  it.effect("refuses what a style cannot carry, and sends nothing", () =>
    Effect.gen(function* () {
      const optional = Schema.optional(Texts)
      const { call, last } = yield* record({
        m: taking({ id: Text, header: optional, exploded: optional, joined: optional, piped: optional }).pipe(
          Route.get("/at/{id}", {
            params: { header: { in: "header" }, joined: { explode: false }, piped: { style: "pipeDelimited" } }
          })
        ),
        mine: Method.make().pipe(Route.get("/at/mine"))
      })
      for (const [change, detail] of [
        ...["", ".", ".."].map((id) => [{ id }, "cannot have a segment"] as const),
        [{ id: "mine" }, "would lead to A.mine"],
        [{ id: "\uD800" }, "lone surrogate"],
        ...["a,b", "a\nb", " a", "漢", ""].map((item) => [{ header: [item] }, 'header parameter "header"'] as const),
        [{ exploded: [] }, '"exploded"'],
        [{ joined: [""] }, '"joined"'],
        [{ piped: ["a|b"] }, '"piped"']
      ] as const) {
        expect(yield* call("m", { id: "a", ...change })).toMatchObject(refused(detail))
        expect(last.request).toBeUndefined()
      }
      const carried = { id: "...", header: [], exploded: [""], joined: [], piped: ["a,b", ""] }
      expect(yield* call("m", carried)).toEqual(carried)
    })
  )
})

describe("a wrong parameter", () => {
  it.each<[Schema.Top, unknown, string]>([
    [Text, { style: "matrix" }, 'the style of the query parameter "a" must be'],
    [Text, { in: "header", style: "form" }, 'the style of the header parameter "a" must be'],
    [Text, { style: "pipeDelimited" }, "must be a list or an object"],
    [Texts, { style: "deepObject" }, "must be an exploded object"],
    [Schema.Array(Texts), {}, "which no style can carry"],
    [Schema.Union([Text, Texts]), {}, "which no style can carry"],
    [Text, { content: "application/json", style: "form" }, "both content and a style"],
    [Text, { content: "text/xml" }, "params.a.content must be"],
    [Text, { in: "body" }, "params.a.in must be"],
    [Text, { in: "path" }, "is not in the path"],
    [Text, { in: "cookie", allowReserved: true }, "must be in the query"],
    [Text, { hidden: true }, "must be optional to be hidden"],
    [Text, { in: "header", name: "a b" }, "is no valid header name"],
    [Text, { in: "header", name: "Authorization" }, "HTTP itself uses"],
    [Text, { name: "b" }, 'the fields a and b would both read "b" in the query'],
    [Schema.Struct({ b: Text }), {}, 'would both read "b"'],
    [Text, { spread: true }, "must be a struct to be spread"],
    [Schema.Struct({ c: Text }), { spread: { d: {} } }, 'names "d"'],
    [Text, { example: 1, examples: {} }, "both example and examples"],
    [Text, { explod: true }, 'has no option "explod"']
  ])("is refused at definition: %#", (a, options, message) => {
    const m = taking({ a, b: Text }).pipe(Route.get("/at", { params: { a: options as Route.ParameterOptions } }))
    expect(() => apiOf({ m })).toThrow(message)
  })
})
