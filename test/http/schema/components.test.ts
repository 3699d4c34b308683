import { describe, expect, it } from "@effect/vitest"
import { Schema } from "effect"
import { Method } from "effect-agents"
import { apiOf, echoOf, ref, schemasOf } from "../fixtures/schemaTools.ts"

const [string, integer] = [{ type: "string" }, { type: "integer" }]
const Pet = Schema.Struct({ name: Schema.String }).annotate({ identifier: "Pet", description: "A pet." })

describe("a schema reads as a person would write it", () => {
  const even = Schema.makeFilter((n: number) => n % 2 === 0, { "x-even": true })
  it.each<[string, Schema.Top, object]>([
    ["Int", Schema.Int, integer],
    ["int32", Schema.Number.check(Schema.isInt32()), { ...integer, format: "int32" }],
    ["int64", Schema.Int.annotate({ format: "int64" }), { ...integer, format: "int64" }],
    ["Finite", Schema.Finite, { type: "number" }],
    ["Number", Schema.Number, { anyOf: [{ type: "number" }, { ...string, enum: ["NaN", "Infinity", "-Infinity"] }] }],
    [
      "a bounded Number",
      Schema.Number.check(Schema.isBetween({ minimum: 0, maximum: 1 })),
      { type: "number", minimum: 0, maximum: 1 }
    ],
    [
      "several checks",
      Schema.Int.annotate({ description: "Few." }).check(Schema.isGreaterThan(0), Schema.isLessThanOrEqualTo(9), even),
      { ...integer, exclusiveMinimum: 0, maximum: 9, description: "Few.", "x-even": true }
    ],
    ["a pattern", Schema.String.check(Schema.isPattern(/^[^@]+@\w+$/)), { ...string, pattern: "^[^@]+@\\w+$" }],
    ["a pattern that counts UTF-16 units", Schema.String.check(Schema.isPattern(/^.{2}$/)), string],
    ["optional", Schema.optional(Schema.String), string],
    ["NullOr", Schema.NullOr(Schema.String), { type: ["string", "null"] }],
    ["a nullable reference", Schema.NullOr(Pet), { anyOf: [ref("Pet"), { type: "null" }] }],
    ["Literals", Schema.NullOr(Schema.Literals(["a", "b"])), { type: ["string", "null"], enum: ["a", "b", null] }],
    ["Enum", Schema.Enum({ A: 1, B: 2 }), { ...integer, enum: [1, 2] }],
    ["BigInt", Schema.BigInt, { ...string, pattern: "^-?\\d+$" }],
    ["Date", Schema.Date, { ...string, format: "date-time" }],
    ["Uint8Array", Schema.Uint8Array, { ...string, format: "byte", contentEncoding: "base64" }],
    ["a record", Schema.Record(Schema.String, Schema.Int), { type: "object", additionalProperties: integer }],
    ["an empty struct", Schema.Struct({}), { type: "object" }],
    ["Unknown", Schema.Unknown, {}],
    [
      "a tuple",
      Schema.Tuple([Schema.Int]),
      { type: "array", prefixItems: [integer], items: integer, minItems: 1, maxItems: 1 }
    ],
    ["oneOf", Schema.Union([Schema.String, Schema.Int], { mode: "oneOf" }), { oneOf: [string, integer] }],
    [
      "JSON text",
      Schema.fromJsonString(Pet),
      { ...string, contentMediaType: "application/json", contentSchema: ref("Pet"), description: "A pet." }
    ],
    [
      "Option",
      Schema.Option(Pet),
      {
        oneOf: [
          {
            type: "object",
            properties: { _tag: { ...string, enum: ["Some"] }, value: ref("Pet") },
            required: ["_tag", "value"]
          },
          { type: "object", properties: { _tag: { ...string, enum: ["None"] } }, required: ["_tag"] }
        ]
      }
    ]
  ])("%s", (_, a, expected) => {
    expect(schemasOf(echoOf(Schema.Struct({ a }))).request.properties.a).toEqual(expected)
  })

  it("with what is said of a schema and of its key", () => {
    const notes = {
      deprecated: true,
      xml: { attribute: true },
      externalDocs: { url: "https://example.com" },
      "x-a": [1]
    }
    const { properties } = schemasOf(
      echoOf(
        Schema.Struct({
          own: Schema.FiniteFromString.annotate({ ...notes, examples: [1] }),
          key: Schema.optional(Schema.Duration).annotateKey({ ...notes, example: "PT1S" })
        })
      )
    ).request
    expect(properties.own).toEqual({ ...string, ...notes, examples: ["1"] })
    expect(properties.key).toEqual({ ...string, format: "duration", ...notes, example: "PT1S" })
  })

  it("with fields that are called like keywords", () => {
    const names = ["$ref", "type", "properties", "__proto__", "~use", "~name"]
    const { request } = schemasOf(echoOf(Schema.Struct(Object.fromEntries(names.map((name) => [name, Pet])))))
    expect(Object.entries(request.properties)).toEqual(names.map((name) => [name, ref("Pet")]))
  })
})

