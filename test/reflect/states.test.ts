import { describe, expect, it } from "@effect/vitest"
import { Schema } from "effect"
import { State } from "effect-agents"
import { AgentIndex } from "effect-agents/reflect"
import { readFileSync } from "node:fs"
import { Auction, Bidders, FirstLot, Lot, Unit } from "./auction.ts"
import { giving, indexOf, loaded, merged, refusal } from "./support.ts"

const index = indexOf(Lot, Auction, Bidders)

describe("an index of states", () => {
  it("has every version, and shares its types with the agents", () => {
    expect(index.states.map(({ name }) => name)).toEqual(["Bidders", "Lot"])
    expect(
      AgentIndex.state(index, "Lot")!.versions.map((one) => [one.version, AgentIndex.format(index, one.type)])
    ).toEqual([
      [1, "number"],
      [2, "{ price: Money, closes: Date | null }"]
    ])
    expect(index.types.map(({ id }) => id)).toEqual(["Date", "Money"])
    expect(AgentIndex.state(index, "Auction")).toBeUndefined()
  })

  it("finds the annotations in a state", () => {
    const uses = AgentIndex.annotated(index, Unit)
    expect(uses).toMatchObject([{ target: { kind: "type", state: "Lot", path: ["1"] } }])
    expect(AgentIndex.annotationsIn(index, AgentIndex.state(index, "Lot")!)).toEqual(uses)
  })

  it("takes a state and its earlier version as one, in any order", () => {
    expect(indexOf(FirstLot, Lot, Auction, Bidders, FirstLot)).toStrictEqual(index)
    expect(merged(indexOf(Bidders, FirstLot), indexOf(Auction), indexOf(Lot))).toStrictEqual(index)
  })

  it("refuses two different states with one name", () => {
    const other = State.make("Lot", { schema: Schema.String, initial: "" })
    expect(refusal(AgentIndex.make([Lot, other]))).toMatch(/^Conflict: .* states are named "Lot": .* version 1/)
  })
})

describe("a version 2 file", () => {
  // Never regenerate this file. A new version of the format gets a fixture of its own.
  const version2 = readFileSync(new URL("fixtures/version-2.json", import.meta.url), "utf8").replaceAll("\r\n", "\n")

  it("loads as the index that it was saved from, and is what is written today", () => {
    expect(loaded(version2)).toStrictEqual(index)
    expect(AgentIndex.agent(loaded(version2), "Auction")!.capacity.released).toBe(50_000)
    expect(AgentIndex.save(index)).toBe(version2)
  })

  it("is written only for what version 1 cannot hold", () => {
    const versions = [giving(Schema.Int), Auction, Lot].map((one) => JSON.parse(AgentIndex.save(indexOf(one))).version)
    expect(versions).toEqual([1, 2, 2])
  })

  it.each<[string, string | RegExp, string, RegExp]>([
    ["is marked as version 1", '"version": 2', '"version": 1', /^Damaged: .*version 1 has no "states"/],
    ["has a state twice", '"name": "Bidders"', '"name": "Lot"', /^Damaged: .* two states named "Lot"/],
    ["skips a version", /(?<=  {9})"version": 2/, '"version": 3', /^Damaged: .* "Lot" must count up from 1/],
    ["lacks a state's type", '"id": "Date"', '"id": "Day"', /^Damaged: .* state "Lot" refers to the type "Day"/]
  ])("is refused if it %s", (_, from, to, expected) => {
    expect(refusal(AgentIndex.load(version2.replace(from, to)))).toMatch(expected)
  })
})
