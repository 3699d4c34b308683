import { assert } from "@effect/vitest"
import { Arbitrary, Effect, Equal, Schema } from "effect"
import { Annotation, Method } from "effect-agents"
import { AgentIndex } from "effect-agents/reflect"
import { nth, property, upTo } from "../support/property.ts"
import { Audit, Unit } from "./bank.ts"
import { agentWith, indexOf, loaded, merged } from "./support.ts"

type Codec = Schema.Codec<unknown, unknown>

const leaves: ReadonlyArray<Codec> = [
  Schema.Int,
  Schema.Date,
  Schema.FiniteFromString,
  Schema.Literals([-0, 1n, "\ud800"])
]

/** Each step builds a schema from earlier ones, and a suspension may point at any. There are few names, so they clash. */
const schemasOf = (steps: ReadonlyArray<readonly [number, number, number]>): ReadonlyArray<Codec> => {
  const schemas = [...leaves]
  for (const [choice, first, second] of steps) {
    const [a, b] = [first, second].map((back) => schemas.at(-1 - (back % schemas.length))!) as [Codec, Codec]
    const later = Schema.suspend(() => nth(schemas, second)!)
    const builders: ReadonlyArray<() => Codec> = [
      () => Schema.Struct({ a, b: Schema.optional(b) }),
      () => Schema.Struct({ a, next: Schema.NullOr(later) }),
      () => Schema.Struct({ next: Schema.Array(later) }).annotate({ identifier: "P" }),
      () => Schema.Struct({ a: a.pipe(Schema.withDecodingDefaultKey(Effect.sync(() => null))) }),
      () => Schema.Array(a).check(Schema.isMinLength(first)),
      () => Schema.Tuple([a, Schema.optionalKey(b)]),
      () => Schema.Record(Schema.String, a),
      () => Schema.Union([a, b]),
      () => Schema.Option(a),
      () => Schema.fromJsonString(a),
      () => a.annotate({ identifier: second % 2 === 0 ? "P" : "Q" }),
      () => Schema.Class<unknown>("Q")({ a }) as never,
      () => a.pipe(Annotation.attach(Unit(`${first}`), Audit({ level: -0, strict: false, until: null, emits: [b] })))
    ]
    schemas.push(nth(builders, choice)!())
  }
  return schemas
}

const agentsOf = (schemas: ReadonlyArray<Codec>) =>
  ["A", "B", "C"].map((name, back) =>
    agentWith(name, { run: Method.make({ payload: schemas.at(-2 - back)!, success: schemas.at(-1 - back)! }) })
  )

property(
  "an index of random schemas loads back equal, and is the same however it is put together",
  Arbitrary.array(Arbitrary.all([upTo(12), upTo(3), upTo(15)]), { maxLength: 10 }),
  { runs: 100, reaches: ["recursive", "anonymous", "namesakes"] },
  (steps, reach) => {
    const agents = agentsOf(schemasOf(steps))
    const index = indexOf(...agents)
    const text = AgentIndex.save(index)
    if (text.includes('"recursive"')) reach("recursive")
    if (index.types.some(({ name }) => name === undefined)) reach("anonymous")
    if (index.types.some(({ id, name }) => name !== undefined && id !== name)) reach("namesakes")

    assert.deepStrictEqual(loaded(text), index)
    assert.isTrue(Equal.equals(loaded(text), index))
    // Built anew, so that the schemas share no object with the first.
    const alone = agentsOf(schemasOf(steps)).map((agent) => indexOf(agent))
    assert.strictEqual(AgentIndex.save(merged(...alone.toReversed(), index)), text)
    assert.strictEqual(AgentIndex.save(indexOf(...agents.toReversed())), text)
    assert.deepStrictEqual(
      alone.map(({ agents }) => agents[0]!.methods[0]!.signature),
      index.agents.map(({ methods }) => methods[0]!.signature)
    )
  }
)
