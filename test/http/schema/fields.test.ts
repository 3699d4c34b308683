import { describe, expect, it } from "@effect/vitest"
import { DateTime, Duration, Effect, Option, Redacted, Schema, SchemaGetter, Stream } from "effect"
import { Agent, Method } from "effect-agents"
import { Field, Route } from "effect-agents/http"
import { post, serve } from "../fixtures/harness.ts"
import { documentOf } from "../fixtures/official.ts"
import { apiOf, echoOf, ref, refused, schemasOf, wireOf } from "../fixtures/schemaTools.ts"

const fields = { id: Field.readOnly(Schema.Int), name: Schema.String, password: Field.writeOnly(Schema.String) }
const User = Schema.Struct(fields).annotate({ identifier: "User" })
const ann = { id: 1, name: "Ann", password: "secret" }

class Member extends Schema.Class<Member>("Member")(fields) {}

interface Chain {
  readonly user: typeof User.Type
  readonly next: Option.Option<Chain>
}
const Chain: Schema.Codec<Chain, unknown> = Schema.Struct({
  user: User,
  next: Schema.Option(Schema.suspend(() => Chain))
})

describe("read-only and write-only fields", () => {
  it.each<[string, Schema.Top, unknown]>([
    ["a struct", User, ann],
    ["an array", Schema.Array(User), [ann]],
    ["a tuple", Schema.Tuple([Schema.String, User]), ["a", ann]],
    ["a union", Schema.Union([Schema.String, User]), ann],
    ["a record", Schema.Record(Schema.String, User), { a: ann }],
    ["an open struct", Schema.StructWithRest(User, [Schema.Record(Schema.String, Schema.Json)]), ann],
    ["a class", Schema.Array(Member), [new Member(ann)]],
    ["a map", Schema.ReadonlyMap(Schema.String, Member), new Map([["a", new Member(ann)]])],
    ["recursion", Chain, { user: ann, next: Option.some({ user: ann, next: Option.none() }) }],
    ["renamed keys", User.pipe(Schema.encodeKeys({ password: "pass_word" })), ann],
    ["JSON in a string", Schema.fromJsonString(User), ann],
    ["a default", Schema.Struct({ a: User.pipe(Schema.withDecodingDefault(Effect.succeed(ann))) }), { a: ann }],
    ["a transformation", User.pipe(Schema.decodeTo(Schema.Struct(fields))), ann]
  ])("are left out of %s", (_, schema, value) => {
    const { ask, send } = wireOf(schema)
    const [request, response] = [JSON.stringify(ask(value)), JSON.stringify(send(value))]
    expect(request).toContain("secret")
    expect(request).not.toMatch(/\bid\b/)
    expect(response).toMatch(/\bid\b.*Ann/)
    expect(response).not.toContain("secret")
  })

  it("are left out of a struct that has no others", () => {
    expect(wireOf(Schema.Struct({ password: fields.password })).send(ann)).toStrictEqual({})
    expect(wireOf(Schema.Struct({ id: fields.id })).read(ann)).toStrictEqual({})
  })

  it.each<[string, Schema.Top, unknown]>([
    ["the schema", Schema.optionalKey(Schema.String.annotate({ writeOnly: true })), "x"],
    ["the key", Schema.optional(Schema.String).annotateKey({ writeOnly: true }), "x"],
    [
      "a schema checked later",
      Schema.optional(Schema.String.annotate({ writeOnly: true }).check(Schema.isTrimmed())),
      "x"
    ],
    ["a nullable schema", Schema.optional(Schema.NullOr(Schema.String.annotate({ writeOnly: true }))), "x"],
    ["a transformed schema", Schema.optional(Schema.FiniteFromString.annotate({ writeOnly: true })), 1],
    [
      "what is redacted",
      Schema.optional(Schema.Redacted(Schema.String.annotate({ writeOnly: true }))),
      Redacted.make("x")
    ]
  ])("can be marked on %s", (_, secret, value) => {
    const schema = Schema.Struct({ a: Schema.Int, secret }).annotate({ identifier: "S" })
    expect(wireOf(schema).send({ a: 1, secret: value })).toStrictEqual({ a: 1 })
    expect(schemasOf(echoOf(schema)).named.S.properties.secret.writeOnly).toBe(true)
  })

  it("are keywords of one component, and absent where a schema serves one direction", () => {
    expect(schemasOf(echoOf(User)).named).toEqual({
      User: {
        type: "object",
        properties: {
          id: { type: "integer", readOnly: true },
          name: { type: "string" },
          password: { type: "string", writeOnly: true }
        },
        required: ["name"]
      }
    })
    const { request, response } = schemasOf(echoOf(Schema.Struct(fields)))
    expect([request, response].map(({ properties }) => Object.keys(properties).join())).toEqual([
      "name,password",
      "id,name"
    ])
  })

  it.effect("hold for replies, errors and streams", () =>
    Effect.gen(function* () {
      class Taken extends Schema.TaggedError<Taken>()("Taken", { by: User, hint: fields.password }) {}
      class Users extends Agent.Service<Users>()("Users", {
        put: Method.make({ payload: User, success: User }),
        fail: Method.make({ error: Taken }),
        list: Method.make({ success: User, error: Taken, stream: true })
      }) {}
      const received: Array<unknown> = []
      const taken = new Taken({ by: ann, hint: "secret" })
      const local = yield* Users.make({
        put: (user) => Effect.sync(() => (received.push(user), ann)),
        fail: () => Effect.fail(taken),
        list: () => Stream.concat(Stream.make(ann), Stream.fail(taken))
      })
      const { url } = yield* serve(Users, local)
      const answers = [
        yield* post(`${url}/Users/put`, { ...ann, id: 7 }),
        yield* post(`${url}/Users/fail`),
        yield* post(`${url}/Users/list`)
      ]
      expect(received).toStrictEqual([{ name: "Ann", password: "secret" }])
      expect(answers.map(({ text }) => text.match(/Ann|secret/g)?.join())).toEqual(["Ann", "Ann", "Ann,Ann"])
    })
  )

  it.each<[Schema.Top, string]>([
    [
      Schema.Struct({ id: Schema.Int.annotate({ readOnly: true }) }),
      'the field "id" is readOnly, so it must be optional'
    ],
    [
      Schema.Array(
        Schema.Struct({ pin: Schema.Int.annotateKey({ writeOnly: true }) }).annotate({ identifier: "Card" })
      ),
      '"Card.pin" is writeOnly'
    ],
    [Schema.Struct({ a: Schema.Struct({ b: Schema.Int.annotate({ hidden: true }) }) }), '"a.b" is hidden'],
    [Schema.Struct({ a: Field.readOnly(Field.writeOnly(Schema.Int)) }), "is readOnly and writeOnly"],
    [Schema.Struct({ pins: Schema.Array(Schema.Int.annotate({ writeOnly: true })) }), '"pins[]" is writeOnly'],
    [Schema.String.annotate({ writeOnly: true }), "the whole value is writeOnly"]
  ])("are refused where they cannot be left out: %#", (schema, message) => {
    expect(() => echoOf(schema)).toThrow(message)
  })

  it("refuses a schema that unfolds for ever", () => {
    const endless = (): Schema.Top => Schema.Struct({ next: Schema.optionalKey(Schema.suspend(endless)) })
    expect(() => wireOf(endless())).toThrow("has no end")
  })
})

