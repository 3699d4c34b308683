import { assert, it } from "@effect/vitest"
import { Schema } from "effect"
import { Agent, Annotation, Method } from "effect-agents"

const Owner = Annotation.make("Owner", Schema.String)
const Budget = Annotation.make("Budget", Schema.Struct({ cents: Schema.BigInt }))

class Shop extends Agent.Service<Shop>()(
  "Shop",
  {
    buy: Method.make({
      payload: { amount: Schema.Int.pipe(Annotation.attach(Owner("field"), Owner("till"))), note: Schema.String },
      annotations: [Owner("risk"), Budget({ cents: 5n }), Owner("risk")]
    })
  },
  { annotations: [Owner("agent")] }
) {}

it("agents, methods and payload fields each hold their own annotations, repeated and in order", () => {
  const { buy } = Shop.methods
  assert.deepStrictEqual([Shop, buy, buy.payload.fields.amount, buy.payload.fields.note].map(Annotation.get(Owner)), [
    ["agent"],
    ["risk", "risk"],
    ["field", "till"],
    []
  ])
})

it("annotations are saved as JSON, and read back by their schema", () => {
  const saved = JSON.parse(JSON.stringify(Annotation.toJson(Shop.methods.buy)))
  assert.deepStrictEqual(saved, [
    { name: "Owner", value: "risk" },
    { name: "Budget", value: { cents: "5" } },
    { name: "Owner", value: "risk" }
  ])
  assert.deepStrictEqual(Schema.decodeUnknownSync(Schema.toCodecJson(Budget.schema))(saved[1].value), { cents: 5n })
})

it("a value that does not fit its schema is refused", () => {
  assert.throws(() => Owner(1 as never), 'Annotation "Owner"')
})

it("attaching adds to a copy", () => {
  const method = Method.make({ annotations: [Owner("first")] })
  const field = Schema.Int.pipe(Annotation.attach(Owner("first")))
  const more = Annotation.attach(Owner("second"))
  assert.deepStrictEqual([more(method), method, more(field), field].map(Annotation.get(Owner)), [
    ["first", "second"],
    ["first"],
    ["first", "second"],
    ["first"]
  ])
})

it("a field keeps its annotations when it is checked further", () => {
  const field = Schema.Int.pipe(Annotation.attach(Owner("field"))).check(Schema.isGreaterThan(0))
  assert.deepStrictEqual(Annotation.get(field, Owner), ["field"])
})

it("a kind gives no value of another type that shares its name", () => {
  assert.deepStrictEqual(Annotation.get(Shop, Annotation.make("Owner", Schema.Int)), [])
})

it("a field keeps its annotations when it is made optional or nullable, but a union does not take its members'", () => {
  const Note = Annotation.make("Note", Schema.String)
  const field = Schema.Int.pipe(Annotation.attach(Note("inner")))
  const wrapped = [Schema.optional(field), Schema.optionalKey(field), Schema.optional(Schema.NullOr(field))]
  for (const schema of wrapped) {
    assert.deepStrictEqual(Annotation.get(schema, Note), ["inner"])
    assert.deepStrictEqual(Annotation.get(Annotation.attach(Note("outer"))(schema), Note), ["inner", "outer"])
  }
  assert.deepStrictEqual(Annotation.get(Schema.Union([field, Schema.String]), Note), [])
})
