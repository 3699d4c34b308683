import { describe, expect, it } from "@effect/vitest"
import { DateTime, Effect, Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Field, Route } from "effect-agents/http"
import { dateFromString } from "effect/SchemaTransformation"
import { form, inbox } from "../fixtures/bodies.ts"
import { info, listen } from "../fixtures/harness.ts"

const json = "application/json"
const { optional, optionalKey, Struct } = Schema

const refusal = (pointer: string, detail: string) => ({
  status: 400,
  errors: [{ pointer, detail: expect.stringContaining(detail) }]
})

const millisOf = (value: unknown) => (DateTime.isDateTime(value) ? DateTime.toEpochMillis(value) : Number(value))

describe.each<[string, Schema.Top]>([
  ["Date", Schema.Date],
  ["DateTimeUtc", Schema.DateTimeUtc],
  ["DateFromString", Schema.DateFromString],
  ["DateTimeUtcFromString", Schema.DateTimeUtcFromString]
])("%s", (_, instant) => {
  it.effect("is held to RFC 3339, and left out of a form if blank", () =>
    Effect.gen(function* () {
      const { post } = yield* inbox(Struct({ at: optional(instant) }), { consumes: [json, form] }, {}, Effect.succeed)
      for (const at of ["2023-02-30T00:00:00Z", "03/04/2024", "1", "2024-03-04T10:00:00", "2024-03-04", ""]) {
        expect(yield* post(JSON.stringify({ at }), json), at).toMatchObject(refusal("/at", "RFC 3339"))
      }
      for (const at of ["0024-03-04T10:00:00Z", "0024-03-04 12:00:00+02:00", "0024-03-04t10:00:00.000z"]) {
        expect(millisOf((yield* post(JSON.stringify({ at }), json)).at), at).toBe(Date.parse("0024-03-04T10:00:00Z"))
      }
      expect(yield* post("at=", form)).toEqual({})
    })
  )

  it.effect("is a day with the format date", () =>
    Effect.gen(function* () {
      const days = Struct({
        on: instant.annotate({ format: "date" }),
        or: optionalKey(Schema.NullOr(instant).annotate({ format: "date" }))
      })
      const { call, post } = yield* inbox(days, {}, {}, Effect.succeed)
      const got = yield* post('{"on":"2024-03-04","or":"2024-03-05T00:00:00.000Z"}', json)
      expect([got.on, got.or].map(millisOf)).toEqual([Date.UTC(2024, 2, 4), Date.UTC(2024, 2, 5)])
      expect(yield* call(got)).toEqual(got)
      for (const on of ["2023-02-30", "03/04/2024", "2024-03-04T10:00:00Z"]) {
        expect(yield* post(JSON.stringify({ on }), json), on).toMatchObject(refusal("/on", "a date, such as"))
      }
    })
  )
})

it.effect("a request is held to each format that is known, unless the schema has its own rule", () =>
  Effect.gen(function* () {
    const samples: Record<string, readonly [good: unknown, bad: unknown]> = {
      "date-time": ["2016-12-31T23:59:60Z", "2024-13-01T00:00:00Z"],
      date: ["2024-02-29", "2023-02-29"],
      time: ["10:00:00+02:00", "25:00:00Z"],
      duration: ["P1Y2M", "90s"],
      uuid: ["00000000-0000-0000-0000-00000000000A", "7"],
      email: ["zoë@example.com", "zoe"],
      uri: ["urn:isbn:1", "/a"],
      hostname: ["a-b.example.com", "a..b"],
      ipv4: ["192.0.2.1", "192.0.2.256"],
      ipv6: ["2001:db8::1", "2001::db8::1"],
      int32: [-(2 ** 31), 2 ** 31],
      int64: [1e18, 2 ** 64]
    }
    const fields = Object.keys(samples).map((format) => [
      format,
      (format.startsWith("int") ? Schema.Finite : Schema.String).annotate({ format })
    ])
    const own = Schema.String.check(Schema.isPattern(/^\w+$/)).annotate({ format: "email" })
    const { post } = yield* inbox(
      Struct({ ...Object.fromEntries(fields), own, other: Schema.String.annotate({ format: "isbn" }) })
    )
    const [good, bad] = [0, 1].map((index) => ({
      ...Object.fromEntries(Object.entries(samples).map(([format, values]) => [format, values[index]])),
      own: "zoe",
      other: ""
    }))
    expect(yield* post(JSON.stringify(good), json)).toEqual(good)
    const { errors } = yield* post(JSON.stringify(bad), json)
    expect(errors.map(({ pointer }: { pointer: string }) => pointer.slice(1))).toEqual(Object.keys(samples))
  })
)