describe("recursion", () => {
  it("is mutual", () => {
    const Team: Schema.Top = Schema.Struct({ people: Schema.Array(Schema.suspend(() => Person)) }).annotate({
      identifier: "Team"
    })
    const Person: Schema.Top = Schema.Struct({ team: Schema.NullOr(Team) }).annotate({ identifier: "Person" })
    const { named } = schemasOf(echoOf(Team))
    expect(Object.keys(named)).toEqual(["Person", "Team"])
    expect(named.Team.properties.people.items).toEqual(ref("Person"))
  })

  it("needs no name", () => {
    const list = (item: Schema.Top) => {
      const List: Schema.Top = Schema.Struct({ item, next: Schema.optionalKey(Schema.suspend(() => List)) })
      return List
    }
    const { named, request } = schemasOf(echoOf(Schema.Struct({ a: list(Schema.Int), b: list(Schema.String) })))
    expect(request.properties).toEqual({ a: ref("Recursive"), b: ref("Recursive2") })
    expect(named.Recursive2.properties).toEqual({ item: string, next: ref("Recursive2") })
  })
})

describe("a name", () => {
  const Other = Schema.Struct({ legs: Schema.Int }).annotate({ identifier: "Pet" })
  const methods = {
    add: Method.make({ payload: { pets: Schema.Array(Pet) } }),
    find: Method.make({ success: Schema.Struct({ best: Schema.optionalKey(Other) }) })
  }

  it("that two schemas have is an error that says where each is", () => {
    expect(() => schemasOf(apiOf(methods))).toThrow(
      /named "Pet".*"name".* at A\.add requestBody.*field pets\[\].*"legs".* at A\.find responses 200.*field best/
    )
    expect(() => schemasOf(echoOf(Schema.Int.annotate({ identifier: "AgentProblem" })))).toThrow("the library's own")
  })

  it("is settled by the hook", () => {
    const api = apiOf(methods, { schemaName: ({ is, name }) => (is(Other) ? `Zoo${name}` : undefined) })
    const { named } = schemasOf(api)
    expect([named.Pet.required, named.ZooPet.required]).toEqual([["name"], ["legs"]])
    expect(() => schemasOf(apiOf(methods, { schemaName: () => "" }))).toThrow("schemaName")
  })

  it("is shared by equal schemas, and by uses that add notes", () => {
    const { named, request } = schemasOf(
      echoOf(
        Schema.Struct({
          mother: Pet.annotate({ description: "The mother.", examples: [{ name: "Mia" }] }),
          father: Schema.optional(Pet).annotateKey({ description: "The father." }),
          twin: Schema.Struct({ name: Schema.String }).annotate({ identifier: "Pet", description: "A pet." }),
          young: Schema.Array(Pet)
        })
      )
    )
    expect(named).toEqual({
      Pet: { type: "object", properties: { name: string }, required: ["name"], description: "A pet." }
    })
    expect(request.properties).toEqual({
      mother: { ...ref("Pet"), description: "The mother.", examples: [{ name: "Mia" }] },
      father: { ...ref("Pet"), description: "The father." },
      twin: ref("Pet"),
      young: { type: "array", items: ref("Pet") }
    })
  })
})

describe("a tagged union", () => {
  class Cat extends Schema.Class<Cat>("Cat")({ v: Schema.Literal("1"), kind: Schema.Literals(["cat", "kitten"]) }) {}
  const dog = Schema.Struct({ v: Schema.Literal("1"), kind: Schema.Literal("guide-dog") })

  it("maps each tag to a component", () => {
    const { named } = schemasOf(echoOf(Schema.Union([Cat, dog]).annotate({ identifier: "Animal" })))
    expect(named.Animal).toEqual({
      oneOf: [ref("Cat"), ref("AnimalGuideDog")],
      discriminator: {
        propertyName: "kind",
        mapping: { cat: ref("Cat").$ref, kitten: ref("Cat").$ref, "guide-dog": ref("AnimalGuideDog").$ref }
      }
    })
    expect(named.AnimalGuideDog.properties.kind.enum).toEqual(["guide-dog"])
  })

  it("gives way to the user's names, and keeps null outside", () => {
    const union = Schema.Union([Schema.TaggedStruct("Pet", { pet: Pet }), Schema.TaggedStruct("None", {}), Schema.Null])
    const [tagged, nothing] = schemasOf(echoOf(union)).request.anyOf
    expect([tagged.oneOf, nothing]).toEqual([[ref("Pet2"), ref("None")], { type: "null" }])
  })

  it("has no discriminator if a tag is shared or optional", () => {
    for (const kind of [Schema.Literal("cat"), Schema.optionalKey(Schema.Literal("dog"))]) {
      expect(Object.keys(schemasOf(echoOf(Schema.Union([Cat, Schema.Struct({ kind })]))).request)).toEqual(["anyOf"])
    }
  })
})
