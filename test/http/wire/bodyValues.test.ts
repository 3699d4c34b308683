import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { HttpApiSchema } from "effect/http-api"
import * as Multipart from "effect/http/Multipart"
import { Body } from "effect-agents/http"
import { bodyOf, chunked, define, form, inbox, pointersOf, xml } from "../fixtures/bodies.ts"
import { documentOf } from "../fixtures/official.ts"

const Named = Schema.Struct({ name: Schema.String })
const json = "application/json"
const utf16le = (text: string) => Buffer.from(text, "utf16le")

describe("JSON", () => {
  it.effect("is read in any charset that is marked or declared", () =>
    Effect.gen(function* () {
      const { post } = yield* inbox(Named)
      const text = '{\r\n"name":"Zoë €"}\r\n'
      const bodies = [
        [`\ufeff${text}`, 'Application/JSON ; Charset="UTF-8"'],
        [`\ufeff${text}`, `${json}; charset=iso-8859-1`],
        [utf16le(`\ufeff${text}`), json],
        [utf16le(`\ufeff${text}`).swap16(), json],
        [utf16le(text), `${json}; charset=utf-16`],
        [utf16le(text).swap16(), `${json}; charset=utf-16`],
        [Buffer.from(text.replace("€", "\x80"), "latin1"), `${json}; charset=windows-1252`],
        [chunked([...Buffer.from(text)].map((byte) => Uint8Array.of(byte))), json]
      ] as const
      for (const [body, type] of bodies) expect(yield* post(body, type)).toEqual({ name: "Zoë €" })
      expect(yield* post(text, `${json}; charset=klingon`)).toMatchObject({
        status: 415,
        detail: expect.stringContaining("klingon")
      })
      expect((yield* post(Buffer.from(text, "latin1"), json)).detail).toContain("Expected UTF-8")
    })
  )

  it.effect("keeps __proto__ as a key", () =>
    Effect.gen(function* () {
      const { post } = yield* inbox(Schema.Record(Schema.String, Schema.Unknown), {}, {}, Effect.succeed)
      const got = yield* post('{"__proto__":{"isAdmin":true}}', json)
      expect([Object.keys(got), got.isAdmin]).toEqual([["__proto__"], undefined])
    })
  )

  it.effect("may have a +json type", () =>
    Effect.gen(function* () {
      const patch = "application/merge-patch+json"
      const { call, post } = yield* inbox(Named.pipe(HttpApiSchema.asJson({ contentType: patch })))
      expect(yield* post('{"name":"a"}', patch)).toEqual({ name: "a" })
      expect(yield* call({ name: "b" })).toEqual({ name: "b" })
      expect(yield* post('{"name":"a"}', json)).toMatchObject({ status: 415, detail: `Content-Type must be ${patch}` })
    })
  )
})

describe("text and bytes", () => {
  it.effect("text arrives as it was sent", () =>
    Effect.gen(function* () {
      const { call, post } = yield* inbox(Schema.String, { consumes: "text/*" })
      for (const text of ["", " a\r\nb\n", "\ufeffa", "null", "🐕"]) expect(yield* call(text)).toBe(text)
      expect(yield* post(Buffer.from("é;1", "latin1"), "text/csv; charset=ISO-8859-1")).toBe("é;1")
      expect((yield* post("a", "image/png")).status).toBe(415)
      expect((yield* call("\ud800"))._tag).toBe("InvalidPayload")
    })
  )

  it.effect("text becomes a number where the schema has one", () =>
    Effect.gen(function* () {
      const { call, post } = yield* inbox(Schema.Int, { consumes: "text/plain" })
      expect([yield* post("42\r\n", "text/plain"), yield* call(7)]).toEqual([42, 7])
      expect((yield* post("0x10", "text/plain")).status).toBe(400)
    })
  )

  it.effect("bytes are checked by their schema, and held to the limit", () =>
    Effect.gen(function* () {
      const Bytes = Schema.Uint8Array.pipe(HttpApiSchema.asUint8Array()).check(Schema.isMinLength(2))
      const { call, post } = yield* inbox(Bytes, {}, { limits: { bodySize: 4 } })
      const bytes = Uint8Array.of(0xef, 0xbb, 0xbf, 0)
      expect([yield* call(bytes), yield* post(bytes)]).toEqual([bytes, bytes])
      expect([(yield* post(new Uint8Array(1))).status, (yield* post(new Uint8Array(5))).status]).toEqual([400, 413])
      expect(bodyOf(Bytes).content["application/octet-stream"].schema).toMatchObject({ format: "binary" })
    })
  )
})