describe("a hidden field", () => {
  it("is on the wire, and neither it nor its schema is in the document", () => {
    const schema = Schema.Struct({ name: Schema.String, audit: Field.hidden(User) })
    const { named, request } = schemasOf(echoOf(schema))
    expect([named, Object.keys(request.properties)]).toEqual([{}, ["name"]])
    const value = { name: "a", audit: { name: "b" } }
    expect([wireOf(schema).read(value), wireOf(schema).send(value)]).toEqual([value, value])
  })
})

describe("an optional field", () => {
  const { read, send } = wireOf(
    Schema.Struct({ a: Schema.optional(Schema.String), b: Schema.optional(Schema.NullOr(Schema.String)) })
  )

  it("is absent when undefined, and null only if its schema allows null", () => {
    expect(send({ a: undefined, b: undefined })).toStrictEqual({})
    expect(read({ b: null })).toStrictEqual({ b: null })
  })

  it.each<[string, Schema.Top, object]>([
    ["optional", Schema.optional(Schema.String), {}],
    ["an optional key", Schema.optionalKey(Schema.BigInt), {}],
    ["a replaced type", Schema.optional(Schema.Duration), {}],
    ["write-only", Field.writeOnly(Member), {}],
    ["an Option", Schema.OptionFromOptionalKey(Schema.Int), { a: Option.none() }],
    ["defaulted", Schema.Int.pipe(Schema.withDecodingDefault(Effect.succeed(5))), { a: 5 }]
  ])("that is %s is absent when a request has null, at any depth", (_, a, value) => {
    class Holder extends Schema.Class<Holder>("Holder")({ inner: Schema.suspend(() => Inner) }) {}
    const Inner = Schema.Struct({ a }).pipe(Schema.encodeKeys({ a: "the_a" }))
    expect(wireOf(Schema.Struct({ a })).read({ a: null })).toStrictEqual(value)
    expect(wireOf(Schema.Array(Schema.NullOr(Holder))).read([{ inner: { the_a: null } }])).toEqual([{ inner: value }])
  })

  it.effect("is absent when a body has null, beside parameters too, and only real faults are listed", () =>
    Effect.gen(function* () {
      const fields = { name: Schema.String, nick: Schema.optional(Schema.String) }
      const keys = Method.make({ payload: fields, success: Schema.Array(Schema.String) })
      class A extends Agent.Service<A>()("A", {
        whole: keys,
        split: keys.pipe(Route.configure({ params: { name: { in: "query" } } }))
      }) {}
      const keysOf = (payload: object) => Effect.succeed(Object.keys(payload))
      const { url } = yield* serve(A, yield* A.make({ whole: keysOf, split: keysOf }))
      expect((yield* post(`${url}/A/whole`, { name: "Ann", nick: null })).json).toEqual(["name"])
      expect((yield* post(`${url}/A/split?name=Ann`, { nick: null })).json).toEqual(["name"])
      expect((yield* post(`${url}/A/whole`, { name: null, nick: null })).json.errors).toMatchObject([
        { pointer: "/name" }
      ])
    })
  )

  it("keeps a null that means something, and refuses one that stands for no optional field of a request", () => {
    const Maybe = Schema.Struct({ a: Schema.optionalKey(Schema.String) })
    expect(read({ a: null, b: null })).toStrictEqual({ b: null })
    expect(wireOf(Schema.Union([Maybe, Schema.Struct({ a: Schema.Null })])).read({ a: null })).toEqual({ a: null })
    expect(wireOf(Schema.Struct({ a: Schema.String })).read({ a: null })).toBe(refused)
    expect(wireOf(Schema.Record(Schema.String, Schema.Int)).read({ a: null })).toBe(refused)
    expect(wireOf(Maybe).hear({ a: null })).toBe(refused)
  })
})

