import { describe, expect, it } from "@effect/vitest"
import { BigDecimal, DateTime, Duration, Effect, Exit, Option, Redacted, Schema as S } from "effect"
import { Agent, State } from "effect-agents"
import { AgentIndex } from "effect-agents/reflect"
import { diff, lines } from "./support.ts"

type Codec = S.Codec<any, any>
/** A schema, and values that it stores. */
type Sample = readonly [schema: Codec, initial: unknown, ...others: Array<unknown>]

const indexOf = (...definitions: Array<unknown>) =>
  JSON.parse(AgentIndex.save(Effect.runSync(AgentIndex.make(definitions as never))))

const chain = (name: string, [schema, initial]: Sample, ...later: Array<Sample>) =>
  later.reduce(
    (state, [schema, initial]) => state.pipe(State.evolve({ schema, initial, from: () => initial })),
    State.make(name, { schema, initial })
  )

const between = (before: Array<Sample>, after: Array<Sample>) =>
  lines(diff(indexOf(chain("S", before[0]!, ...before.slice(1))), indexOf(chain("S", after[0]!, ...after.slice(1)))))

class Point extends S.Class<Point>("Point")({ x: S.Int }) {}
const treeOf = (value: Codec): Codec => {
  const tree: Codec = S.Struct({ value, children: S.Array(S.suspend(() => tree)) })
  return tree
}
const leaf = (value: unknown) => ({ value, children: [] })

const samples = {
  int: [S.Int, -1, 7],
  positive: [S.Int.check(S.isGreaterThan(0)), 1],
  finite: [S.Finite, 0.5],
  number: [S.Number, NaN, 0.5],
  string: [S.String, "", "?"],
  literal: [S.Literal("a"), "a"],
  bigint: [S.BigInt, -1n],
  one: [S.Literal(1n), 1n],
  positiveBigint: [S.BigInt.check(S.isGreaterThanBigInt(0n)), 1n],
  numberText: [S.FiniteFromString, -1, 0.5],
  positiveText: [S.FiniteFromString.check(S.isGreaterThan(0)), 1],
  jsonText: [S.fromJsonString(S.Int), 1],
  widerJsonText: [S.fromJsonString(S.Finite), 0.5],
  date: [S.Date, new Date(0)],
  instant: [S.DateTimeUtc, DateTime.makeUnsafe(0)],
  millis: [S.DateFromMillis, new Date(0)],
  duration: [S.Duration, Duration.millis(1), Duration.infinity],
  decimal: [S.BigDecimal, BigDecimal.fromStringUnsafe("0.5")],
  bytes: [S.Uint8Array, new Uint8Array([1])],
  secret: [S.Redacted(S.String), Redacted.make("?")],
  nullable: [S.NullOr(S.Int), null, 1],
  undefinable: [S.UndefinedOr(S.Int), undefined, 1],
  option: [S.Option(S.Int), Option.none(), Option.some(1)],
  widerOption: [S.Option(S.Finite), Option.some(0.5)],
  optionAsNull: [S.OptionFromNullOr(S.Int), Option.none(), Option.some(1)],
  array: [S.Array(S.Int), [], [1, 1, 2]],
  set: [S.ReadonlySet(S.Int), new Set([1, 2])],
  smallSet: [S.ReadonlySet(S.Int).check(S.isMaxSize(1)), new Set([1])],
  map: [S.ReadonlyMap(S.String, S.Int), new Map([["a", 1]])],
  record: [S.Record(S.String, S.Int), {}, { a: 1 }],
  struct: [S.Struct({ x: S.Int }), { x: 1 }],
  class: [Point, new Point({ x: 1 })],
  optional: [S.Struct({ x: S.optional(S.Int) }), {}, { x: undefined }],
  optionalKey: [S.Struct({ x: S.optionalKey(S.Int) }), {}, { x: 1 }],
  required: [S.Struct({ x: S.Int, y: S.String }), { x: 1, y: "" }],
  defaulted: [S.Struct({ x: S.Int, y: S.String.pipe(S.withDecodingDefaultKey(Effect.succeed(""))) }), { x: 1, y: "" }],
  constructed: [
    S.Struct({ x: S.Int, y: S.String.pipe(S.withConstructorDefault(Effect.succeed(""))) }),
    { x: 1, y: "" }
  ],
  renamed: [S.Struct({ x: S.Int }).pipe(S.encodeKeys({ x: "left" })), { x: 1 }],
  tree: [treeOf(S.Int), { value: 1, children: [leaf(2)] }],
  widerTree: [treeOf(S.Finite), { value: 1, children: [leaf(0.5)] }],
  json: [S.Json, null, "?", { a: [] }],
  unknown: [S.Unknown, null, "?", { a: [] }]
} satisfies Record<string, Sample>

