import { expect, it } from "@effect/vitest"
import { diff, giving, object, posting, ref, string, taking } from "./support.ts"

const [a, b, c] = [object({ a: string }), object({ b: string }), object({ c: string })]

/** For a member that is removed from a request, added to a response, added to a request and removed from a response. */
const verdicts = (more: object, fewer: object, schemas: object = {}) =>
  [
    diff(taking(more, schemas), taking(fewer, schemas)),
    diff(giving(fewer, schemas), giving(more, schemas)),
    diff(taking(fewer, schemas), taking(more, schemas)),
    diff(giving(more, schemas), giving(fewer, schemas))
  ].map(({ breaking }) => breaking)

it.each<[string, (inner: object) => object]>([
  ["elements", (items) => ({ type: "array", items })],
  ["a tuple", (first) => ({ type: "array", prefixItems: [first] })],
  ["a property", (x) => object({ x }, "x")],
  ["the values of a map", (additionalProperties) => ({ type: "object", additionalProperties })],
  ["a list in a property", (items) => object({ x: { type: "array", items } })]
])("sees a member go that differs only in its %s", (_, around) => {
  expect(verdicts({ anyOf: [around(a), around(b)] }, around(a))).toEqual([true, true, false, false])
  expect(diff(taking({ anyOf: [around(a), around(b)] }), taking(around({ anyOf: [a, b] }))).breaking).toBe(false)
})

it("compares recursive members to an end", () => {
  const schemas = Object.fromEntries(
    ["A", "B"].map((name) => [
      name,
      object({ ...Object.fromEntries([..."defghijklmnop"].map((key) => [key, ref(name)])), x: name === "A" ? a : b })
    ])
  )
  expect(verdicts({ anyOf: [ref("A"), ref("B")] }, ref("A"), schemas)).toEqual([true, true, false, false])
})

it("knows the members of a oneOf that leave out their type", () => {
  const untyped = [a, b, c].map(({ properties }) => ({ properties }))
  expect(verdicts({ oneOf: untyped }, { oneOf: untyped.slice(1) })).toEqual([true, true, false, false])
})

it("sees a limit on bytes that have no type", () => {
  expect(diff(taking({}), taking({ format: "binary", maxLength: 5 })).breaking).toBe(true)
})

it("takes OAuth2 with no flows for no other credential", () => {
  const secured = (s: object) => posting({ security: [{ s: [] }] }, { components: { securitySchemes: { s } } })
  expect(diff(secured({ type: "oauth2", flows: {} }), secured({ type: "http", scheme: "basic" })).breaking).toBe(true)
})