describe("a default", () => {
  const five = Effect.succeed(5)
  const wait = Schema.Duration.annotate({ description: "A wait." })

  it.each<[string, Schema.Top, unknown, object]>([
    ["of a key", Schema.Int.pipe(Schema.withDecodingDefaultKey(five)), 5, { type: "integer", default: 5 }],
    ["of a value", Schema.Int.pipe(Schema.withDecodingDefault(five)), 5, { type: "integer", default: 5 }],
    [
      "of a type",
      Schema.FiniteFromString.pipe(Schema.withDecodingDefaultType(five)),
      5,
      { type: "string", default: "5" }
    ],
    [
      "of a replaced type",
      wait.pipe(Schema.withDecodingDefaultKey(Effect.succeed(Duration.minutes(1)))),
      Duration.minutes(1),
      { type: "string", format: "duration", description: "A wait.", default: "PT1M" }
    ],
    [
      "of a class",
      Member.pipe(Schema.withDecodingDefault(Effect.succeed({ name: "Ann" }))),
      new Member({ name: "Ann" }),
      { ...ref("Member"), default: { name: "Ann" } }
    ],
    [
      "of a named type",
      User.pipe(Schema.withDecodingDefaultType(Effect.succeed({ name: "Ann" }))),
      { name: "Ann" },
      { ...ref("User"), default: { name: "Ann" } }
    ],
    [
      "written by hand",
      Schema.optionalKey(Schema.Int.check(Schema.isGreaterThan(0))).pipe(
        Schema.decodeTo(Schema.Int, { decode: SchemaGetter.withDefault(five), encode: SchemaGetter.passthrough() })
      ),
      5,
      { type: "integer", exclusiveMinimum: 0, default: 5 }
    ]
  ])("%s is shown, optional in a request and required in a response", (_, a, value, shown) => {
    const schema = Schema.Struct({ a })
    const { request, response } = schemasOf(echoOf(schema))
    expect(request).toEqual({ type: "object", properties: { a: shown } })
    expect(response.required).toEqual(["a"])
    expect(wireOf(schema).read({})).toEqual({ a: value })
    expect(wireOf(schema).send({ a: value })).toEqual({ a: request.properties.a.default })
  })

  it("that is computed is not shown, and runs only for a request", () => {
    let runs = 0
    const schema = Schema.Struct({ a: Schema.Int.pipe(Schema.withDecodingDefault(Effect.sync(() => ++runs))) })
    expect(schemasOf(echoOf(schema)).response).toMatchObject({
      properties: { a: { type: "integer" } },
      required: ["a"]
    })
    const { read } = wireOf(schema)
    expect([read({}), read({ a: 9 }), read({})]).toEqual([{ a: 1 }, { a: 9 }, { a: 2 }])
  })

  it("that is never sent is not required", () => {
    const schema = Schema.Struct({ _tag: Schema.tagDefaultOmit("A") })
    expect(schemasOf(echoOf(schema)).response).not.toHaveProperty("required")
    expect(wireOf(schema).send({ _tag: "A" })).toEqual({})
  })

  const Paging = Schema.Struct({ size: Schema.Int.pipe(Schema.withDecodingDefault(five)) }).annotate({
    identifier: "Paging"
  })

  it("splits the components that hold it, and only when both views are used", () => {
    const Search = Schema.Struct({ paging: Paging, user: User }).annotate({ identifier: "Search" })
    const Saved = Schema.Struct({ last: Field.readOnly(Paging) }).annotate({ identifier: "Saved" })
    const { named } = schemasOf(echoOf(Schema.Struct({ Search, Saved })))
    expect(Object.keys(named)).toEqual(["Paging", "PagingInput", "Saved", "Search", "SearchInput", "User"])
    expect(named.SearchInput.properties).toEqual({ paging: ref("PagingInput"), user: ref("User") })
    expect(named.Saved.properties.last).toEqual({ ...ref("Paging"), readOnly: true })
    expect([named.Paging.required, named.PagingInput.required]).toEqual([["size"], undefined])
    expect(Object.keys(schemasOf(apiOf({ m: Method.make({ payload: Search }) })).named).join()).toBe(
      "Paging,Search,User"
    )
  })

  it("cannot take the name of another schema", () => {
    const other = Schema.String.annotate({ identifier: "PagingInput" })
    expect(() => schemasOf(echoOf(Schema.Struct({ Paging, other })))).toThrow('named "PagingInput"')
  })

  it("survives renamed keys, as marks do", () => {
    const schema = Schema.Struct({ ...Paging.fields, seenAt: Field.hidden(Schema.DateFromString) })
    const { request } = schemasOf(echoOf(schema.pipe(Schema.encodeKeys({ size: "page_size" }))))
    expect(request.properties).toEqual({ page_size: { type: "integer", default: 5 } })
  })

  it("is not applied by a patch", () => {
    const { read } = wireOf(Field.patch(Schema.Struct({ ...fields, ...Paging.fields })))
    expect([read({ id: 1 }), read({ size: 1 }), read({ name: 1 })]).toStrictEqual([{}, { size: 1 }, refused])
  })
})

