import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { AgentIndex } from "effect-agents/reflect"
import { giving, indexOf, labels, loaded, refusal } from "./support.ts"

const read = (schema: Schema.Top) => {
  const index = indexOf(giving(schema))
  const type = index.agents[0]!.methods[0]!.success
  return { index, type, text: AgentIndex.format(index, type), ids: index.types.map(({ id }) => id) }
}

const named = (identifier: string, fields: Schema.Struct.Fields) => Schema.Struct(fields).annotate({ identifier })

class User extends Schema.Class<User>("User")({ age: Schema.FiniteFromString }) {}
class Admin extends User.extend<Admin>("Admin")({ level: Schema.Int }) {}

describe("a schema becomes a type", () => {
  it.each<[string, Schema.Top, string]>([
    ["string", Schema.String.pipe(Schema.brand("Id")), "primitive"],
    ["object", Schema.ObjectKeyword, "primitive"],
    ["Symbol(s)", Schema.UniqueSymbol(Symbol.for("s")), "literal"],
    ['0 | "b"', Schema.Enum({ A: 0, B: "b" }), "union"],
    [
      "[number, ...Array<string>, null]",
      Schema.TupleWithRest(Schema.Tuple([Schema.Int]), [Schema.String, Schema.Null]),
      "tuple"
    ],
    [
      '{ "a b": 1, [string]: number }',
      Schema.StructWithRest(Schema.Struct({ "a b": Schema.Literal(1) }), [Schema.Record(Schema.String, Schema.Int)]),
      "struct"
    ],
    ["ReadonlyMap<string, Option<Date>>", Schema.ReadonlyMap(Schema.String, Schema.Option(Schema.Date)), "named"],
    ["Opaque", Schema.instanceOf(WeakMap), "named"],
    ["Socket", Schema.instanceOf(WeakMap, { identifier: "Socket" }), "named"],
    ["Admin", Admin, "named"],
    ["number", Schema.suspend(() => Schema.Int), "primitive"]
  ])("%s", (text, schema, kind) => {
    const found = read(schema)
    expect([found.text, found.type.kind]).toEqual([text, kind])
  })

  it("for each schema that Effect exports", () => {
    const schemas = Object.values(Schema).filter(Schema.isSchema) as Array<Schema.Top>
    const generic = [Schema.Exit(User, User, Schema.Defect()), Schema.Redacted(User), Schema.HashMap(User, User)]
    const { index, type } = read(Schema.Tuple([...schemas, ...generic]))
    expect(AgentIndex.children(type).length).toBeGreaterThan(50)
    expect(loaded(AgentIndex.save(index))).toStrictEqual(index)
  })

  it("with its checks", () => {
    const odd = Schema.makeFilter((text: string) => text.length % 2 === 1, { expected: "an odd length" })
    expect(read(Schema.String.check(Schema.isPattern(/^a/i), odd)).type.checks).toEqual([
      { id: "effect/schema/isPattern", parameters: { source: "^a", flags: "i" }, types: [] },
      { id: "custom", parameters: { expected: "an odd length" }, types: [] }
    ])
  })

  it("with its encoded side", () => {
    expect(read(Schema.FiniteFromString).type).toMatchObject({ name: "number", encoded: { name: "string" } })
    expect(read(Schema.Struct({ a: Schema.Int }).pipe(Schema.encodeKeys({ a: "b" }))).type).toMatchObject({
      fields: [{ name: "a" }],
      encoded: { fields: [{ name: "b" }] }
    })
    expect(read(Schema.fromJsonString(User)).type).toMatchObject({ id: "User", encoded: { name: "string" } })
    expect(read(Admin).type).not.toHaveProperty("encoded")
  })

  it("with constant defaults, and runs no other", () => {
    let runs = 0
    const { ids, type } = read(
      Schema.TaggedStruct("T", {
        computed: Schema.Int.pipe(Schema.withDecodingDefault(Effect.sync(() => runs++))),
        made: Schema.BigInt.pipe(Schema.withConstructorDefault(Effect.succeed(1n))),
        typed: Schema.FiniteFromString.pipe(Schema.withDecodingDefaultType(Effect.succeed(2))),
        user: User.pipe(Schema.withDecodingDefault(Effect.succeed({ age: "3" }), { encodingStrategy: "omit" })),
        secret: Schema.RedactedFromValue(Schema.String).pipe(Schema.withDecodingDefault(Effect.succeed("hush"))),
        option: Schema.OptionFromOptionalKey(Schema.Int)
      })
    )
    expect(type.kind === "struct" && type.fields.map((field) => field.default)).toEqual([
      undefined,
      { when: "decoding" },
      { when: "constructing", value: "1" },
      { when: "decoding", value: 2 },
      { when: "decoding", value: { age: "3" } },
      { when: "decoding" },
      undefined
    ])
    expect([runs, ids]).toEqual([0, ["Option", "Redacted", "User"]])
  })
})

