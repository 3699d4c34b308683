import { describe, expect, it } from "@effect/vitest"
import { diff, documentWith, giving, integer, json, lines, number, object, ref, string, taking } from "./support.ts"

const nil = { type: "null" }
const array = (items: unknown, more = {}) => ({ type: "array", items, ...more })
const closed = (schema: object) => ({ ...schema, additionalProperties: false })
const tagged = (kind: string, more = {}) => object({ kind: { const: kind }, ...more }, "kind")
const [cat, dog] = [tagged("cat", { lives: integer }), tagged("dog")]

const [isbn, barcode, sheet] = [object({ isbn: string }), object({ barcode: string }), object({ sheet: string })]
const withId = (name: string) => object({ id: integer, [name]: string }, "id")

/** Whether it breaks: a request from a to b, one from b to a, a response from a to b, and one from b to a. */
const verdicts = (a: unknown, b: unknown, schemas = {}) =>
  [taking, giving].flatMap((use) => [
    diff(use(a, schemas), use(b, schemas)).breaking,
    diff(use(b, schemas), use(a, schemas)).breaking
  ])

describe("a schema", () => {
  it.each<[string, unknown, unknown]>([
    ["integer within number", integer, number],
    ["anything", string, true],
    ["nothing", false, string],
    ["null as a type", string, { type: ["string", "null"] }],
    ["nullable", string, { ...string, nullable: true }],
    ["enum", { enum: ["a"] }, { enum: ["a", "b"] }],
    ["const", { const: "a" }, { ...string, maxLength: 1 }],
    ["whole values", { enum: [1, 2] }, { ...integer, minimum: 1, maximum: 3 }],
    ["one boolean", { const: true }, { type: "boolean" }],
    ["minimum", { ...number, minimum: 1 }, { ...number, minimum: 0 }],
    ["an exclusive bound", { ...number, exclusiveMaximum: 1 }, { ...number, maximum: 1 }],
    ["multipleOf", { ...number, multipleOf: 0.3 }, { ...number, multipleOf: 0.1 }],
    ["a whole step", { ...number, multipleOf: 2 }, integer],
    ["lengths", { ...string, minLength: 2, maxLength: 3 }, { ...string, minLength: 1, maxLength: 4 }],
    ["pattern", { ...string, pattern: "^a" }, string],
    ["format", { ...string, format: "uuid" }, string],
    ["a wider format", { ...integer, format: "int32" }, { ...integer, format: "int64" }],
    ["items", array(integer), array(number)],
    ["maxItems", array(string, { maxItems: 1 }), array(string, { maxItems: 2 })],
    ["uniqueItems", array(string, { uniqueItems: true }), array(string)],
    ["a tuple", array(false, { prefixItems: [integer, number] }), array(number)],
    ["a longer tuple", array(false, { prefixItems: [string] }), array(false, { prefixItems: [string, string] })],
    ["required", object({ a: string }, "a"), object({ a: string })],
    ["a required property", object({ a: string, b: string }, "b"), object({ a: string })],
    ["a property of a closed object", closed(object({ a: string })), closed(object({ a: string, b: string }))],
    ["a property of a free object", object({ a: string }), { type: "object" }],
    ["additionalProperties", closed(object({ a: string })), object({ a: string })],
    ["a record", { additionalProperties: integer }, { additionalProperties: number }],
    ["propertyNames", { propertyNames: { maxLength: 1 } }, { propertyNames: { maxLength: 2 } }],
    ["patternProperties", { patternProperties: { "^a": integer } }, { patternProperties: { "^a": number } }],
    ["JSON in a string", { ...string, contentSchema: integer }, { ...string, contentSchema: number }],
    ["allOf", { allOf: [object({ a: string }), { required: ["a"] }] }, object({ a: string })],
    ["anyOf", { anyOf: [cat, nil] }, { anyOf: [nil, dog, cat] }],
    ["oneOf", cat, { oneOf: [dog, cat] }],
    ["an empty pattern", { ...string, pattern: "^a" }, { ...string, pattern: "" }],
    ["a pattern that matches anything", { ...string, pattern: "^a" }, { ...string, pattern: ".*" }],
    ...["oneOf", "anyOf"].flatMap((union): Array<[string, unknown, unknown]> => [
      [`${union} of optional fields, from one`, { [union]: [isbn] }, { [union]: [isbn, barcode] }],
      [`${union} of optional fields`, { [union]: [isbn, barcode] }, { [union]: [sheet, barcode, isbn] }],
      [`${union} of closed ones`, closed(isbn), { [union]: [closed(isbn), closed(barcode)] }],
      [`${union} with a required field`, isbn, { [union]: [isbn, object({ barcode: string }, "barcode")] }],
      [`${union} with a shared field`, withId("a"), { [union]: [withId("a"), withId("b")] }]
    ]),
    ["a member with more fields", isbn, { anyOf: [isbn, object({ isbn: string, edition: integer })] }],
    ["a member", { oneOf: [cat, dog] }, { oneOf: [dog, tagged("cat", { lives: number })] }],
    [
      "beside a member that nothing matches",
      { anyOf: [object({ a: false }, "a"), cat] },
      { anyOf: [object({ a: false }, "a"), cat, dog] }
    ],
    ["members that overlap", { oneOf: [integer, number] }, { anyOf: [integer, number] }],
    ["not", { ...string, not: { const: "a" } }, string],
    ["if", { if: string, else: { minimum: 1 } }, {}],
    ["dependentRequired", { dependentRequired: { a: ["b"] } }, {}]
  ])("may widen in a request and narrow in a response: %s", (_, narrow, wide) => {
    expect(verdicts(narrow, wide)).toEqual([false, true, true, false])
    expect(diff(taking(narrow), taking(wide)).changes).not.toEqual([])
    expect(diff(giving(wide), giving(narrow)).changes).not.toEqual([])
  })

  it.each<[string, unknown, unknown]>([
    ["notes", { ...string, description: "a", examples: ["a"], "x-a": 1 }, { ...string, title: "b" }],
    ["order", { enum: [1, { a: 1, b: 2 }] }, { enum: [{ b: 2, a: 1 }, 1] }],
    ["null", { ...string, nullable: true }, { anyOf: [nil, string] }],
    ["a nullable reference", { allOf: [ref("Cat")], nullable: true }, { oneOf: [ref("Cat"), nil] }],
    ["bounds", { ...number, minimum: 0, exclusiveMinimum: true }, { ...number, exclusiveMinimum: 0 }],
    ["whole bounds", { ...integer, minimum: 1 }, { ...integer, exclusiveMinimum: 0 }],
    ["literals", { enum: ["a", "b"] }, { oneOf: [{ const: "b" }, { const: "a" }] }],
    ["booleans", { enum: [true, false] }, { type: "boolean" }],
    ["a reference", cat, { allOf: [{ anyOf: [ref("Cat")] }] }],
    ["a reference with siblings", { ...ref("Cat"), required: ["lives"] }, { ...cat, required: ["lives", "kind"] }],
    ["allOf", { allOf: [object({ a: string }, "a"), object({ b: string })] }, object({ b: string, a: string }, "a")],
    ["nested unions", { anyOf: [cat, { anyOf: [dog, nil] }] }, { oneOf: [nil, dog, cat] }],
    ["overlapping members", { oneOf: [integer, number] }, { oneOf: [number, integer] }],
    ["inside not", { not: { anyOf: [ref("Cat"), nil] } }, { not: { anyOf: [nil, cat] } }],
    ["unevaluatedProperties", closed(cat), { ...cat, unevaluatedProperties: false }]
  ])("has no changes when it is only written in another way: %s", (_, a, b) => {
    for (const use of [taking, giving]) {
      const [one, other] = [use(a, { Cat: cat }), use(b, { Cat: cat })]
      expect([...diff(one, other).changes, ...diff(other, one).changes]).toEqual([])
    }
  })

  it.each<[string, unknown, unknown]>([
    ["type", string, integer],
    ["pattern", { pattern: "a" }, { pattern: "b" }],
    ["format", { format: "date" }, { format: "date-time" }],
    ["not", { not: { minLength: 1 } }, { not: { minLength: 2 } }],
    ["if", { if: string, else: { minimum: 1 } }, { if: string, else: { minimum: 2 } }],
    ["a tag", { oneOf: [cat, dog] }, { oneOf: [cat, tagged("hound")] }],
    ["a name that objects inherit", object({ constructor: string }), object({ constructor: integer })]
  ])("breaks each way: %s", (_, a, b) => expect(verdicts(a, b)).toEqual([true, true, true, true]))

  it("may gain or lose an optional property while it is open", () => {
    const [a, b] = [object({ a: string }), object({ a: string, b: string })]
    expect(verdicts(a, b)).toEqual([false, false, false, false])
    expect(lines(diff(giving(a), giving(b)))).toEqual(["+ response 200 application/json $.b: property added"])
    const untagged = (more: object) => ({ oneOf: [object({ a: string, ...more }, "a"), object({ b: string }, "b")] })
    expect(verdicts(untagged({}), untagged({ c: string }))).toEqual([false, false, false, false])
  })

  it("leaves readOnly properties out of requests, and writeOnly ones out of responses", () => {
    const withId = (flags: object) => object({ id: { ...string, ...flags } }, "id")
    expect(verdicts(object({}), withId({ readOnly: true }))).toEqual([false, false, false, true])
    expect(verdicts(object({}), withId({ writeOnly: true }))).toEqual([true, false, false, false])
    expect(verdicts(withId({}), withId({ readOnly: true }))).toEqual([true, true, false, false])
    expect(verdicts(withId({}), withId({ writeOnly: true }))).toEqual([false, false, true, false])
  })

  it("ignores what stands beside a reference in 3.0 only", () => {
    const short = (version: string) => taking({ ...ref("S"), maxLength: 1 }, { S: string }, version)
    expect(["3.0.3", "3.1.0"].map((version) => diff(taking(string), short(version)).breaking)).toEqual([false, true])
  })

  it("says what changed and where", () => {
    const pet = (name: object, kinds: Array<string>, more = {}) =>
      array(object({ name: { ...string, ...name }, "a b": { enum: kinds }, ...more }, ...Object.keys(more)))
    const [a, b] = [pet({ maxLength: 5, pattern: "a" }, ["x"]), pet({ maxLength: 9, pattern: "b" }, ["y"], { id: cat })]
    expect(lines(diff(taking(a), taking(b))).map((line) => line.replace("request body application/json ", ""))).toEqual(
      [
        "! $[].id: required property added",
        '! $[]["a b"]: value "x" removed',
        '! $[].name: pattern changed from "a" to "b" (cannot tell whether that is safe)',
        '+ $[]["a b"]: value "y" added',
        "+ $[].name: maxLength changed from 5 to 9"
      ]
    )
    expect(lines(diff(giving({ oneOf: [cat, nil] }), giving({ oneOf: [cat, dog, nil] })))).toEqual([
      '! response 200 application/json: alternative (kind "dog") added'
    ])
  })
})

