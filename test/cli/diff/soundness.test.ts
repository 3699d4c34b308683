/** Ajv is the judge: where a change is called compatible, no value that could be sent is refused. */
import { expect, it } from "@effect/vitest"
import { Ajv2020 } from "ajv/dist/2020.js"
import { diff, giving, ref, seeded, taking } from "./support.ts"

type Json = Record<string, unknown>

const scale = Number(process.env.MODEL_SCALE ?? 1)
const { next, pick } = seeded(Number(process.env.DIFF_SEED ?? 1))

const scalars = [null, true, false, -1, 0, 0.5, 1, 1.5, 2, 3, 4, "", "a", "b", "ab", "abc"]
const few = [null, 0, 1.5, 2, "a", "ab", [], [1], {}, { a: 1 }, { a: "a", b: 2 }]
const values = [
  ...scalars,
  [],
  {},
  ...[...scalars, ...few].flatMap((one) => [[one], { a: one }, { b: one }, { c: one }]),
  ...few.flatMap((a) => few.flatMap((b) => [[a, b], [a, b, a], { a, b }, { a, c: b }]))
]

const type = () => pick(["null", "boolean", "integer", "number", "string", "array", "object"])
const size = () => pick([0, 1, 2])

/** An object that lists properties lists all those of `values`, or has a rule for the rest: senders keep to the list. */
const keywords: ReadonlyArray<(inner: () => unknown, held: () => unknown) => Json> = [
  () => ({ type: type() }),
  () => ({ type: type() }),
  () => ({ type: [...new Set([type(), type()])] }),
  () => ({ enum: [...new Set([pick(scalars), pick(scalars), pick(few)])] }),
  () => ({ const: pick(few) }),
  () => ({ [pick(["minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum"])]: pick([0, 0.5, 1, 2]) }),
  () => ({ [pick(["min", "max"]) + pick(["Length", "Items", "Properties"])]: size() }),
  () => ({ multipleOf: pick([0.5, 1, 2]) }),
  () => ({ pattern: pick(["^a", "b$"]) }),
  () => ({ uniqueItems: true }),
  () => ({ required: pick([["a"], ["b"], ["a", "b"]]) }),
  (_, held) => ({ items: held() }),
  (_, held) => ({ prefixItems: [held(), held()].slice(pick([0, 1])) }),
  (_, held) => ({ properties: { a: held(), b: held(), c: held() } }),
  (_, held) => ({ properties: { a: held() }, additionalProperties: pick([false, { type: type() }]) }),
  (_, held) => ({ patternProperties: { [pick(["^a", "[bc]"])]: held() } }),
  () => ({ additionalProperties: pick([false, { type: type() }]) }),
  () => ({ propertyNames: { enum: pick([["a"], ["a", "b"]]) } }),
  (inner) => ({ allOf: [inner(), inner()] }),
  (inner) => ({ anyOf: [inner(), inner()] }),
  (inner) => ({ oneOf: [inner(), inner()] }),
  (inner) =>
    pick([{ not: inner() }, { if: inner(), [pick(["then", "else"])]: inner() }, { dependentRequired: { a: ["b"] } }])
]

const keyword = (depth: number): Json => {
  const inner = () => (depth === 0 ? pick([true, false, { type: type() }, { type: type() }]) : schemaOf(depth - 1))
  return pick(keywords)(inner, () => (next() < 0.15 ? ref("S") : inner()))
}

const schemaOf = (depth: number): Json => ({ ...keyword(depth), ...(next() < 0.6 && keyword(depth)) })

/** Drops, adds or replaces one thing somewhere in it. */
const changed = (schema: unknown): unknown => {
  if (typeof schema !== "object" || "$ref" in schema!) return schemaOf(0)
  const copy = structuredClone(schema) as Json
  const key = pick(Object.keys(copy))
  if (/^(all|any|one)Of$|^prefixItems$|^properties$|^patternProperties$/.test(key) && next() < 0.7) {
    const holder = copy[key] as Json
    const name = pick(Object.keys(holder))
    holder[name] = changed(holder[name])
  } else if (/^(items|not)$/.test(key) && next() < 0.7) copy[key] = changed(copy[key])
  else if (next() < 0.5) Object.assign(copy, keyword(0))
  else {
    delete copy[key]
    if (key === "additionalProperties") delete copy.properties
  }
  return copy
}

it("calls no change compatible that refuses a value", { timeout: 120_000 * scale }, () => {
  const ajv = new Ajv2020({ strict: false, validateSchema: false, code: { optimize: false } })
  // Ajv's record of evaluated properties, which nothing here needs, throws on some of these schemas.
  ajv.opts.unevaluated = false
  // Its own uniqueItems skips the elements of a tuple that lack the type of `items`.
  ajv.removeKeyword("uniqueItems").addKeyword({
    keyword: "uniqueItems",
    type: "array",
    validate: (_: true, items: Array<unknown>) =>
      new Set(items.map((item) => JSON.stringify(item))).size === items.length
  })
  const accepted = (S: unknown) => {
    const validate = ajv.compile({ ...ref("S"), components: { schemas: { S } } })
    return values.map((value) => validate(value))
  }
  const counts = { widened: 0, breaking: 0 }
  for (let run = 0; run < 400 * scale; run++) {
    const first = schemaOf(pick([0, 1, 1, 2]))
    const sides = [first, changed(first)].map((S) => ({ S, accepts: accepted(S) }))
    for (const [from, to] of [sides, sides.toReversed()]) {
      const { breaking } = diff(taking(ref("S"), { S: from!.S }), taking(ref("S"), { S: to!.S }))
      expect(diff(giving(ref("S"), { S: to!.S }), giving(ref("S"), { S: from!.S })).breaking).toBe(breaking)
      const lost = values.filter((_, i) => from!.accepts[i] && !to!.accepts[i])
      if (breaking) counts.breaking++
      else expect(lost, `from ${JSON.stringify(from!.S)} to ${JSON.stringify(to!.S)}`).toEqual([])
      if (!breaking && values.some((_, i) => to!.accepts[i] && !from!.accepts[i])) counts.widened++
    }
  }
  expect(Math.min(counts.widened, counts.breaking)).toBeGreaterThan(100 * scale)
})
