import { describe, expect, it } from "@effect/vitest"
import { Effect, Equal, Hash, Schema } from "effect"
import { Agent, Annotation, Method } from "effect-agents"
import { AgentIndex } from "effect-agents/reflect"
import { Pets } from "../../examples/petstore/Pets.ts"
import { Store } from "../../examples/petstore/Store.ts"
import { Users } from "../../examples/petstore/Users.ts"
import { Account, Accounts, Audit, Owner, Rates, Unit } from "./bank.ts"
import { agentWith, giving, indexOf, labels, loaded, merged, refusal } from "./support.ts"

const bank = indexOf(Rates, Accounts)
const withdraw = AgentIndex.method(bank, "Account", "withdraw")!

const places = (uses: ReadonlyArray<AgentIndex.AnnotationUse>): Array<string> =>
  uses.map(({ name, target }) => {
    const parts = Object.entries(target).flatMap(([key, part]) => (key === "type" ? [] : part))
    return `${name} ${parts.join(" ")}`
  })

describe("the model", () => {
  it("has a signature for each method", () => {
    expect(bank.agents.flatMap(({ methods }) => methods.map(({ signature }) => signature))).toEqual([
      "Account.ping(): void",
      "Account.statement(): Folder",
      'Account.withdraw(amount: number, note?: string | undefined, fee: number): number throws Overdrawn | { _tag: "Frozen" }',
      "Rates.ping(): void",
      'Rates.watch(["EUR" | "USD", (1n)?]): Stream<Record<string, Array<number>>>'
    ])
  })

  it("has settings, and the type of a key", () => {
    const account = bank.pipe(AgentIndex.agent("Account"))!
    expect(account.capacity).toEqual({ accepted: 10, pending: "unbounded", timeout: "unbounded" })
    expect(AgentIndex.format(bank, account.key!)).toBe('Template<"acc-", number>')
    expect(account.methods).toMatchObject([
      { reentrant: true },
      { barrier: "isolated", expiration: 5000 },
      { priority: 2 }
    ])
    expect(withdraw).not.toHaveProperty("expiration")
    expect(AgentIndex.agent(bank, "Rates")).not.toHaveProperty("key")
  })

  it("has parameters for fields, for a class's fields, and for a whole payload", () => {
    expect(withdraw.parameters).toMatchObject([
      { name: "amount", position: 0, optional: false, encodedOptional: false },
      { name: "note", position: 1, optional: true, encodedOptional: true },
      { name: "fee", position: 2, optional: false, encodedOptional: true, default: { when: "decoding", value: "0" } }
    ])
    class Point extends Schema.Class<Point>("Point")({ x: Schema.Int, y: Schema.Int }) {}
    const payloads = { a: Method.make({ payload: Point }), b: Method.make({ payload: Schema.Int }), c: Method.make() }
    const { methods } = indexOf(agentWith("A", payloads)).agents[0]!
    expect(methods.map(({ parameters }) => parameters.map(({ name }) => name))).toEqual([["x", "y"], ["payload"], []])
  })

  it("is frozen, and freezes nothing of the user's", () => {
    expect(() => (withdraw.parameters[0]!.type.checks as Array<unknown>).push(1)).toThrow(TypeError)
    expect(() => (AgentIndex.annotated(bank, Owner) as Array<unknown>).pop()).toThrow(TypeError)
    const payload = { limit: 1 }
    indexOf(giving(Schema.Int.check(Schema.makeFilter(() => true, { representation: { id: "own", payload } }))))
    expect(Object.isFrozen(payload)).toBe(false)
  })

  it("refuses what is no agent", () => {
    expect(refusal(AgentIndex.make([42 as never]))).toBe(
      "InvalidDefinition: Not made by Agent.Service, Agent.keyed or State.make: 42"
    )
    expect(refusal(AgentIndex.make(Account as never))).toContain("takes an array of agents")
  })

  it("holds the Petstore", () => {
    const index = indexOf(Pets, Store, Users)
    expect(labels(AgentIndex.methodsUsing(index, "Category"))).toContain("Pets.addPet")
    expect(index.types.map(({ id }) => id).filter((id) => id.includes("#"))).toEqual([])
    expect(loaded(AgentIndex.save(index))).toStrictEqual(index)
  })
})