describe("a discriminator", () => {
  const plain = (more = {}) => object({ kind: string, ...more }, "kind")
  const union = (name: string, mapping?: object, member: object = plain()) =>
    taking(
      { oneOf: [ref(name), ref("Dog")], discriminator: { propertyName: "kind", mapping } },
      { [name]: member, Dog: plain() }
    )

  it("lets a component be renamed, unless its name is the tag", () => {
    expect(diff(union("Cat", { cat: "Cat" }), union("Puss", { cat: ref("Puss").$ref })).changes).toEqual([])
    expect(diff(union("Cat", {}, cat), union("Puss", {}, cat)).changes).toEqual([])
    expect(diff(union("Cat"), union("Puss", { Cat: "Puss" })).changes).toEqual([])
    expect(diff(union("Cat"), union("Puss")).breaking).toBe(true)
  })

  it.each([{}, { oneOf: [ref("Cat"), ref("Dog")] }])("leads from a parent to its heirs: %j", (members) => {
    const family = (root: string, lives: object) =>
      taking(ref(root), {
        Pet: { ...plain(), ...members, discriminator: { propertyName: "kind" } },
        Cat: { allOf: [ref("Pet"), object({ lives })] },
        Dog: { allOf: [ref("Pet")], required: ["bark"] }
      })
    expect(lines(diff(family("Pet", number), family("Pet", integer)))).toEqual([
      "! request body application/json $.lives: type changed from number to integer"
    ])
    expect(diff(family("Pet", integer), family("Pet", number)).breaking).toBe(false)
    expect(diff(family("Dog", number), family("Dog", integer)).changes).toEqual([])
  })
})

