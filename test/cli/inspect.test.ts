import { beforeAll, expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Agent, Annotation, Method } from "effect-agents"
import { AgentApi } from "effect-agents/http"
import { AgentIndex } from "effect-agents/reflect"
import { readFileSync } from "node:fs"
import * as YAML from "yaml"
import * as auction from "../reflect/auction.ts"
import { cli, savings, scratch } from "./harness.ts"

const { at, save } = scratch()

const Owner = Annotation.make("Owner", Schema.String)
const Money = Schema.Struct({ cents: Schema.Int }).annotate({ identifier: "Money" })
class Overdrawn extends Schema.TaggedError<Overdrawn>()("Overdrawn", {}) {}

const Readable = Agent.Interface("Readable", { read: Method.make({ success: Money }) })
const Writable = Agent.Interface("Writable", {
  take: Method.make({ payload: { amount: Money }, error: Overdrawn, expiration: 500, annotations: [Owner("Bo")] })
})

class Account extends Agent.Service<Account>()("Account", [Readable, Writable], { annotations: [Owner("Al")] }) {}
class Clock extends Agent.Service<Clock>()("Clock", { read: Method.make({ success: Schema.Int }) }) {}

const Accounts = Agent.keyed(Account, Schema.String)
const exports = {
  Account,
  Accounts,
  Money,
  api: AgentApi.make({ info: { title: "A", version: "1" }, agents: [Clock] })
}

const path = at("agents.json")
const index = (...args: Array<string>) => cli(["index", "agents.ts", ...args], exports)
const inspect = async (...args: Array<string>) => (await cli(["inspect", path, ...args])).out

beforeAll(() => index("-o", path))

it("index takes the exported agents and those of an API, or those that are named", async () => {
  expect(readFileSync(path, "utf8")).toBe(AgentIndex.save(Effect.runSync(AgentIndex.make([Accounts, Clock]))))
  const { out } = await index("--export", "Account", "--export", "api")
  expect(out).toBe(AgentIndex.save(Effect.runSync(AgentIndex.make([Account, Clock]))))
  expect(await index("--export", "Money")).toMatchObject({ code: 2, errors: [expect.stringContaining("not an agent")] })
})

it("index --check fails a stale file", async () => {
  expect((await index("-o", path, "--check")).code).toBe(0)
  expect((await index("-o", path, "--check", "--export", "api")).code).toBe(1)
})

it("inspect prints an index", async () => {
  expect(await inspect()).toMatchInlineSnapshot(`
    "agent Account keyed by string implements Readable, Writable
      capacity 1024
      @Owner("Al")
      Account.read(): Money
      Account.take(amount: Money): void throws Overdrawn
        expiration 500 ms
        @Owner("Bo")

    agent Clock
      capacity 1024
      Clock.read(): number

    type Money = { cents: number }
    type Overdrawn = { _tag: "Overdrawn" }
    "
  `)
})

it.each([
  ["--agent Clock", ["Clock.read"]],
  ["--method read", ["Account.read", "Clock.read"]],
  ["--method Account.read", ["Account.read"]],
  ["--interface Writable", ["Account.take"]],
  ["--type Money", ["Account.read", "Account.take"]],
  ["--error Overdrawn", ["Account.take"]],
  ["--type Money --method read", ["Account.read"]],
  ["--type Money --agent Clock", []]
])("inspect %s", async (query, expected) => {
  const { agents }: AgentIndex.AgentIndex = JSON.parse(await inspect(...query.split(" "), "--format", "json"))
  expect(agents.flatMap(({ methods }) => methods.map(({ agent, name }) => `${agent}.${name}`))).toEqual(expected)
})

it("inspect lists the uses of an annotation", async () => {
  const [onAgent, onMethod] = ['agent Account: @Owner("Al")\n', 'method Account.take: @Owner("Bo")\n']
  expect(await inspect("--annotation", "Owner")).toBe(onAgent + onMethod)
  expect(await inspect("--annotation", "Owner", "--agent", "Account")).toBe(onAgent + onMethod)
  expect(await inspect("--annotation", "Owner", "--method", "take")).toBe(onMethod)
  expect(await inspect("--annotation", "Owner", "--agent", "Clock")).toBe("Nothing matches.\n")
})

it("index takes the exported states, and inspect prints and finds them", async () => {
  const saved = at("auction.json")
  await cli(["index", "auction.ts", "-o", saved], auction)
  const shown = async (...args: Array<string>) => (await cli(["inspect", saved, ...args])).out
  expect(await shown()).toMatchInlineSnapshot(`
    "agent Auction
      capacity 1024, released 50000
      Auction.watch(): Stream<Money>

    state Bidders
      version 1: Array<string>

    state Lot
      version 1: number
      version 2: { price: Money, closes: Date | null }

    type Money = { cents: bigint }
    "
  `)
  const found = async (...args: Array<string>) => {
    const { agents, states, types }: AgentIndex.AgentIndex = JSON.parse(await shown(...args, "--format", "json"))
    return [...agents, ...states, ...types].map(({ name }) => name)
  }
  expect(await found("--state", "Lot")).toEqual(["Lot", "Date", "Money"])
  expect(await found("--agent", "Auction")).toEqual(["Auction", "Money"])
  expect(await found("--type", "Money")).toEqual(["Auction", "Lot", "Date", "Money"])
  expect(await found("--type", "string")).toEqual(["Bidders"])
  expect(await shown("--annotation", "Unit", "--state", "Lot")).toBe('type Lot.1: @Unit("cents")\n')
  expect(await shown("--annotation", "Unit", "--state", "Bidders")).toBe("Nothing matches.\n")
  const { out } = await cli(["index", "auction.ts", "--export", "Bidders"], auction)
  expect(JSON.parse(out)).toMatchObject({ agents: [], states: [{ name: "Bidders" }] })
})

it("inspect reads an index however it was saved, and refuses another file", async () => {
  const yaml = YAML.stringify(JSON.parse(readFileSync(path, "utf8")))
  expect((await cli(["inspect", save("saved", savings["UTF-16BE"]!(yaml))])).out).toBe(await inspect())
  const refusal = await cli(["inspect", save("other.json", '{ "openapi": "3.1.0" }')])
  expect(refusal).toEqual({ code: 2, out: "", errors: [expect.stringMatching(/other\.json: .*index/)] })
})
