import { describe, expect, it } from "@effect/vitest"
import { toText } from "../../../src/cli/internal/compare.ts"
import { diff, documentWith, integer, json, lines, number, object, posting, ref, string } from "./support.ts"

const list = { type: "array", items: string }
const parameter = (more: object) => ({ parameters: [{ name: "q", in: "query", schema: string, ...more }] })
const types = (...names: Array<string>) => ({ content: Object.fromEntries(names.map((name) => [name, {}])) })
const body = (requestBody: object) => ({ requestBody })
const answers = (responses: object) => ({ responses })
const header = (name: string, more = {}) => answers({ 200: { headers: { [name]: { schema: string, ...more } } } })
const part = (a: object) =>
  body({ content: { "multipart/form-data": { schema: object({ a: list }), encoding: { a } } } })
const needs = (...security: Array<object>) => ({ security })
const flow = { tokenUrl: "https://id.example/token", scopes: {} }

const components = {
  securitySchemes: {
    key: { type: "apiKey", in: "header", name: "X-Key" },
    sameKey: { type: "apiKey", in: "header", name: "x-key" },
    queryKey: { type: "apiKey", in: "query", name: "X-Key" },
    bearer: { type: "http", scheme: "Bearer" },
    alias: ref("bearer", "securitySchemes"),
    oauth: { type: "oauth2", flows: { password: flow } },
    refreshed: { type: "oauth2", flows: { password: { ...flow, refreshUrl: "/old" } } },
    moved: { type: "oauth2", flows: { password: { ...flow, refreshUrl: "/new" } } },
    moreFlows: { type: "oauth2", flows: { password: flow, clientCredentials: flow } }
  },
  parameters: { "a/b c~": ref("Q", "parameters"), Q: parameter({}).parameters[0] },
  requestBodies: { B: json(string) },
  headers: { H: { schema: string } },
  responses: { R: { headers: { a: ref("H", "headers") } } }
}

const bothWays = (a: object, b: object) => [diff(a, b), diff(b, a)]
const reports = (a: object, b: object) => bothWays(posting(a, { components }), posting(b, { components }))
const verdicts = (a: object, b: object) => reports(a, b).map((report) => report.breaking)

