import { describe, expect, it } from "@effect/vitest"
import { Result, Schema } from "effect"
import { AgentApi } from "effect-agents/http"
import { parse } from "yaml"
import { api as petstore } from "../../../examples/petstore/api.ts"
import { readShared, withoutShared } from "../../http/fixtures/official.ts"
import { echoOf } from "../../http/fixtures/schemaTools.ts"
import { Pet, Tree } from "../../http/fixtures/shop.ts"
import { api as vault } from "../../http/fixtures/vault.ts"
import { apiOf as works } from "../../http/fixtures/works.ts"
import * as T from "./support.ts"
import { diff, integer, number, object, posting, ref, refusal, string, taking } from "./support.ts"
import { toVersion30 } from "../../../src/http/internal/document/version30.ts"

const awkward = echoOf(
  Schema.Struct({
    tree: Tree,
    pet: Schema.NullOr(Pet),
    tuple: Schema.Tuple([Schema.Int, Schema.optionalKey(Schema.String)]),
    rest: Schema.TupleWithRest(Schema.Tuple([Schema.String]), [Schema.Number]),
    keys: Schema.Record(Schema.String.check(Schema.isPattern(/^a/)), Schema.Null),
    one: Schema.Union([Schema.Tuple([Schema.Int]), Schema.Array(Schema.String)], { mode: "oneOf" }),
    above: Schema.Finite.check(Schema.isGreaterThan(0)),
    bytes: Schema.Uint8ArrayFromBase64,
    inner: Schema.fromJsonString(Pet),
    option: Schema.Option(Schema.Literals(["a", 1, true])),
    free: Schema.Json
  })
)

const rare = taking(
  object({
    a: { $ref: "#/components/schemas/S/$defs/pair", description: "A pair." },
    b: { not: { $ref: "#pair" }, if: string, else: { minimum: 1 } },
    c: { contains: integer, maxContains: 2, dependentRequired: { a: ["b"] }, unevaluatedProperties: false },
    e: { oneOf: [ref("Outer"), { type: "array" }], if: ref("Outer"), else: { minItems: 1 } },
    d: { type: ["array", "string", "null"], contentMediaType: "image/png" }
  }),
  {
    Outer: { items: ref("S") },
    S: { $defs: { pair: { $anchor: "pair", prefixItems: [string, integer], items: false } } }
  }
)

const expectAlike = (a: unknown, b: unknown) => {
  const copy = structuredClone(b)
  expect([...diff(a, copy).changes, ...diff(copy, a).changes].filter((change) => change.breaking)).toEqual([])
}

describe("a document is compatible with itself and with its 3.0 form", () => {
  it.for([
    ...["petstore", "callback-example", "api-with-examples", "link-example"].map((name) => `examples/3.0/${name}`),
    ...["non-oauth-scopes", "tictactoe", "webhook-example"].map((name) => `examples/3.1/${name}`),
    "swagger-petstore/openapi"
  ])("%s", (name, { skip }) => {
    skip(...withoutShared)
    const document = parse(readShared(`${name}.yaml`))
    expect(diff(document, structuredClone(document)).changes).toEqual([])
    if (name.includes("3.1")) expectAlike(document, toVersion30(document))
  })

  it.each(Object.entries({ petstore, vault, awkward, works: works({}) }))("%s", (_, api) => {
    const [new31, old30] = [AgentApi.document(api), AgentApi.document(api, { version: "3.0" })]
    expect(diff(new31, structuredClone(new31)).changes).toEqual([])
    expect([...diff(new31, old30).changes, ...diff(old30, new31).changes]).toEqual([])
  })

  it("with keywords that 3.0 lacks", () => expectAlike(rare, toVersion30(rare as never)))

  it("but not with a changed one", () => {
    const [old30, new31] = [taking({ ...number, nullable: true }, {}, "3.0.3"), taking({ type: ["integer", "null"] })]
    expect([diff(old30, new31).breaking, diff(new31, old30).breaking]).toEqual([true, false])
  })
})

