import { expect, it } from "@effect/vitest"
import { diff, documentWith, integer, json, number, object, posting, ref, string } from "./support.ts"

const v32 = (document: object) => ({ ...document, openapi: "3.2.0" })
const at = (item: object) => documentWith({ paths: { "/a": item } })
const sending = (type: string, media: object, parts = {}) =>
  posting({ requestBody: { content: { [type]: media } } }, parts)
const asking = (parameter: object) => posting({ parameters: [{ name: "q", ...parameter }] })
const verdicts = (a: object, b: object) => [diff(a, b).breaking, diff(b, a).breaking]
const [png, images] = [{ contentType: "image/png" }, { contentType: "image/*" }]

it.each<[string, (schema: object, encoding: object) => object]>([
  ["query", (s) => at({ query: { requestBody: json(s) } })],
  ["additionalOperations", (s) => at({ additionalOperations: { COPY: { requestBody: json(s) } } })],
  ["a querystring, whatever its name", (s) => asking({ name: JSON.stringify(s), in: "querystring", ...json(s) })],
  ["itemSchema", (itemSchema) => sending("application/jsonl", { itemSchema })],
  ["prefixEncoding", (_, e) => sending("multipart/mixed", { prefixEncoding: [{}, e] })],
  ["itemEncoding", (_, itemEncoding) => sending("multipart/mixed", { itemEncoding })],
  ["a nested encoding", (_, b) => sending("multipart/form-data", { encoding: { a: { encoding: { b } } } })],
  [
    "a shared media type",
    (schema) => sending("a/b", ref("M", "mediaTypes"), { components: { mediaTypes: { M: { schema } } } })
  ]
])("compares %s", (_, document) => {
  expect(verdicts(v32(document(integer, png)), v32(document(number, images)))).toEqual([false, true])
})

const secured = (scheme: object) =>
  posting({ security: [{ "#/components/securitySchemes/s": [] }] }, { components: { securitySchemes: { s: scheme } } })
const device = (deviceAuthorizationUrl: string) =>
  secured({ type: "oauth2", flows: { deviceAuthorization: { deviceAuthorizationUrl, tokenUrl: "/token" } } })

it.each<[string, object, object]>([
  ["a method", at({ additionalOperations: { COPY: {} } }), at({ query: {} })],
  ["the way to describe a query", asking({ in: "query" }), asking({ in: "querystring", ...json(string) })],
  ["a cookie's style", asking({ in: "cookie" }), asking({ in: "cookie", style: "cookie" })],
  ["the device flow's URL", device("/old"), device("/new")]
])("breaks on a change of %s", (_, a, b) => expect(verdicts(v32(a), v32(b))).toEqual([true, true]))

it("reads the other methods of an older document", () => {
  const older = at({ "x-oai-additionalOperations": { QUERY: {}, COPY: {} } })
  expect(diff(older, v32(at({ query: {}, additionalOperations: { COPY: {} } }))).changes).toEqual([])
  expect(diff(older, at({})).changes.map(({ operation }) => operation)).toEqual(["QUERY /a", "COPY /a"])
})

it("takes any tag for the defaultMapping", () => {
  const schemas = { Cat: object({ lives: integer }), Other: object({ name: string }) }
  const pets = (more: object) => {
    const schema = { anyOf: [ref("Cat"), ref("Other")], discriminator: { propertyName: "kind", ...more } }
    return v32(sending("application/json", { schema }, { components: { schemas } }))
  }
  expect(verdicts(pets({}), pets({ defaultMapping: "Other" }))).toEqual([false, true])
})

it.each<[string, (schema: object) => object, (schema: object) => object]>([
  ["application/jsonl", (s) => s, (s) => s],
  ["application/json-seq", (items) => ({ type: "array", items }), (s) => s],
  ["text/event-stream", (s) => s, (contentSchema) => object({ data: { ...string, contentSchema } }, "data")]
])("compares the itemSchema of %s with the schema of 3.1", (type, older, item) => {
  const newer = (schema: object) => v32(sending(type, { itemSchema: item(schema) }))
  expect(verdicts(sending(type, { schema: older(integer) }), newer(integer))).toEqual([false, false])
  expect(verdicts(sending(type, { schema: older(integer) }), newer(number))).toEqual([false, true])
})