describe("a parameter", () => {
  it("is described like the field that it is", () => {
    const Range = Schema.Struct({ from: Schema.Number, wait: Schema.optional(Schema.Duration) }).annotate({
      identifier: "Range"
    })
    const size = Schema.Int.annotate({ description: "Size." }).pipe(Schema.withDecodingDefault(Effect.succeed(5)))
    const since = Schema.optional(Schema.Date.annotate({ examples: [new Date(0)] }))
    const payload = { range: Range, page: Schema.optional(Schema.Struct({ size })), since, id: fields.id }
    const find = Method.make({ payload, success: Range }).pipe(
      Route.get("/find", { callHeaders: false, params: { range: { style: "deepObject" }, page: { spread: true } } })
    )
    const only = Method.make({ payload: { id: fields.id } }).pipe(Route.get("/only", { callHeaders: false }))
    const { paths } = documentOf(apiOf({ find, only }))
    expect(paths["/find"].get.parameters.map(({ schema }: { schema: object }) => schema)).toEqual([
      ref("Range"),
      { type: "integer", description: "Size.", default: 5 },
      { type: "string", format: "date-time", examples: ["1970-01-01T00:00:00.000Z"] }
    ])
    expect(paths["/only"].get.parameters ?? []).toEqual([])
  })
})