describe("a state's schema", () => {
  const entries = Object.entries<Sample>(samples)
  const pairs = entries.flatMap(([from, was]) => entries.map(([to, is]) => ({ name: `${from} to ${to}`, was, is })))
  const { changes } = diff(
    indexOf(...pairs.map(({ name, was }) => chain(name, was))),
    indexOf(...pairs.map(({ name, is }) => chain(name, is)))
  )
  const broken = new Set(changes.filter(({ breaking }) => breaking).map(({ operation }) => operation))
  const breaks = (name: string) => broken.has(`state ${name}`)

  it("breaks whenever a value that was stored does not load", () => {
    const loads = ([was, ...values]: Sample, [is]: Sample) =>
      values.every((value) => Exit.isSuccess(S.decodeExit(S.toCodecJson(is))(S.encodeSync(S.toCodecJson(was))(value))))
    const failing = pairs.filter(({ is, was }) => !loads(was, is)).map(({ name }) => name)
    expect(failing.length).toBeGreaterThan(1000)
    expect(failing.filter((name) => !breaks(name))).toEqual([])
  })

  it("may stay, widen, or become another type that reads the same JSON", () => {
    const compatible = [
      ...entries.flatMap(([name]) => [`${name} to ${name}`, `${name} to unknown`, `${name} to json`]),
      "positive to int",
      "int to finite",
      "finite to number",
      "literal to string",
      "int to nullable",
      "one to bigint",
      "positiveBigint to bigint",
      "positiveText to numberText",
      "jsonText to widerJsonText",
      "option to widerOption",
      "smallSet to set",
      "tree to widerTree",
      "optionalKey to optional",
      "struct to optional",
      "struct to defaulted",
      "required to struct",
      "struct to class",
      "class to struct",
      "date to string",
      "bigint to string",
      "string to secret",
      "array to set",
      "set to array",
      "nullable to undefinable",
      "undefinable to nullable",
      "nullable to optionAsNull"
    ]
    expect(compatible.filter(breaks)).toEqual([])
  })

  it("may not lose a default, which rows from before the field still need", () => {
    expect(breaks("defaulted to required")).toBe(true)
  })

  it("is told with the version and the path", () => {
    expect(between([samples.struct], [samples.required])).toEqual(["! version 1 $.y: required property added"])
    expect(between([samples.numberText], [samples.positiveText])).toEqual([
      "! version 1 $(decoded): minimum 0 (exclusive) added"
    ])
    expect(between([samples.string], [samples.date])).toEqual([
      "! version 1: a transformation added (cannot tell whether that is safe)"
    ])
  })
})

describe("a state's versions", () => {
  const { int, positive, string } = samples

  it("may grow by any schema", () => {
    expect(between([int], [int, string])).toEqual(["+ version 2: added"])
  })

  it("must each still load what they have stored", () => {
    expect(between([int, string], [positive, string])).toEqual(["! version 1: minimum 0 (exclusive) added"])
    expect(between([int], [positive, string])).toEqual([
      "! version 1: minimum 0 (exclusive) added",
      "+ version 2: added"
    ])
  })

  it("may not be dropped from either end", () => {
    const removed = "! version 2: removed, so what it has stored no longer loads"
    expect(between([int, string], [int])).toEqual([removed])
    expect(between([int, string], [string])).toEqual(["! version 1: type changed from integer to string", removed])
  })
})

it("a state may be added, but not removed or renamed", () => {
  expect(diff(indexOf(chain("Old", samples.int)), indexOf(chain("New", samples.int))).changes).toEqual([
    { breaking: true, operation: "state Old", location: "", message: expect.stringContaining("removed or renamed") },
    { breaking: false, operation: "state New", location: "", message: "added" }
  ])
})

it("capacity.released is a setting, between the versions of the file too", () => {
  const [usual, lower] = [undefined, 5].map((released) =>
    indexOf(Agent.Service<unknown>()("A", {}, { capacity: { released } }))
  )
  expect([usual.version, lower.version]).toEqual([1, 2])
  expect(lines(diff(usual, lower))).toEqual(["+ settings: capacity.released changed from 10000 to 5"])
})