describe("several media types", () => {
  it.effect("are all read, and 415 names them", () =>
    Effect.gen(function* () {
      const { post } = yield* inbox(Named, {}, { consumes: [form, json] })
      expect([yield* post("name=a", form), yield* post('{"name":"b"}', json)]).toEqual([{ name: "a" }, { name: "b" }])
      expect((yield* post("name=a", "text/plain")).detail).toBe(`Content-Type must be ${form} or ${json}`)
      expect(Object.keys(bodyOf(Named, { consumes: json }, { consumes: [form] }).content)).toEqual([json])
    })
  )

  it.effect("can each have a member of a union", () =>
    Effect.gen(function* () {
      const Either = Schema.Union([Named, Schema.String.pipe(HttpApiSchema.asText())])
      const { call, post } = yield* inbox(Either)
      expect([yield* call("{}"), yield* call({ name: "a" })]).toEqual(["{}", { name: "a" }])
      expect((yield* post('"a"', json)).status).toBe(400)
      expect(bodyOf(Either).content["text/plain"].schema).toEqual({ type: "string" })
    })
  )
})

describe("an optional body", () => {
  it.effect.each([json, form, "multipart/form-data", "application/xml"])("of %s may be absent", (consumes) =>
    Effect.gen(function* () {
      const args = [
        Schema.Struct({ pet: Schema.optional(Named) }),
        { body: "pet", consumes },
        { codecs: [xml] }
      ] as const
      const { call, post } = yield* inbox(...args)
      expect(yield* call({ pet: { name: "a" } })).toEqual({ pet: { name: "a" } })
      expect([yield* call({}), yield* post(null), yield* post("", consumes), yield* post("", "text/x")]).toEqual([
        {},
        {},
        {},
        {}
      ])
      expect((yield* post("a", "text/x")).status).toBe(415)
      expect(bodyOf(...args).required).toBe(false)
    })
  )
})

describe("a codec", () => {
  class Tag extends Schema.Class<Tag>("Tag")({ id: Schema.Int, name: Schema.String }, { xml: { name: "tag" } }) {}
  const Pet = Schema.Struct({
    id: Schema.optional(Schema.Int.annotate({ xml: { attribute: true } })),
    name: Schema.String,
    isSold: Schema.optionalKey(Schema.Boolean),
    photoUrls: Schema.Array(Schema.String.annotate({ xml: { name: "photoUrl" } })).annotate({ xml: { wrapped: true } }),
    tags: Schema.optionalKey(Schema.Array(Tag).annotate({ xml: { wrapped: true } })),
    weight: Schema.Array(Schema.Finite)
  }).annotate({ identifier: "Pet", xml: { name: "pet" } })
  const pet = {
    id: 10,
    name: "007 & <Rex>",
    isSold: true,
    photoUrls: ["a"],
    tags: [new Tag({ id: 1, name: "2" })],
    weight: [1.5]
  }
  const text =
    '<pet id="10"><name>007 &amp; &lt;Rex&gt;</name><isSold>true</isSold><photoUrls><photoUrl>a</photoUrl></photoUrls>' +
    "<tags><tag><id>1</id><name>2</name></tag></tags><weight>1.5</weight></pet>"
  const args = [Pet, { consumes: xml.mediaType }, { codecs: [xml] }] as const

  it.effect("of elements reads and writes XML as the schema lays it out", () =>
    Effect.gen(function* () {
      const { call, post } = yield* inbox(...args)
      expect(yield* post(`<?xml version="1.0"?>\r\n${text.replaceAll("><", ">\r\n  <")}`, "application/xml")).toEqual(
        pet
      )
      const latin = '<?xml version="1.0" encoding="ISO-8859-1"?><pet><name>é</name></pet>'
      expect(yield* post(Buffer.from(latin, "latin1"), "application/xml")).toEqual({
        name: "é",
        photoUrls: [],
        weight: []
      })
      for (const each of [pet, { name: " ", photoUrls: ["", "b"], tags: [], weight: [1, 2] }]) {
        expect(yield* call(each)).toEqual(each)
      }
      const { content } = bodyOf(Pet, { ...args[1], requestBody: { examples: { rex: { value: pet } } } }, args[2])
      expect(content["application/xml"].examples.rex.value).toBe(text)
    })
  )

  it.effect("that throws gives 400, as does a value that does not fit", () =>
    Effect.gen(function* () {
      const { post } = yield* inbox(...args)
      for (const body of ["<pet>", `<!DOCTYPE pet [<!ENTITY a "b">]>${text}`]) {
        expect(yield* post(body, "application/xml")).toMatchObject({
          status: 400,
          detail: expect.stringContaining("Expected application/xml")
        })
      }
      expect(pointersOf(yield* post('<pet id="x"><weight>y</weight></pet>', "application/xml"))).toEqual([
        "/id",
        "/name",
        "/weight/0"
      ])
    })
  )

  it.effect("is held to the limits on its result", () =>
    Effect.gen(function* () {
      const grow = (depth: number, width: number): unknown =>
        depth === 0 ? 1 : Array(width).fill(grow(depth - 1, width))
      const codec = {
        mediaType: "text/tree",
        parse: (text: string) => grow(...(JSON.parse(text) as [number, number])),
        format: String
      }
      const { post } = yield* inbox(Schema.Any, { consumes: "text/tree" }, { codecs: [codec] })
      expect(yield* post("[128,1]", "text/tree")).toEqual(grow(128, 1))
      expect((yield* post("[129,1]", "text/tree")).detail).toContain("128 levels")
      expect((yield* post("[50,10]", "text/tree")).detail).toContain("1048576 values")
    })
  )
})

