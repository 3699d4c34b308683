/** What the document says of everyday schemas. */
import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema, SchemaTransformation } from "effect"
import { Method } from "effect-agents"
import { Field, Route } from "effect-agents/http"
import { documentOf } from "../fixtures/official.ts"
import { apiOf, echoOf, ref, schemasOf, validatorOf, wireOf } from "../fixtures/schemaTools.ts"

const Pet = Schema.Struct({ name: Schema.String }).annotate({ identifier: "Pet" })
const pet = { name: "Rex" }
const dateTime = { type: "string", format: "date-time" }

it.each<[string, Schema.Top, object]>([
  ["a least length", Schema.String.check(Schema.isMinLength(8)), { type: "string", minLength: 8 }],
  ["a fixed length", Schema.String.check(Schema.isBetweenLength(3, 3)), { type: "string", minLength: 3, maxLength: 3 }],
  ["a length in code points", Schema.String.check(Schema.isMinCodePoints(8)), { type: "string", minLength: 8 }],
  ["a list that is not empty", Schema.NonEmptyArray(Pet), { type: "array", items: ref("Pet"), minItems: 1 }],
  ["a Date from a string", Schema.DateFromString, dateTime],
  ["a DateTime from a string", Schema.DateTimeUtcFromString, dateTime],
  ["a format of one's own", Schema.DateFromString.annotate({ format: "date" }), { type: "string", format: "date" }]
])("%s is shown as it was declared", (_, a, shown) => {
  expect(schemasOf(echoOf(Schema.Struct({ a }))).request.properties.a).toEqual(shown)
})

it("an example or a default does not give a hidden field away", () => {
  const value = { name: "Rex", chip: "985" }
  const Chipped = Schema.Struct({ name: Schema.String, chip: Field.hidden(Schema.String) })
  const a = Chipped.annotate({ examples: [value] })
  const b = Chipped.pipe(Schema.withDecodingDefault(Effect.succeed(value)))
  const { properties } = schemasOf(echoOf(Schema.Struct({ a, b }))).request
  expect([properties.a.examples, properties.b.default]).toEqual([[pet], pet])
})

it.each(["deprecated", "externalDocs", "xml"])("a %s annotation of the wrong kind is refused", (key) => {
  expect(() => documentOf(echoOf(Pet.annotate({ [key]: "see Animal" })))).toThrow(`"${key}" annotation must be`)
})

describe("a record whose keys have checks", () => {
  const Id = Schema.String.check(Schema.isUUID()).pipe(Schema.brand("Id")).annotate({ identifier: "Id" })

  it.each<[string, Schema.Record.Key, string, string]>([
    ["a named brand", Id, "123e4567-e89b-42d3-a456-426614174000", "rex"],
    ["a length", Schema.NonEmptyString, "rex", ""],
    ["integers", Schema.Int, "-7", "1.5"],
    ["finite numbers", Schema.Finite, "1.5", "rex"],
    ["a union", Schema.Union([Id, Schema.Int]), "7", "rex"]
  ])("shows its keys and values: %s", (_, key, good, bad) => {
    const schema = Schema.Record(key, Pet)
    expect(wireOf(schema).read({ [good]: pet, [bad]: pet })).toEqual({ [good]: pet })
    for (const version of ["3.1", "3.0"] as const) {
      const { named, response } = schemasOf(echoOf(schema), version)
      const verdicts = [{ [good]: pet }, { [good]: 1 }, { [bad]: pet }].map(validatorOf(version, response, named))
      expect(verdicts).toEqual([true, false, version === "3.0"])
    }
  })
})

describe("a declared type with no JSON form", () => {
  class Lead {}
  const Opaque = Schema.instanceOf(Lead)
  const walk = Method.make({ payload: { leads: Schema.Array(Opaque) } })

  it("is refused, with its place", () => {
    expect(() => documentOf(apiOf({ walk }))).toThrow(/type at A\.walk requestBody .*field leads\[\] has no JSON form/)
  })

  it("can be replaced, or hidden", () => {
    const asText = SchemaTransformation.transform<Lead, string>({ decode: () => new Lead(), encode: () => "lead" })
    const replace = [Field.replace(Opaque, Schema.String.pipe(Schema.decodeTo(Opaque, asText)))]
    expect(schemasOf(echoOf(Schema.Array(Opaque), { replace })).request.items).toEqual({ type: "string" })
    expect(documentOf(apiOf({ walk: walk.pipe(Route.configure({ hidden: true })) })).paths).toEqual({})
  })
})