it.effect("a format takes its rarer forms, and is held through an Int or a transformation", () =>
  Effect.gen(function* () {
    const { DateFromString, Int, String, StringFromBase64, Trim } = Schema
    const cases: ReadonlyArray<readonly [Schema.Top, format: string, good: unknown, bad: unknown]> = [
      [String, "email", '"a\\" b"@example.com', "a b@example.com"],
      [String, "duration", "pt1,5h", "PT1.5H30M"],
      [Int, "int32", 2 ** 31 - 1, 2 ** 31],
      [Int, "int32", 0, 1.5],
      [Trim, "email", " a@example.com ", " a "],
      [StringFromBase64, "email", btoa("a@example.com"), btoa("a")],
      [DateFromString, "local-date-time", "2030-01-31T12:00", "never"]
    ]
    const { post } = yield* inbox(Schema.Tuple(cases.map(([schema, format]) => schema.annotate({ format }))))
    expect(yield* post(JSON.stringify(cases.map(([, , good]) => good)), json)).toHaveLength(cases.length)
    const { errors } = yield* post(JSON.stringify(cases.map(([, , , bad]) => bad)), json)
    expect(errors.map(({ pointer }: { pointer: string }) => pointer)).toEqual(cases.map((_, index) => `/${index}`))
  })
)

it.effect("a date whose text has a pattern of its own is held to that", () =>
  Effect.gen(function* () {
    const day = Schema.String.check(Schema.isPattern(/^\d{4}-\d\d-\d\d$/))
    const { post } = yield* inbox(Struct({ on: day.pipe(Schema.decodeTo(Schema.Date, dateFromString)) }))
    expect(yield* post('{"on":"2024-03-04"}', json)).toEqual({ on: new Date("2024-03-04") })
    expect(yield* post('{"on":"03/04/2024"}', json)).toMatchObject({ status: 400 })
  })
)

it.effect("an example need not have its format, and a reply may be past the year 9999", () =>
  Effect.gen(function* () {
    const id = Schema.String.annotate({ format: "uuid" })
    const { DateFromString } = Schema
    class Plans extends Agent.Service<Plans>()("Plans", {
      ends: Method.make({ payload: { id, since: optionalKey(DateFromString) }, success: DateFromString }).pipe(
        Route.post("/ends", {
          params: { since: { in: "query", example: "2024-03-04" } },
          requestBody: { examples: { short: { value: { id: "123" } } } }
        })
      )
    }) {}
    const api = AgentApi.make({ info, agents: [Plans] })
    expect(JSON.stringify(AgentApi.document(api))).toContain('{"value":{"id":"123"}}')
    const never = new Date(8.64e15)
    const url = yield* listen(
      AgentApi.layer(api).pipe(Layer.provide(Plans.toLayer({ ends: () => Effect.succeed(never) })))
    )
    const ask = (id: string) =>
      Effect.promise(() =>
        fetch(`${url}/ends`, { method: "POST", headers: { "content-type": json }, body: JSON.stringify({ id }) }).then(
          (response) => response.json()
        )
      )
    expect(yield* ask("00000000-0000-0000-0000-000000000000")).toBe(never.toISOString())
    expect(yield* ask("123")).toMatchObject(refusal("/id", "a UUID"))
  })
)

it.effect("JSON inside a string is held to its formats", () =>
  Effect.gen(function* () {
    const { DateFromString, fromJsonString } = Schema
    const { call, post } = yield* inbox(
      Struct({ a: fromJsonString(Struct({ at: DateFromString })), b: optionalKey(fromJsonString(DateFromString)) })
    )
    const value = { a: { at: new Date(0) }, b: new Date(1) }
    expect(yield* call(value)).toEqual(value)
    const { errors } = yield* post(JSON.stringify({ a: '{"at":"1"}', b: '"1"' }), json)
    expect(errors.map(({ pointer }: { pointer: string }) => pointer)).toEqual(["/a/at", "/b"])
  })
)

it.effect("a blank field is left out of a form, unless it is plain text", () =>
  Effect.gen(function* () {
    const { BigInt, NumberFromString, String, URL } = Schema
    const email = String.annotate({ format: "email" })
    const fields = {
      a: optional(BigInt),
      b: optional(NumberFromString),
      c: optional(URL),
      d: optional(email),
      e: optional(String)
    }
    const { post } = yield* inbox(Struct(fields), { consumes: form })
    expect(yield* post("a=&b=&c=&d=&e=", form)).toEqual({ e: "" })
  })
)

it.effect("an integer that is too large is told so", () =>
  Effect.gen(function* () {
    const { post } = yield* inbox(Struct({ n: Schema.Int }), { consumes: [json, form] })
    const tooLarge = refusal("/n", "Expected an integer from -9007199254740991 to 9007199254740991")
    expect(yield* post('{"n":9007199254740993}', json)).toMatchObject(tooLarge)
    expect(yield* post("n=-9007199254740993", form)).toMatchObject(tooLarge)
    expect((yield* post('{"n":1.5}', json)).errors[0].detail).toBe("Expected an integer")
  })
)

it.effect("null in a merge patch reaches the handler or is refused", () =>
  Effect.gen(function* () {
    const patch = "application/merge-patch+json"
    const User = Struct({
      name: Schema.String,
      nick: Schema.NullOr(Schema.String),
      home: Struct({ city: optional(Schema.String) })
    })
    const { post } = yield* inbox(Field.patch(User), { consumes: [patch, json] })
    expect(yield* post('{"nick":null}', patch)).toEqual({ nick: null })
    expect(yield* post('{"name":null}', `${patch}; charset=utf-8`)).toMatchObject(refusal("/name", "Expected string"))
    expect(yield* post('{"home":{"city":null}}', patch)).toMatchObject(refusal("/home/city", "Expected string"))
    expect(yield* post('{"name":null}', json)).toEqual({})
  })
)