describe("recursion", () => {
  const named = (count: number, make: (next: object, index: number) => object, last: object) =>
    Object.fromEntries(
      Array.from({ length: count + 1 }, (_, i) => [`S${i}`, i === count ? last : make(ref(`S${i + 1}`), i)])
    )

  it("finds a change once, however the cycle is cut", () => {
    const node = (value: object, next: string) => object({ value, next: { anyOf: [ref(next), nil] } })
    const one = taking(ref("A"), { A: node(number, "A") })
    const two = (value: object) => taking(ref("X"), { X: node(number, "Y"), Y: node(value, "X") })
    expect(diff(one, two(number)).changes).toEqual([])
    expect(lines(diff(one, two(integer)))).toEqual([
      "! request body application/json $.next.value: type changed from number to integer"
    ])
  })

  it.each<[string, (next: object) => object]>([
    ["references", (next) => next],
    ["properties, each used twice", (next) => object({ a: next, b: next })],
    ["allOf", (next) => ({ allOf: [next, next] })],
    ["anyOf", (next) => ({ anyOf: [next, nil] })]
  ])("follows a chain of 10,000 %s", (_, link) => {
    const [a, b] = [integer, number].map((last) => taking(ref("S0"), named(10_000, link, last)))
    expect([diff(a, b).breaking, diff(b, a).breaking]).toEqual([false, true])
  })

  it("marks each operation that reaches a change, in a report of linear size", () => {
    const count = 300
    const [a, b] = [number, integer].map((value) =>
      documentWith({
        paths: named(count, (next) => ({ post: { requestBody: json(next) } }), {}),
        components: { schemas: named(count, (next) => object({ next, value }), ref("S0")) }
      })
    )
    const { changes } = diff(a, b)
    expect(new Set(changes.filter((change) => change.breaking).map((change) => change.operation)).size).toBe(count)
    expect(changes.length).toBeLessThan(count * 40)
  })

  it("gives up on unions that multiply, unless they are equal", () => {
    const product = (type: object) =>
      taking({ allOf: Array.from({ length: 30 }, (_, i) => ({ anyOf: [object({ [i]: type }), { minLength: i }] })) })
    expect(diff(product(integer), product(integer)).changes).toEqual([])
    expect(lines(diff(product(integer), product(number)))).toEqual([expect.stringMatching(/^!.*too many.*cannot tell/)])
  })
})

describe("a union of objects with only optional fields", () => {
  it("names the member that went", () => {
    expect(lines(diff(taking({ oneOf: [isbn, barcode] }), taking({ oneOf: [isbn, sheet] })))).toEqual([
      "! request body application/json: alternative (object barcode) removed",
      "+ request body application/json: alternative (object sheet) added"
    ])
  })

  it("may lose a member's field, or become one object", () => {
    const union = taking({ anyOf: [object({ isbn: string, note: string }), barcode] })
    const others = [{ anyOf: [isbn, barcode] }, object({ isbn: string, barcode: string }), { type: "object" }]
    expect(others.map((schema) => diff(union, taking(schema)).breaking)).toEqual([false, false, false])
  })
})