describe("an operation", () => {
  it.each<[string, object, object]>([
    ["a required parameter goes", parameter({ required: true }), {}],
    ["a parameter becomes optional", parameter({ required: true }), parameter({})],
    ["a parameter widens", parameter({ schema: integer }), parameter({ schema: number })],
    ["its content widens", parameter(json(integer)), parameter(json(number))],
    ["a query value becomes a list", parameter({}), parameter({ schema: list })],
    [
      "a number becomes a list with commas",
      parameter({ schema: integer }),
      parameter({ schema: { ...list, items: number }, explode: false })
    ],
    ["a flow gains a refreshUrl", needs({ oauth: [] }), needs({ refreshed: [] })],
    ["reserved characters are allowed", parameter({}), parameter({ allowReserved: true })],
    ["an optional body comes", {}, body(json(string))],
    ["a body becomes optional", body({ ...json(string), required: true }), body(json(string))],
    ["a body gains a type", body(types("text/csv")), body(types("text/csv", "text/xml"))],
    ["a body's type becomes a range", body(types("image/png")), body(types("image/*"))],
    ["a part gains a type", part({ contentType: "image/png" }), part({ contentType: "image/png, image/gif" })],
    ["a part's header goes", part({ headers: { a: { required: true } } }), part({})],
    ["a response gains a type", answers({ 200: types("a/b") }), answers({ 200: types("a/b", "a/c") })],
    ["a response's range narrows", answers({ 200: types("*/*") }), answers({ 200: types("a/b") })],
    ["a response gains a body", answers({ 200: {} }), answers({ 200: json(string) })],
    ["a header is promised", header("a"), header("a", { required: true })],
    ["a required header comes", answers({ 200: {} }), header("a", { required: true })],
    ["a header narrows", header("a", { schema: number }), header("a", { schema: integer })],
    ["a range of successes narrows", answers({ "2XX": {} }), answers({ 200: {} })],
    ["a failure narrows its range", answers({ "4XX": json(number) }), answers({ 404: json(integer) })],
    [
      "a failure narrows the default",
      answers({ default: json(number) }),
      answers({ 404: json(integer), default: json(number) })
    ],
    ["security goes", needs({ key: [] }), needs()],
    ["security becomes optional", needs({ key: [] }), needs({ key: [] }, {})],
    ["a way in comes", needs({ key: [] }), needs({ bearer: [] }, { key: [] })],
    ["one credential of two goes", needs({ key: [], bearer: [] }), needs({ key: [] })],
    ["a scope goes", needs({ oauth: ["a", "b"] }), needs({ oauth: ["b"] })],
    ["a flow comes", needs({ oauth: [] }), needs({ moreFlows: [] })]
  ])("is compatible when %s, and breaks on the way back", (_, a, b) => {
    expect(verdicts(a, b)).toEqual([false, true])
    expect(reports(a, b)[0]!.changes).not.toEqual([])
  })

  it.each<[string, object, object]>([
    ["a parameter's place", parameter({}), parameter({ in: "header" })],
    ["the case of a query parameter", parameter({}), parameter({ name: "Q" })],
    ["style", parameter({ schema: list }), parameter({ schema: list, style: "pipeDelimited" })],
    ["explode", parameter({ schema: list }), parameter({ schema: list, explode: false })],
    ["content for a style", parameter({}), parameter(json(string))],
    ["a part's style", part({}), part({ explode: false })],
    ["a part's default type", part({}), part({ contentType: "application/json" })],
    ["a response's type", answers({ 200: types("a/b") }), answers({ 200: types("a/c") })],
    ["the successes", answers({ 200: {}, default: {} }), answers({ 200: {}, 202: {}, default: {} })],
    ["where a key goes", needs({ key: [] }), needs({ queryKey: [] })]
  ])("breaks each way on a change of %s", (_, a, b) => expect(verdicts(a, b)).toEqual([true, true]))

  it.each<[string, object, object]>([
    ["an optional parameter", {}, parameter({})],
    ["explode on a string", parameter({}), parameter({ explode: false })],
    ["a failure", answers({ 200: {} }), answers({ 200: {}, 404: json(string) })],
    ["an optional header", answers({ 200: {} }), header("a")],
    ["an operationId", { operationId: "a" }, { operationId: "b" }]
  ])("lists as harmless each way: %s", (_, a, b) => {
    for (const { changes } of reports(a, b)) expect(changes).toMatchObject([{ breaking: false }])
  })

  it.each<[string, object, object]>([
    ["default styles", parameter({ schema: list }), parameter({ schema: list, style: "form", explode: true })],
    ["a request header's case", parameter({ in: "header" }), parameter({ in: "header", name: "Q" })],
    ["a response header's case", header("ETag"), header("etag")],
    ["a media type's spelling", body(types("Text/CSV; charset=UTF-8")), body(types("text/csv"))],
    ["a part's default type", part({}), part({ contentType: "text/plain" })],
    ["raw bytes", body(types("a/b")), body({ content: { "a/b": { schema: { ...string, format: "binary" } } } })],
    ["an escaped chain of references", parameter({}), { parameters: [ref("a~1b%20c~0", "parameters")] }],
    ["a shared body", body(json(string)), body(ref("B", "requestBodies"))],
    ["a shared response", header("a"), answers({ 200: ref("R", "responses"), "x-note": 1 })],
    ["the names of schemes", needs({ key: [] }, { bearer: [] }), needs({ alias: [] }, { sameKey: [] })],
    ["no security", {}, needs({})]
  ])("has no changes in %s", (_, a, b) => expect(reports(a, b).flatMap(lines)).toEqual([]))

  it("inherits security from the top, unless it has its own", () => {
    const top = { components, ...needs({ key: [] }) }
    expect(diff(posting({}, top), posting(needs({ key: [] }), { components })).changes).toEqual([])
    expect(lines(diff(posting(needs(), top), posting({}, top)))).toEqual([
      "! security: a call with no credentials is now refused: it needs key (key in header x-key)"
    ])
  })

  it("merges the parameters of its path, and knows a path variable by its position", () => {
    const variable = (name: string, schema: object) => ({ name, in: "path", required: true, schema })
    const before = documentWith({
      paths: { "/{a}/{b}": { get: { parameters: [variable("a", string), variable("b", integer)] } } }
    })
    const item = { parameters: [variable("a", string), variable("b", string)] }
    const after = (schema: object) =>
      documentWith({
        paths: { "/{b}/{a}": { ...ref("I", "pathItems"), get: { parameters: [variable("a", schema)] } } },
        components: { pathItems: { I: item } }
      })
    expect(diff(before, after(integer)).changes).toEqual([])
    expect(lines(diff(before, after(string)))).toEqual(["! path parameter a: type changed from integer to string"])
  })
})

