/** Values survive their codec and a structured clone. */
import { expect, it } from "@effect/vitest"
import { BigDecimal, Chunk, DateTime, Duration, Exit, HashMap, Option, Redacted, Result, Schema } from "effect"
import { toCodecClone } from "../../src/worker/internal/clone.ts"

const encode = (schema: Schema.Top, value: unknown): unknown =>
  structuredClone(Schema.encodeUnknownSync(toCodecClone(schema) as Schema.Codec<unknown>)(value))

const cross = (schema: Schema.Top, value: unknown): unknown =>
  Schema.decodeUnknownSync(toCodecClone(schema) as Schema.Codec<unknown>)(encode(schema, value))

class Tree extends Schema.Class<Tree>("Tree")({
  took: Schema.optionalKey(Schema.Duration),
  bytes: Schema.optionalKey(Schema.Uint8Array),
  children: Schema.Array(Schema.suspend((): Schema.Codec<Tree, unknown> => Tree))
}) {}

const leaf = new Tree({ children: [] })

const cases: Array<[string, Schema.Top, unknown]> = [
  ["numbers", Schema.Array(Schema.Number), [NaN, -0, -Infinity]],
  ["a string or a number", Schema.Array(Schema.Union([Schema.Number, Schema.String])), ["NaN", NaN]],
  ["undefined and null", Schema.Array(Schema.NullishOr(Schema.Int)), [undefined, null]],
  ["a recursive class", Tree, new Tree({ took: Duration.nanos(5n), bytes: Uint8Array.of(1), children: [leaf] })],
  ["a set of instances", Schema.ReadonlySet(Tree), new Set([leaf])],
  ["a record of options", Schema.Record(Schema.String, Schema.Option(Schema.BigInt)), { a: Option.some(1n) }],
  ["a tuple with an optional end", Schema.Tuple([Schema.Date, Schema.optionalKey(Schema.Duration)]), [new Date(1)]],
  ["a HashMap", Schema.HashMap(Schema.String, Schema.Chunk(Schema.Date)), HashMap.make(["a", Chunk.of(new Date(1))])],
  ["a Result", Schema.Result(Schema.Int, Tree), Result.fail(leaf)],
  ["an Exit", Schema.Exit(Tree, Schema.String, Schema.Defect()), Exit.succeed(leaf)],
  ["a DateTime", Schema.DateTimeUtc, DateTime.makeUnsafe(5)],
  ["a BigDecimal", Schema.BigDecimal, BigDecimal.make(15n, 1)],
  ["a URL", Schema.URL, new URL("file:///a")],
  ["a RegExp", Schema.RegExp, /a/gu],
  ["a registered symbol", Schema.Symbol, Symbol.for("a")],
  ["a string or a symbol", Schema.Array(Schema.Union([Schema.String, Schema.Symbol])), ["a", Symbol.for("a")]],
  ["a record with symbols as keys", Schema.Record(Schema.Symbol, Schema.Int), { [Symbol.for("a")]: 1 }],
  ["a typed array", Schema.instanceOf(Float64Array), Float64Array.of(0.5)],
  [
    "a transformation",
    Schema.Struct({ n: Schema.FiniteFromString, b: Schema.Uint8ArrayFromHex }),
    { n: 1, b: Uint8Array.of(2) }
  ]
]

it.each(cases)("%s", (_, schema, value) => {
  expect(cross(schema, value)).toEqual(value)
  expect(Schema.is(schema)(cross(schema, value))).toBe(true)
})

it("a redacted value", () => {
  expect(Redacted.value(cross(Schema.Redacted(Schema.String), Redacted.make("a")) as Redacted.Redacted)).toBe("a")
})

it("what a void handler happens to return stays behind", () => {
  expect(encode(Schema.Void, () => {})).toBeUndefined()
})

it("bytes cross as bytes, without the rest of their buffer", () => {
  const view = encode(Schema.Uint8Array, Uint8Array.of(1, 2, 3).subarray(1)) as Uint8Array
  expect(new Uint8Array(view.buffer)).toEqual(Uint8Array.of(2, 3))
})

it("a view of shared memory still shares it", () => {
  const view = new Uint8Array(new SharedArrayBuffer(4), 2)
  ;(cross(Schema.Uint8Array, view) as Uint8Array)[0] = 7
  expect(view[0]).toBe(7)
})

it("a field that is named by a symbol is refused, and not dropped", () => {
  const name = Symbol.for("a")
  expect(() => cross(Schema.Struct({ [name]: Schema.optionalKey(Schema.Int) }), { [name]: 1 })).toThrow(/Symbol\(a\)/)
})

it("a class that has no encoded form is refused, and not flattened", () => {
  class Opaque {}
  expect(() => cross(Schema.instanceOf(Opaque), new Opaque())).toThrow(/Expected/)
})
