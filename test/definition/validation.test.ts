import { assert } from "@effect/vitest"
import { Arbitrary, Schema } from "effect"
import { makeGuard } from "../../src/internal/definition/validation.ts"
import { pick, property } from "../support/property.ts"

const Small = Schema.Int.check(Schema.isGreaterThan(0).and(Schema.isLessThan(3)))
const leaves = [Schema.Int, Small, Schema.Number, Schema.NonEmptyString, Schema.Boolean, Schema.NumberFromString]
const schemas = [Schema.Void, Schema.Struct({}), ...leaves].concat(
  leaves.flatMap((leaf) => [
    Schema.Struct({ a: leaf }),
    Schema.Struct({ a: Schema.optionalKey(leaf), b: Schema.Struct({ a: leaf }) }),
    Schema.Struct({ a: leaf }).check(Schema.isMinProperties(2)),
    Schema.StructWithRest(Schema.Struct({ a: leaf }), [Schema.Record(Schema.String, Schema.Number)])
  ])
)

const atom = pick(undefined, null, 0, 1, 1.5, 7, NaN, "", "1", true, [], {})
const holder = (a) =>
  Arbitrary.map(Arbitrary.all({ a, b: a, shape: pick(0, 1, 2, 3, 4) }), ({ a, b, shape }) =>
    [a, { a }, { a, b }, { b: { a } }, Object.create({ a })].at(shape)
  )

property(
  "the payload check agrees with Schema.is",
  holder(holder(atom)),
  { runs: 1000, reaches: ["accepted", "refused"] },
  (value, reach) => {
    for (const schema of schemas) {
      const fits = Schema.is(schema)(value)
      assert.strictEqual(makeGuard(schema)(value), fits)
      reach(fits ? "accepted" : "refused")
    }
  }
)
