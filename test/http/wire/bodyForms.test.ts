import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { HttpApiSchema } from "effect/http-api"
import type { Body } from "effect-agents/http"
import { bodyOf, form, inbox, pointersOf } from "../fixtures/bodies.ts"

const Place = Schema.Struct({ x: Schema.Int, label: Schema.optional(Schema.String) })

const Order = Schema.Struct({
  name: Schema.String,
  count: Schema.Int,
  sizes: Schema.Array(Schema.Finite),
  isGift: Schema.optionalKey(Schema.Boolean),
  note: Schema.optional(Schema.String),
  age: Schema.NullOr(Schema.Int),
  place: Schema.optionalKey(Place),
  stops: Schema.optionalKey(Schema.Array(Place))
}).pipe(HttpApiSchema.asFormUrlEncoded())

const least = { name: "a", count: 1, sizes: [], age: null }

describe("a URL-encoded body", () => {
  it.effect("becomes the types of its schema", () =>
    Effect.gen(function* () {
      const { post } = yield* inbox(Order)
      const cases = {
        "": {},
        "&sizes=2&isGift=on&note=null&age=3": { sizes: [2], isGift: true, note: "null", age: 3 },
        "&sizes[]=1&sizes%5B%5D=2.5&isGift=&age=&other=1": { sizes: [1, 2.5] },
        "&note=a+b%2Bc%0D%0A100%\r\n \n": { note: "a b+c\r\n100%" },
        '&place={"x":1}&stops={"x":2}': { place: { x: 1 }, stops: [{ x: 2 }] },
        '&place=&stops=[{"x":2},{"x":3}]': { stops: [{ x: 2 }, { x: 3 }] }
      }
      for (const [more, changes] of Object.entries(cases)) {
        expect(yield* post(`\ufeffname=a&count=1${more}`, form)).toEqual({ ...least, ...changes })
      }
    })
  )

  it.effect("has escapes in its charset", () =>
    Effect.gen(function* () {
      const { post } = yield* inbox(Order)
      expect((yield* post("count=1&name=Zo%EB%26", `${form}; charset=ISO-8859-1`)).name).toBe("Zoë&")
      expect((yield* post("count=1&name=%83A", `${form}; charset=Shift_JIS`)).name).toBe("ア")
      expect(pointersOf(yield* post("count=1&name=Zo%EB", form))).toEqual(["/name"])
    })
  )

  it.effect("is told every fault", () =>
    Effect.gen(function* () {
      const { post } = yield* inbox(Order)
      const body = `name=a&name=b&sizes=1&sizes=x&place={&stops=${"[".repeat(128)}${"]".repeat(128)}`
      const refusal = yield* post(body, form)
      expect(pointersOf(refusal)).toEqual(["/count", "/name", "/place", "/sizes/1", "/stops"])
      expect(refusal.detail).toContain("levels of nesting")
    })
  )

  it.effect("is written by the client, which refuses what would arrive changed", () =>
    Effect.gen(function* () {
      const { call } = yield* inbox(Order)
      const full = {
        name: "a&b=c+ 🐕\n",
        count: -1,
        sizes: [1e21, 0.5],
        isGift: false,
        note: "",
        age: 0,
        place: { x: 1 }
      }
      for (const each of [least, full, { ...least, stops: [] }, { ...least, note: undefined, stops: [{ x: 1 }] }]) {
        expect(yield* call(each)).toEqual(each)
      }
      const odd = yield* inbox(
        Schema.Struct({
          either: Schema.optionalKey(Schema.Union([Schema.String, Schema.Int])),
          text: Schema.optionalKey(Schema.NullOr(Schema.String)),
          list: Schema.optionalKey(Schema.Array(Schema.String))
        }),
        { consumes: form }
      )
      for (const each of [{ either: "1" }, { text: null }, { list: [] }]) {
        expect((yield* odd.call(each)).detail).toContain("A form cannot carry")
      }
    })
  )

  it.effect("can be a record, or a union of structs", () =>
    Effect.gen(function* () {
      const record = yield* inbox(Schema.Record(Schema.String, Schema.Int), { consumes: form }, {}, Effect.succeed)
      expect(Object.entries(yield* record.post("a=1&__proto__=2", form))).toEqual([
        ["a", 1],
        ["__proto__", 2]
      ])
      const Grant = Schema.Union([
        Schema.TaggedStruct("Pin", { pin: Schema.Int }),
        Schema.TaggedStruct("Key", { key: Schema.String })
      ])
      const { call } = yield* inbox(Grant, { consumes: form })
      for (const each of [
        { _tag: "Pin", pin: 1 },
        { _tag: "Key", key: "1" }
      ])
        expect(yield* call(each)).toEqual(each)
    })
  )

  it.effect("takes defaults, and ignores read-only fields", () =>
    Effect.gen(function* () {
      const Pet = Schema.Struct({
        id: Schema.optionalKey(Schema.Int.annotate({ readOnly: true })),
        legs: Schema.Int.pipe(Schema.withDecodingDefaultKey(Effect.succeed(4)))
      })
      const { call, post } = yield* inbox(Pet, { consumes: form })
      expect([yield* post("id=x&legs=", form), yield* call({ id: 1, legs: 2 })]).toEqual([{ legs: 4 }, { legs: 2 }])
    })
  )

  const Ints = Schema.Array(Schema.Int)

  it.effect.each<readonly [Body.Encoding, Schema.Top, string, unknown]>([
    [{ explode: false }, Ints, "it=1,2", [1, 2]],
    [{ explode: false }, Schema.Array(Schema.String), "it=a%2Cb,c", ["a,b", "c"]],
    [{ style: "pipeDelimited" }, Ints, "it=1|2", [1, 2]],
    [{ style: "spaceDelimited" }, Ints, "it=1+2", [1, 2]],
    [{ style: "form" }, Ints, "", []],
    [{ style: "form" }, Place, "x=1&label=2", { x: 1, label: "2" }],
    [{ explode: false }, Place, "it=x,1", { x: 1 }],
    [{ style: "deepObject" }, Place, "it[x]=1&it%5Blabel%5D=a", { x: 1, label: "a" }],
    [{ allowReserved: true }, Schema.String, "it=a/b", "a/b"],
    [{ contentType: "application/json" }, Ints, "it=[1,2]", [1, 2]],
    [{ contentType: "application/json" }, Schema.Array(Ints), "it=[[1]]", [[1]]]
  ])("has a field encoded as %j", ([encoding, schema, text, value]) =>
    Effect.gen(function* () {
      const args = [
        Schema.Struct({ it: schema, n: Schema.Int }),
        { consumes: form, encoding: { it: encoding } }
      ] as const
      const { call, post } = yield* inbox(...args)
      expect(yield* post(`${text}&n=1`, form)).toEqual({ it: value, n: 1 })
      expect(yield* call({ it: value, n: 2 })).toEqual({ it: value, n: 2 })
      expect(bodyOf(...args).content[form].encoding.it).toMatchObject(encoding)
    })
  )

  it("is documented with natural types, and its defaults spelled out", () => {
    const { encoding, schema } = bodyOf(Order).content[form]
    expect(schema.properties).toMatchObject({ count: { type: "integer" }, isGift: { type: "boolean" } })
    expect(encoding).toEqual({
      sizes: { style: "form", explode: true },
      place: { contentType: "application/json" },
      stops: { contentType: "application/json" }
    })
  })
})