describe("durations and instants", () => {
  const duration = wireOf(Schema.Duration)

  it.each([
    [Duration.zero, "PT0S"],
    [Duration.millis(1500), "PT1.5S"],
    [Duration.nanos(1n), "PT0.000000001S"],
    [Duration.hours(49), "P2DT1H"]
  ])("%s is %s", (value, text) => {
    expect(duration.send(value)).toBe(text)
    expect(Duration.equals(duration.read(text) as Duration.Duration, value)).toBe(true)
  })

  it("refuses what the format cannot say, or says vaguely", () => {
    for (const text of ["-PT1S", "+PT1S", "P1W2D", "PT1,5S", "P1M", "P", "PT", 5])
      expect(duration.read(text)).toBe(refused)
    for (const value of [Duration.infinity, Duration.seconds(-1)]) expect(duration.send(value)).toBe(refused)
  })

  it.each([Schema.Date, Schema.DateTimeUtc])("an instant needs a real day and an offset", (schema) => {
    const { read, send } = wireOf(schema)
    expect(send(read("2030-01-31T12:00:00+01:00"))).toBe("2030-01-31T11:00:00.000Z")
    for (const text of ["2030", "2030-02-30T12:00:00Z", "2030-01-31T12:00:00"]) expect(read(text)).toBe(refused)
  })
})

describe("a replaced type", () => {
  class Money extends Schema.Class<Money>("Money")({ cents: Schema.Int }) {}
  const MoneyText = Schema.String.check(Schema.isPattern(/^\d+c$/)).pipe(
    Schema.decodeTo(Money, {
      decode: SchemaGetter.transform((text) => ({ cents: parseInt(text) })),
      encode: SchemaGetter.transform(({ cents }) => `${cents}c`)
    })
  )
  const replace = [Field.replace(Money, MoneyText), Field.replace(Schema.DateTimeUtc, Schema.DateTimeUtcFromMillis)]
  const schema = Schema.Struct({
    price: Money.annotate({ description: "Asked.", examples: [new Money({ cents: 5 })] }),
    offer: Schema.Option(Money),
    at: Schema.optional(Schema.DateTimeUtc.annotate({ description: "Sold.", example: DateTime.makeUnsafe(7) })),
    text: Schema.DateTimeUtcFromString
  })

  it("has its form everywhere but where a field chose one", () => {
    const [money, at] = [new Money({ cents: 5 }), DateTime.makeUnsafe(0)]
    const value = { price: money, offer: Option.some(money), at, text: at }
    const json = { price: "5c", offer: { _tag: "Some", value: "5c" }, at: 0, text: "1970-01-01T00:00:00.000Z" }
    const { read, send } = wireOf(schema, { replace })
    expect(send(value)).toEqual(json)
    expect(send(read(json))).toEqual(json)
  })

  it("leaves each field its description and example", () => {
    const { named, request } = schemasOf(echoOf(schema, { replace }))
    expect(named).toEqual({ Money: { type: "string", pattern: "^\\d+c$" } })
    expect(request.properties.price).toEqual({ ...ref("Money"), description: "Asked.", examples: ["5c"] })
    expect(request.properties.at).toEqual({ type: "integer", description: "Sold.", example: 7 })
  })

  it("can be a named schema, and a string that holds it", () => {
    const options = { replace: [Field.replace(User, Schema.fromJsonString(User))] }
    expect(wireOf(Schema.Array(User), options).send([ann])).toEqual(['{"id":1,"name":"Ann"}'])
    expect(schemasOf(echoOf(User, options)).named).toEqual({
      User: { type: "string", contentMediaType: "application/json" }
    })
  })

  it("is refused if it cannot be recognised, or changes nothing", () => {
    expect(() => apiOf({}, { replace: [Field.replace(Schema.Int, Schema.Finite)] })).toThrow("must replace a class")
    expect(() => apiOf({}, { replace: [Field.replace(Money, Money)] })).toThrow("with itself")
    expect(() => apiOf({}, { replace: [...replace, ...replace] })).toThrow("replace[2] replaces a type again")
    expect(() => apiOf({}, { replace: [Money as never] })).toThrow("Field.replace")
  })
})
