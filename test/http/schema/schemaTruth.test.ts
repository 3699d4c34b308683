/** The document, in both versions, against the codecs that the server runs. */
import { describe, expect, it } from "@effect/vitest"
import { Arbitrary, Duration, Effect, Schema } from "effect"
import { Field } from "effect-agents/http"
import { echoOf, refused, schemasOf, validatorOf, wireOf } from "../fixtures/schemaTools.ts"

const Small = Schema.Int.check(Schema.isGreaterThan(0), Schema.isLessThan(10))
const Colour = Schema.Literals(["red", "green"]).annotate({ identifier: "Colour" })

class Owner extends Schema.Class<Owner>("Owner")({
  name: Schema.NonEmptyString,
  pin: Field.writeOnly(Small),
  rank: Small.pipe(Schema.withDecodingDefault(Effect.succeed(1)))
}) {}

const Tree: Schema.Top = Schema.Struct({
  owner: Schema.Option(Owner),
  next: Schema.Option(Schema.suspend(() => Tree)),
  twigs: Schema.Array(Schema.suspend(() => Tree)).check(Schema.isMaxLength(2))
})

const Shape = Schema.Union([
  Schema.TaggedStruct("Dot", {}),
  Schema.TaggedStruct("Line", { ends: Schema.Tuple([Small, Colour]) }),
  Schema.TaggedStruct("Group", { parts: Schema.Array(Schema.suspend((): Schema.Top => Shape)) })
]).annotate({ identifier: "Shape" })

// `format: date-time` has years of four digits.
const When = Schema.Date.check(Schema.isBetweenDate({ minimum: new Date(0), maximum: new Date(4e12) }))

const cases: Record<string, Schema.Top> = {
  numbers: Schema.Struct({
    any: Schema.Number,
    positive: Schema.Number.check(Schema.isGreaterThan(0)),
    int32: Schema.Number.check(Schema.isInt32()),
    small: Schema.NullOr(Small),
    big: Schema.BigInt,
    text: Schema.FiniteFromString
  }),
  strings: Schema.Struct({
    sized: Schema.String.check(Schema.isMinCodePoints(3), Schema.isMaxLength(5)),
    pattern: Schema.String.check(Schema.isPattern(/^[a-c]+\d$/)),
    id: Schema.String.check(Schema.isUUID()),
    template: Schema.TemplateLiteral(["v", Schema.Int]),
    when: When
  }),
  bytes: Schema.Struct({ bytes: Schema.Uint8Array }),
  absence: Schema.Struct({
    optional: Schema.optional(Schema.String),
    either: Schema.optional(Schema.NullOr(Colour)),
    undefinedOr: Schema.UndefinedOr(Schema.Boolean),
    option: Schema.OptionFromOptional(Small),
    literals: Schema.NullOr(Schema.Literals(["a", 1, true])),
    nothing: Schema.Null,
    empty: Schema.Record(Schema.String, Schema.Never)
  }),
  lists: Schema.Struct({
    some: Schema.NonEmptyArray(Small),
    pair: Schema.Tuple([Colour, Schema.optionalKey(Small)]),
    rest: Schema.TupleWithRest(Schema.Tuple([Colour]), [Small, Schema.Boolean]),
    set: Schema.ReadonlySet(Colour),
    map: Schema.ReadonlyMap(Small, Owner)
  }),
  records: Schema.Struct({
    plain: Schema.Record(Schema.String, Schema.NullOr(Owner)),
    keyed: Schema.Record(Schema.TemplateLiteral(["x-", Schema.String]), Small),
    open: Schema.StructWithRest(Schema.Struct({ a: Small }), [Schema.Record(Schema.String, Schema.Int)]),
    renamed: Schema.Struct(Owner.fields).pipe(Schema.encodeKeys({ rank: "the_rank" }))
  }),
  unions: Schema.Struct({
    shape: Schema.NullOr(Shape),
    mixed: Schema.Union([Colour, Small, Owner, Schema.Array(Small)]),
    one: Schema.Union([Schema.Tuple([Small, Colour]), Schema.Tuple([Colour, Small])], { mode: "oneOf" })
  }),
  recursion: Tree
}

const strangers = [null, 0, 1.5, 10, 2 ** 31, "", "red", "NaN", "2030", "PT", true, [], [1], {}, { _tag: "Dot" }]

/** Each value that differs from this one in one place. */
const mutantsOf = (json: unknown): ReadonlyArray<unknown> => {
  if (Array.isArray(json)) {
    const changed = json.slice(0, 3).flatMap((item, index) => mutantsOf(item).map((mutant) => json.with(index, mutant)))
    return [...strangers, json.slice(1), [...json, 1], ...changed]
  }
  if (typeof json !== "object" || json === null) return strangers
  const changed = Object.entries(json).flatMap(([key, value]) => [
    Object.fromEntries(Object.entries(json).filter(([other]) => other !== key)),
    ...mutantsOf(value).map((mutant) => ({ ...json, [key]: mutant }))
  ])
  return [...strangers, { ...json, excess: "x" }, ...changed]
}

/** The server also takes null for an optional field that is absent. */
const withoutOneNull = (json: unknown): ReadonlyArray<unknown> => {
  if (Array.isArray(json)) return json.flatMap((item, index) => withoutOneNull(item).map((to) => json.with(index, to)))
  if (typeof json !== "object" || json === null) return []
  return Object.entries(json).flatMap(([key, value]) =>
    value === null
      ? [Object.fromEntries(Object.entries(json).filter(([other]) => other !== key))]
      : withoutOneNull(value).map((to) => ({ ...json, [key]: to }))
  )
}

const check = (schema: Schema.Top, values: ReadonlyArray<unknown>) => {
  const { ask, hear, read, send } = wireOf(schema)
  const overTheWire = (json: unknown) => JSON.parse(JSON.stringify(json))
  const requests = values.map(ask).map(overTheWire)
  const responses = values.map(send).map(overTheWire)
  expect([...requests.map(read), ...responses.map(hear)]).not.toContain(refused)
  for (const version of ["3.1", "3.0"] as const) {
    const { named, request, response } = schemasOf(echoOf(schema), version)
    const [isRequest, isResponse] = [validatorOf(version, request, named), validatorOf(version, response, named)]
    expect(requests.filter((json) => !isRequest(json))).toEqual([])
    expect(responses.filter((json) => !isResponse(json))).toEqual([])
    const invalid = requests
      .slice(0, 8)
      .flatMap(mutantsOf)
      .filter((json) => !isRequest(json))
    expect(invalid.length).toBeGreaterThan(10)
    const taken = invalid.filter((json) => read(json) !== refused)
    expect(taken.filter((json) => !withoutOneNull(json).some(isRequest)).slice(0, 1)).toEqual([])
  }
}

describe("what is sent is valid, and what is invalid is refused", { timeout: 60_000 }, () => {
  const samplesOf = (schema: Schema.Top) =>
    Arbitrary.sampleEffect(Arbitrary.schema(schema), { count: 50, seed: 4, size: 4 })

  it.effect.each(Object.keys(cases))("%s", (name) =>
    Effect.map(samplesOf(cases[name]!), (values) => check(cases[name]!, values))
  )

  // `format: duration` has no fractions.
  it.effect("durations", () =>
    Effect.map(samplesOf(Small), (all) =>
      check(
        Schema.Duration,
        all.map((n) => Duration.seconds(Number(n) ** 6 - 1))
      )
    )
  )
})