describe("look-ups", () => {
  it("find nothing under a name that objects inherit", () => {
    expect([
      AgentIndex.agent(bank, "constructor"),
      AgentIndex.method(bank, "Account", "toString"),
      AgentIndex.definition(bank, "__proto__")
    ]).toEqual([undefined, undefined, undefined])
  })

  it("find agents by interface", () => {
    const names = (part: string) => AgentIndex.agentsWith(bank, part).map(({ name }) => name)
    expect(["Health", "Money", "Other"].map(names)).toEqual([["Account", "Rates"], ["Account"], []])
  })

  it("find the methods that use a type, at any depth", () => {
    const using = (type: string) => labels(AgentIndex.methodsUsing(bank, type))
    expect(["Date", "Overdrawn", "Other"].map(using)).toEqual([["Account.statement"], ["Account.withdraw"], []])
  })

  it("find the methods that use a primitive, also inside a named type", () => {
    const Total = Schema.Struct({ cents: Schema.BigInt }).annotate({ identifier: "Total" })
    class Till extends Agent.Service<Till>()("Till", {
      add: Method.make({ payload: { cents: Schema.BigInt } }),
      label: Method.make({ success: Schema.String }),
      total: Method.make({ success: Total })
    }) {}
    expect(labels(AgentIndex.methodsUsing(indexOf(Till), "bigint"))).toEqual(["Till.add", "Till.total"])
  })

  it("find the methods that fail with an error, and not those whose error only holds it", () => {
    class Lost extends Schema.TaggedError<Lost>("app/Lost")("Lost", {}) {}
    const index = indexOf(
      agentWith("A", {
        direct: Method.make({ error: Lost }),
        among: Method.make({ error: Schema.Union([Schema.Literal("busy"), Lost]).annotate({ identifier: "Any" }) }),
        holds: Method.make({ error: Schema.TaggedStruct("Wrapped", { cause: Lost }) }),
        gives: Method.make({ success: Lost })
      })
    )
    const failing = (error: string) => labels(AgentIndex.methodsFailingWith(index, error)).join()
    expect(["Lost", "app/Lost", "Any", "busy", "Wrapped"].map(failing)).toEqual([
      "A.among,A.direct",
      "A.among,A.direct",
      "A.among",
      "A.among",
      "A.holds"
    ])
  })
})

describe("annotations", () => {
  it("are found with every kind of target, each once", () => {
    expect(places([...AgentIndex.annotated(bank, Owner), ...AgentIndex.annotated(bank, "Unit")])).toEqual([
      "Owner agent Account",
      "Owner interface Account Health",
      "Owner method Account withdraw",
      "Owner method Account withdraw",
      "Owner interface Rates Health",
      "Unit parameter Account withdraw amount",
      "Unit parameter Account withdraw note",
      "Unit type Account withdraw success",
      "Unit type Rates watch success [value] []",
      "Unit type Overdrawn by"
    ])
  })

  it("are told apart as declared on a thing or inside it", () => {
    const account = AgentIndex.agent(bank, "Account")!
    const inside = [account, account.interfaces[0]!, withdraw, withdraw.parameters[0]!]
    expect(inside.map((part) => [part.annotations.length, AgentIndex.annotationsIn(bank, part).length])).toEqual([
      [1, 8],
      [1, 1],
      [2, 5],
      [1, 1]
    ])
    expect(() => AgentIndex.annotationsIn(indexOf(Rates), withdraw)).toThrow('"withdraw" is not a part of this index')
  })

  it("have typed values", () => {
    expect(AgentIndex.annotated(bank, Audit)[0]!.value).toMatchObject({
      kind: "nested",
      fields: [
        { name: "emits", value: { kind: "array", values: [{ kind: "type", type: { kind: "named", id: "Entry" } }] } },
        { name: "level", value: { kind: "number", value: 2 } },
        { name: "strict", value: { kind: "boolean", value: true } },
        { name: "until", value: { kind: "null" } }
      ]
    })
    expect(() => Annotation.make("Emits", Annotation.Type)("Entry" as never)).toThrow("a schema")
  })

  it("survive a default, a suspension and a second attachment", () => {
    const grams = Schema.Int.pipe(Annotation.attach(Unit("grams")))
    const payload = {
      a: grams.pipe(Schema.withDecodingDefault(Effect.succeed(1))),
      b: Schema.optional(Schema.suspend(() => grams)),
      c: Schema.optional(grams).pipe(Annotation.attach(Unit("net")))
    }
    expect(places(AgentIndex.annotated(indexOf(agentWith("A", { put: Method.make({ payload }) })), Unit))).toEqual([
      "Unit parameter A put a",
      "Unit type A put payload b |0",
      "Unit parameter A put c",
      "Unit parameter A put c"
    ])
  })

  it("leave out the library's own", () => {
    expect(AgentIndex.save(bank)).not.toContain("Shared")
    expect(Annotation.toJson(Account)).toEqual([{ name: "Owner", value: "bank" }])
    expect(() => Annotation.make("effect-agents/Mine", Schema.String)).toThrow('does not start with "effect-agents/"')
  })
})

describe("merging", () => {
  it("gives the index of all agents, equal ones once", () => {
    const all = merged(indexOf(Accounts), bank, indexOf(Account), indexOf(Rates), indexOf())
    expect(all).toStrictEqual(bank)
    expect([Equal.equals(all, bank), Hash.hash(all) === Hash.hash(bank)]).toEqual([true, true])
    expect(Equal.equals(indexOf(Account), indexOf(Accounts))).toBe(false)
  })

  it("refuses different agents of one name, though they differ only inside a named type", () => {
    const [a, b] = [Schema.Int, Schema.String].map((id) => giving(Schema.Struct({ id }).annotate({ identifier: "T" })))
    const conflict = 'Conflict: Two different agents are named "A": they differ in the method "get"'
    expect(refusal(AgentIndex.merge([indexOf(a!), indexOf(b!)]))).toBe(conflict)
    expect(refusal(AgentIndex.make([a!, b!]))).toBe(conflict)
    expect(refusal(AgentIndex.make([Accounts, Account, Agent.keyed(Account, Schema.Int)]))).toContain("their key")
  })
})
