import { describe, expect, it } from "@effect/vitest"
import { parse } from "yaml"
import { faultsOf, readShared, withoutShared } from "../fixtures/official.ts"
import { ref, validatorOf } from "../fixtures/schemaTools.ts"
import { toVersion30 } from "../../../src/http/internal/document/version30.ts"

const info = { title: "T", version: "1" }

/** As a reader gets it: untyped. */
const convert = (parts: object) => {
  const source = { openapi: "3.1.0", info, ...parts }
  const before = JSON.stringify(source)
  const converted = JSON.parse(JSON.stringify(toVersion30(source as never)))
  expect(JSON.stringify(source)).toBe(before)
  if (!withoutShared[0]) expect(faultsOf(converted)).toEqual([])
  return converted
}

const named = {
  Name: { type: "string" },
  Pair: { type: "array", prefixItems: [{ type: "integer" }, { type: "string" }] }
}
const convertSchema = (S: unknown) => convert({ components: { schemas: { ...named, S } } }).components.schemas

const values = [
  null,
  0,
  1,
  2,
  1.5,
  "",
  "a",
  "ab",
  true,
  [],
  [1],
  [1, "a"],
  ["a", 1],
  [1, 2, 3],
  {},
  { a: 1 },
  { a: 1, b: 2 },
  { xa: "a" },
  { b: "a" }
]

describe("a schema in 3.0", () => {
  const acceptedBy = (schema: object) => {
    const converted = convertSchema(schema)
    return [validatorOf("3.1", schema, named), validatorOf("3.0", converted.S, converted)].map((accepts) =>
      values.filter(accepts)
    )
  }

  it.each<object>([
    { type: "null" },
    { type: ["string", "null"], enum: ["a", null] },
    { type: ["string", "null"], enum: ["a"] },
    { type: ["array", "integer", "null"], minimum: 1 },
    { anyOf: [ref("Name"), { type: "null" }] },
    { anyOf: [{ type: "string", enum: ["a"] }, { type: "null" }] },
    { oneOf: [{ type: ["string", "null"] }, { type: "null" }] },
    { not: { type: "null" } },
    { ...ref("Name"), minLength: 2 },
    { const: 1, enum: [1, 2] },
    { enum: [null, "a"] },
    { exclusiveMinimum: 0, exclusiveMaximum: 2 },
    { minimum: 1, exclusiveMinimum: 0, maximum: 2, exclusiveMaximum: 2 },
    { type: "array", items: false },
    { type: "array", prefixItems: [{ type: "integer" }], items: false },
    { contains: { type: "string" } },
    { properties: { a: false, b: true }, required: [] },
    { dependentRequired: { a: ["b"] }, dependentSchemas: { b: { required: ["a"] } } },
    JSON.parse('{ "if": { "type": "string" }, "then": { "minLength": 2 }, "else": { "type": "integer" } }')
  ])("%j accepts the same", (schema) => {
    const [before, after] = acceptedBy(schema)
    expect(after).toEqual(before)
  })

  it.each<object>([
    ref("Pair"),
    { not: ref("Pair") },
    { oneOf: [ref("Pair"), { type: "array", prefixItems: [{ type: "string" }] }] },
    { patternProperties: { "^x": { type: "string" } }, additionalProperties: false },
    { propertyNames: { maxLength: 1 }, unevaluatedProperties: { type: "integer" } }
  ])("%j, which 3.0 cannot say, accepts no less", (schema) => {
    const [before, after] = acceptedBy(schema)
    expect(after).toEqual(expect.arrayContaining(before!))
  })

  it.each<[object, object]>([
    [
      { type: "string", contentEncoding: "base64" },
      { type: "string", format: "byte" }
    ],
    [{ contentMediaType: "image/png" }, { type: "string", format: "binary" }],
    [
      { type: "string", contentMediaType: "application/json" },
      { type: "string", "x-contentMediaType": "application/json" }
    ],
    [{ examples: [1, 2] }, { example: 1, "x-examples": [1, 2] }],
    [
      { ...ref("Name"), description: "Own." },
      { allOf: [ref("Name")], description: "Own." }
    ]
  ])("%j is %j", (schema, expected) => {
    expect(convertSchema(schema).S).toEqual(expected)
  })

  it("leaves data and the names of properties alone", () => {
    const data = { type: ["string", "null"], const: 1, $ref: "#/$defs/a" }
    const schema = {
      properties: { type: {}, $ref: {}, const: {} },
      default: data,
      example: data,
      enum: [data],
      "x-a": data
    }
    expect(convertSchema(schema).S).toEqual(schema)
  })
})

describe("a 3.1 document as 3.0", () => {
  it.for(["non-oauth-scopes", "tictactoe", "webhook-example"])("%s passes the official schema", (name, { skip }) => {
    skip(...withoutShared)
    const converted = toVersion30(parse(readShared(`examples/3.1/${name}.yaml`)))
    expect(converted.openapi).toMatch(/^3\.0\./)
    expect(faultsOf(converted)).toEqual([])
  })

  it("has every schema converted, and no example", () => {
    const everywhere = (schema: object) => {
      const example = { schema: { const: 1 } }
      const headers = { "x-h": { schema } }
      const content = { "multipart/form-data": { schema, example, encoding: { a: { headers } } } }
      const parameters = [
        { name: "a", in: "query", schema, example },
        { name: "b", in: "query", content }
      ]
      const response = { description: "", headers, content }
      const post = { parameters, requestBody: { content }, responses: { 200: response, "x-a": example } }
      const callbacks = { done: { "{$url}": { post } } }
      return {
        paths: { "/": { parameters, post: { ...post, callbacks } } },
        components: {
          headers,
          callbacks,
          parameters: { a: parameters[0] },
          responses: { response },
          requestBodies: { a: { content } }
        }
      }
    }
    const { components, paths } = convert(everywhere({ const: 1 }))
    expect({ components, paths }).toEqual(everywhere({ enum: [1] }))
  })

  it("keeps what 3.0 has no place for", () => {
    const post = { requestBody: { content: { "text/plain": { schema: { const: "a" } } } } }
    const converted = convert({
      info: { ...info, summary: "Short.", license: { name: "MIT", identifier: "MIT" } },
      jsonSchemaDialect: "https://spec.openapis.org/oas/3.1/dialect/base",
      webhooks: { made: { post } },
      paths: { "/": { $ref: "#/components/pathItems/shared" } },
      components: { pathItems: { shared: { post } } }
    })
    expect(converted.info).toMatchObject({
      "x-summary": "Short.",
      license: { url: "https://spdx.org/licenses/MIT.html" }
    })
    expect(converted["x-webhooks"].made.post.requestBody.content["text/plain"].schema).toEqual({ enum: ["a"] })
    expect(converted.paths["/"]).toEqual(converted["x-webhooks"].made)
  })

  it("shows no protected operation as open", () => {
    const security = [{ tls: ["admin"] }, { oidc: ["read"] }]
    const securitySchemes = {
      tls: { type: "mutualTLS" },
      oidc: { type: "openIdConnect", openIdConnectUrl: "https://example.com" }
    }
    const converted = convert({ security, paths: { "/": { get: { security } } }, components: { securitySchemes } })
    for (const holder of [converted, converted.paths["/"].get]) {
      expect([holder.security, holder["x-security"]]).toEqual([[{ tls: [] }, { oidc: ["read"] }], security])
    }
    expect(converted.components.securitySchemes.tls).toMatchObject({ type: "http", "x-type": "mutualTLS" })
  })
})
