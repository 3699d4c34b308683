import { describe, expect, it } from "@effect/vitest"
import { Equal, Schema } from "effect"
import { Agent, Annotation, Method } from "effect-agents"
import { AgentIndex } from "effect-agents/reflect"
import { readFileSync } from "node:fs"
import { Accounts, Rates } from "./bank.ts"
import { giving, indexOf, labels, loaded, refusal } from "./support.ts"

// Never regenerate this file. A new version of the format gets a fixture of its own.
const version1 = readFileSync(new URL("fixtures/version-1.json", import.meta.url), "utf8").replaceAll("\r\n", "\n")
const bank = indexOf(Accounts, Rates)

describe("a version 1 file", () => {
  it("loads as the index that it was saved from", () => {
    expect(loaded(version1)).toStrictEqual(bank)
    expect(labels(AgentIndex.methodsFailingWith(loaded(version1), "Overdrawn"))).toEqual(["Account.withdraw"])
  })

  it("is what is written today, byte for byte", () => {
    expect(AgentIndex.save(indexOf(Rates, Accounts))).toBe(version1)
  })

  const marked = `\uFEFF${version1.replaceAll("\n", "\r\n")}`
  const { agents, types, ...head } = JSON.parse(version1)
  it.each<[string, string | Uint8Array]>([
    ["a byte-order mark and CRLF", marked],
    ["UTF-8 bytes", Buffer.from(marked)],
    ["UTF-16LE", Buffer.from(marked, "utf16le")],
    ["UTF-16BE", Buffer.from(marked, "utf16le").swap16()],
    ["UTF-16 and no mark", Buffer.from(version1, "utf16le")],
    ["another order", JSON.stringify({ types: types.toReversed(), agents: agents.toReversed(), ...head })]
  ])("loads with %s", (_, source) => {
    expect(loaded(source)).toStrictEqual(bank)
    expect(Equal.equals(loaded(source), bank)).toBe(true)
  })
})

describe("a bad file is refused", () => {
  const edited = (from: string, to: string): string => version1.replace(from, to)
  const deep = `${'{"kind":"array","element":'.repeat(100_000)}1${"}".repeat(100_000)}`
  it.each<[string, string | Uint8Array, RegExp]>([
    ["empty", "", /^Foreign/],
    ["null", "null", /^Foreign/],
    ["OpenAPI", '{"openapi":"3.1.0"}', /^Foreign: This is not an index/],
    ["no text", {} as never, /^Foreign: .* the text or the bytes/],
    ["newer", edited('"version": 1', '"version": 3, "more": 1'), /^Newer: .* version 3.* upgrade/],
    ["no version", edited('"version": 1', '"version": "1"'), /^Damaged: .*"version"/],
    ["cut short", version1.slice(0, 999), /^Damaged: .* cut short/],
    ["not UTF-8", Buffer.from(edited("bank", "b\xe4nk"), "latin1"), /^Damaged/],
    ["a wrong shape", edited('"priority": 2', '"priority": "2"'), /^Damaged: .*\["methods"\]\[2\]\["priority"\]/],
    ["an unknown kind", edited('"kind": "tuple"', '"kind": "triple"'), /^Damaged: .*known kind.*\["payload"\]/],
    ["an unknown key", edited('"checks"', '"cheks"'), /^Damaged: .*cheks/],
    ["a __proto__ key", edited('"capacity"', '"__proto__": { "x": 1 }, "capacity"'), /^Damaged: .*__proto__/],
    [
      "a dangling reference",
      edited('"id": "Entry"', '"id": "__proto__"'),
      /^Damaged: .*"__proto__", which it does not/
    ],
    ["an unmarked cycle", edited('"recursive"', '"named"'), /^Damaged: .* must be "recursive"/],
    ["an agent twice", edited('"name": "Rates"', '"name": "Account"'), /^Damaged: .* two agents named "Account"/],
    ["a method twice", edited('"name": "statement"', '"name": "ping"'), /^Damaged: .* two methods/],
    ["a lost method", edited('"name": "watch"', '"name": "see"'), /^Damaged: .* lacks the method "watch"/],
    ["too deep", edited('"priority": 2', `"priority": ${deep}`), /^TooLarge: .* 256 levels/],
    ["too many objects", `[${"{},".repeat(2_000_000)}1]`, /^TooLarge: .* 2000000 objects/],
    ["too long", new Uint8Array(64 * 1024 * 1024 + 1), /^TooLarge: .* 64 MiB/]
  ])("%s", (_, source, expected) => {
    const message = refusal(AgentIndex.load(source))
    expect(message).toMatch(expected)
    expect(message).not.toContain("\n")
  })
})

describe("a user's text", () => {
  it("may be __proto__ wherever a name is", () => {
    const name = "__proto__"
    const Odd = Annotation.make(name, Schema.Json)
    const success = Schema.Struct({ [name]: Schema.Int }).annotate({ identifier: name })
    const parts = [Agent.Interface(name, { constructor: Method.make({ success }) })]
    const agent = Agent.Service<unknown>()(name, parts, { annotations: [Odd({ [name]: 1 })] })
    const index = loaded(AgentIndex.save(indexOf(agent)))
    expect(labels(AgentIndex.methodsUsing(index, name))).toEqual(["__proto__.constructor"])
    expect(AgentIndex.definition(index, name)).toMatchObject({ type: { fields: [{ name }] } })
    expect(AgentIndex.annotated(index, name)).toMatchObject([{ value: { fields: [{ name }] } }])
  })

  it("is not taken for nesting", () => {
    const description = `\\"${"[".repeat(300)}`
    expect(indexOf(giving(Schema.Int.annotate({ description }))).agents[0]!.methods[0]!.success).toMatchObject({
      description
    })
  })

  it("is not taken for a reference", () => {
    const payload = { kind: "named", id: "Nothing", ["__proto__"]: [] }
    const index = indexOf(
      giving(Schema.Int.check(Schema.makeFilter(() => true, { representation: { id: "own", payload } })))
    )
    expect(Object.entries(index.agents[0]!.methods[0]!.success.checks[1]!.parameters!)).toEqual(Object.entries(payload))
  })
})