describe.each<[string, (post: object) => object]>([
  ["a webhook", (post) => documentWith({ webhooks: { sold: { post } }, components })],
  ["a callback", (post) => posting({ callbacks: { done: { "{$request.query.url}": { post } } } }, { components })]
])("%s", (_, wrap) => {
  it.each<[string, object, object]>([
    ["its request narrows", body(json(number)), body(json(integer))],
    ["its request loses a type", body(types("a/b", "a/c")), body(types("a/b"))],
    ["it promises a parameter", parameter({}), parameter({ required: true })],
    ["its response widens", answers({ 200: json(integer) }), answers({ 200: json(number) })],
    ["it takes another success", answers({ 200: {} }), answers({ 200: {}, 204: {} })],
    ["it brings a credential", {}, needs({ key: [] })]
  ])("is compatible when %s, and breaks on the way back", (_, a, b) => {
    expect(bothWays(wrap(a), wrap(b)).map((report) => report.breaking)).toEqual([false, true])
  })
})

it("follows a callback that leads back to itself", () => {
  const looping = (schema: object) => {
    const callbacks = { again: ref("C", "callbacks") }
    return posting(
      { callbacks },
      { components: { callbacks: { C: { url: { post: { callbacks, ...body(json(schema)) } } } } } }
    )
  }
  expect(diff(looping(string), looping(string)).changes).toEqual([])
  expect(diff(looping(number), looping(integer)).changes.map((change) => change.breaking)).toEqual([true, false, false])
})

it("notes a change of servers", () => {
  const at = (...urls: Array<string>) => posting({}, { servers: urls.map((url) => ({ url })) })
  expect(diff(at("/a", "/b"), at("/b", "/a")).changes).toEqual([])
  expect(lines(diff(at("/v1"), at("/v2")))).toEqual(["+ : changed from /v1 to /v2"])
  const own = (url: string) => posting({ servers: [{ url }] }, { servers: [{ url: "/v1" }] })
  const ofPath = documentWith({ servers: [{ url: "/v1" }], paths: { "/a": { servers: [{ url: "/v3" }], post: {} } } })
  expect(diff(at("/v1"), own("/v1")).changes).toEqual([])
  expect(lines(diff(at("/v1"), own("/v2")))).toEqual(["+ servers: changed from /v1 to /v2"])
  expect(lines(diff(own("/v2"), ofPath))).toEqual(["+ servers: changed from /v2 to /v3"])
})

const xml = (schema: object) => answers({ 200: { content: { "application/xml": { schema } } } })

it.each<[string, object, object]>([
  ["a refreshUrl changes", needs({ refreshed: [] }), needs({ moved: [] })],
  ["a value becomes a list of two", parameter({}), parameter({ schema: { ...list, minItems: 2 } })],
  ["a value becomes a list of others", parameter({}), parameter({ schema: { ...list, items: integer } })],
  ["text becomes a list with commas", parameter({}), parameter({ schema: list, explode: false })],
  ["an element is renamed", xml(object({ a: string })), xml(object({ a: { ...string, xml: { name: "b" } } }))],
  [
    "an element becomes an attribute",
    xml(object({ a: string })),
    xml(object({ a: { ...string, xml: { attribute: true } } }))
  ],
  ["a list is wrapped", xml(object({ a: list })), xml(object({ a: { ...list, xml: { wrapped: true } } }))]
])("breaks both ways when %s", (_, a, b) => expect(verdicts(a, b)).toEqual([true, true]))

it("sees no change in xml that says the same, or in a body that is not XML", () => {
  const named = (said: object) => object({ a: { ...string, xml: said } })
  expect(verdicts(xml(named({ attribute: true })), xml(named({ nodeType: "attribute", name: "a" })))).toEqual([
    false,
    false
  ])
  expect(verdicts(body(json(named({ name: "b" }))), body(json(named({}))))).toEqual([false, false])
})

it("reads as text, with a line for each change", () => {
  const before = documentWith({ paths: { "/a": { get: {}, put: {} } } })
  const after = documentWith({ paths: { "/a": { get: parameter({ name: "q\n", required: true }), post: {} } } })
  expect(toText(diff(before, before))).toBe("Compatible: no changes.")
  expect(toText(diff(before, after)).split("\n")).toEqual([
    "Breaking changes",
    "  GET /a",
    "    query parameter q\\u000a: added as required",
    "  PUT /a",
    "    operation removed",
    "",
    "Harmless changes",
    "  POST /a",
    "    operation added",
    "",
    "Breaking: 2 breaking, 1 harmless."
  ])
})