describe("names", () => {
  it("stay with a type that is described, checked or made optional", () => {
    const Name = Schema.NonEmptyString.annotate({ identifier: "Name" })
    const { ids, type } = read(
      Schema.Tuple([
        Name.annotate({ description: "Whose" }),
        Name.check(Schema.isMaxLength(3)),
        Schema.optionalKey(Name)
      ])
    )
    expect(ids).toEqual(["Name"])
    expect(AgentIndex.children(type)).toMatchObject([
      { description: "Whose", checks: [] },
      { checks: [{ id: "effect/schema/isMaxLength" }] },
      { id: "Name" }
    ])
  })

  it("that different types share are told apart, however deep the difference", () => {
    const [a, b, c] = [Schema.Int, Schema.String, Schema.Int].map((id) => named("Out", { in: named("In", { id }) }))
    const index = indexOf(giving(a!, "A"), giving(b!, "B"), giving(c!, "C"), giving(named("Out#1", {}), "D"))
    const using = (type: string) => labels(AgentIndex.methodsUsing(index, type)).join()
    expect(index.types.map(({ id }) => id)).toEqual(["In#1", "In#2", "Out#1", "Out#2", "Out#3"])
    expect(["In#1", "In#2", "In", "Out#1"].map(using)).toEqual(["A.get,C.get", "B.get", "A.get,B.get,C.get", "D.get"])
    expect(AgentIndex.typesNamed(index, "Out").map(({ id }) => id)).toEqual(["Out#2", "Out#3"])
    expect(index.agents[0]!.methods[0]!.signature).toBe("A.get(): Out")
  })

  it("do not confuse a user's Date with JavaScript's", () => {
    expect(read(Schema.Tuple([Schema.Date, named("Date", {})])).ids).toEqual(["Date#1", "Date#2"])
  })
})

describe("recursion", () => {
  it("is marked on each reference that leads back, and on no other", () => {
    const Leaf = named("Leaf", {})
    const Even: Schema.Top = named("Even", { odd: Schema.suspend(() => Odd), leaf: Schema.suspend(() => Leaf) })
    const Odd: Schema.Top = named("Odd", { even: Even })
    const { index, type } = read(Even)
    const kinds = index.types.map((one) => AgentIndex.children(one.type!).map(({ kind }) => kind))
    expect([type.kind, kinds]).toEqual(["named", [["recursive", "named"], [], ["recursive"]]])
  })

  it("needs no name", () => {
    const List: Schema.Top = Schema.Struct({ next: Schema.NullOr(Schema.suspend(() => List)) })
    expect(read(List).text).toBe("#1 where #1 = { next: #1 | null }")
  })

  it("may pass through a declaration, a default and an encoding", () => {
    const self = Schema.suspend((): Schema.Top => Tree)
    const Tree = Schema.Struct({
      left: Schema.Option(self),
      rest: Schema.Array(self).pipe(Schema.withDecodingDefault(Effect.succeed([])))
    })
      .pipe(Schema.encodeKeys({ left: "l" }))
      .annotate({ identifier: "Tree" })
    expect(labels(AgentIndex.methodsUsing(read(Tree).index, "Option"))).toEqual(["A.get"])
  })

  it("without end is refused", () => {
    const endless = (): Schema.Top => Schema.Array(Schema.suspend(endless))
    expect(refusal(AgentIndex.make([giving(endless())]))).toMatch(/^InvalidDefinition: A.get .* a new one each time/)
  })
})

describe("size", () => {
  const nested = (times: number, wrap: (inner: Schema.Top, level: number) => Schema.Top): Schema.Top =>
    Array.from({ length: times }).reduce<Schema.Top>((inner, _, level) => wrap(inner, level), Schema.Int)

  it("of a chain of names is no limit", () => {
    expect(read(nested(3000, (a, level) => named(`T${level}`, { a, b: a }))).ids).toHaveLength(3000)
  })

  it("of an unnamed type is limited", () => {
    const make = (schema: Schema.Top) => refusal(AgentIndex.make([giving(schema)]))
    expect(make(nested(300, (inner) => Schema.Array(inner)))).toMatch(/^TooLarge: .* 256 levels/)
    expect(make(nested(40, (inner) => Schema.Tuple([inner, inner])))).toMatch(/^TooLarge: .* 2000000 objects/)
    expect(read(nested(240, (inner) => Schema.Array(inner))).type.kind).toBe("array")
  })
})