it("finds no change when each component of the Petstore is renamed", () => {
  const document = AgentApi.document(petstore)
  const renamed = JSON.parse(JSON.stringify(document).replaceAll("#/components/schemas/", "#/components/schemas/My"))
  const schemas = Object.entries(renamed.components.schemas).map(([name, schema]) => [`My${name}`, schema])
  renamed.components.schemas = Object.fromEntries(schemas.reverse())
  expect(diff(document, renamed).changes).toEqual([])
})

describe("bad input", () => {
  const cyclic: Record<string, unknown> = {}
  cyclic.items = cyclic
  const doubled = Array.from({ length: 40 }).reduce((inner) => ({ allOf: [inner, inner] }), string)
  const schema = "#/paths/~1a/post/requestBody/content/application~1json/schema"

  it.each<[string, unknown]>([
    ["is neither an OpenAPI document nor an index", []],
    ["is Swagger 2", { swagger: "2.0" }],
    ["is OpenAPI 3.3.0, and only 3.0, 3.1 and 3.2 are compared", { openapi: "3.3.0" }],
    ["#/paths is missing", { openapi: "3.0.0" }],
    ["#/paths must be an object", { openapi: "3.0.0", paths: [] }],
    [`${schema}/$ref is "#/components/schemas/toString", which points at nothing`, taking(ref("toString"))],
    [`${schema}/$ref is "pet.yaml#/Pet", which is outside the file`, taking({ $ref: "pet.yaml#/Pet" })],
    [`${schema}/required must be a list of strings`, taking({ required: true })],
    [`${schema}/type must be a JSON type`, taking({ type: "file" })],
    ["#/paths/~1a/post/parameters/0/in must be one of", posting({ parameters: [{ name: "a", in: "body" }] })],
    ["#/paths/~1a/post/security/0/key is not among the security schemes", posting({ security: [{ key: [] }] })],
    [
      "#/components/requestBodies/B/$ref leads back to itself",
      posting(
        { requestBody: ref("B", "requestBodies") },
        { components: { requestBodies: { B: ref("B", "requestBodies") } } }
      )
    ],
    ["is nested more than 512 levels deep, or contains itself", taking(cyclic)],
    ["expands to more than", taking(doubled)]
  ])("%s", (cause, json) => {
    expect(refusal(json, taking(string))).toContain(`old.json: ${cause}`)
    expect(refusal(taking(string, {}, "3.0.3"), json)).toContain(`new.json: ${cause}`)
  })

  it("does not include a reference that no operation uses", () => {
    expect(diff(taking(string), taking(string, { Unused: { $ref: "other.json" } })).changes).toEqual([])
  })

  it("gives a report or one line, however a document is damaged", () => {
    const { pick } = T.seeded(8)
    const junk = [
      null,
      true,
      -1,
      0.5,
      "",
      "#",
      "a\nb",
      [],
      [null],
      [[]],
      {},
      { $ref: "#" },
      { $ref: "#/paths" },
      undefined
    ]
    const originals = [rare, ...[vault, awkward, petstore].map((api) => AgentApi.document(api))].map((document) => [
      document,
      toVersion30(document as never)
    ])
    const outcomes = new Set<string>()
    for (let run = 0; run < 400 * Number(process.env.MODEL_SCALE ?? 1); run++) {
      const forms = pick(originals)
      const damaged = JSON.parse(JSON.stringify(pick(forms)))
      const places = T.placesIn(damaged)
      for (const [holder, key] of [pick(places), pick(places), pick(places)]) {
        const [donor, name] = pick(places)
        holder[key] = structuredClone(pick([pick(junk), pick(junk), donor[name]]))
      }
      const result = run % 2 === 0 ? T.outcome(pick(forms), damaged) : T.outcome(damaged, pick(forms))
      if (Result.isFailure(result)) expect(result.failure.message).toMatch(/^(old|new)\.json: .+$/)
      const withItself = T.outcome(damaged, structuredClone(damaged))
      if (Result.isSuccess(withItself)) expect(withItself.success.changes).toEqual([])
      outcomes.add(Result.isFailure(result) ? "refused" : `breaking: ${result.success.breaking}`)
    }
    expect(outcomes.size).toBe(3)
  }, 300_000)
})