describe("the definition", () => {
  it("describes a body, and can share it", () => {
    const { api } = define(Schema.Struct({ every: Schema.Duration.pipe(Schema.optionalKey), count: Schema.BigInt }), {
      requestBody: {
        description: "A plan",
        component: "Plan",
        "x-size": 1,
        examples: { one: { summary: "One", value: { count: 1n } } }
      }
    })
    const { components, paths } = documentOf(api)
    expect(paths["/take"].post.requestBody).toEqual({ $ref: "#/components/requestBodies/Plan" })
    expect(components.requestBodies.Plan).toMatchObject({
      description: "A plan",
      required: true,
      "x-size": 1,
      content: { [json]: { examples: { one: { summary: "One", value: { count: "1" } } } } }
    })
  })

  const Upload = Schema.Struct({ file: Body.File })

  it.each<readonly [string, ...Parameters<typeof define>]>([
    ["Add a codec", Named, { consumes: "application/xml" }],
    ["consumes must be a media type", Named, { consumes: "json" }],
    ["consumes must be a media type", Named, { consumes: [] }],
    ["application/json twice", Named, { consumes: [json, "Application/Json"] }],
    ["more than a string", Named, { consumes: "text/plain" }],
    ["anything but a struct", Schema.Array(Named), { consumes: form }],
    ["a file beside other values", Upload, { consumes: json }],
    ["a file must be a field of its own", Schema.Struct({ inner: Upload })],
    ["Use Body.File", Schema.Struct({ file: Multipart.SingleFileSchema })],
    ["Use Body.File", Schema.Struct({ file: Schema.File }).pipe(HttpApiSchema.asMultipart())],
    ["a key of encoding must be a field", Upload, { encoding: { nope: {} } }],
    ["needs a URL-encoded or multipart body", Named, { encoding: { name: {} } }],
    ['no option "type"', Upload, { encoding: { file: { type: "image/*" } as {} } }],
    ["a style only in", Upload, { encoding: { file: { explode: true } } }],
    ["in the style deepObject", Named, { consumes: form, encoding: { name: { style: "deepObject" } } }],
    ["there is no codec", Named, { consumes: form, encoding: { name: { contentType: "application/xml" } } }],
    ["examples.bad does not fit", Named, { requestBody: { examples: { bad: { value: 1 } } } }],
    ["codecs[0].parse must be a function", Named, {}, { codecs: [{ ...xml, parse: undefined as never }] }]
  ])("is refused: %s", (message, ...args) => {
    expect(() => define(...args)).toThrow(message)
  })
})
