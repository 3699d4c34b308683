import { describe, expect, it } from "@effect/vitest"
import { Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi } from "effect-agents/http"
import * as fs from "node:fs"
import * as YAML from "yaml"
import { cli, savings, scratch } from "./harness.ts"

const { at, folder, save } = scratch()

class Counter extends Agent.Service<Counter>()("Counter", {
  add: Method.make({ payload: { amount: Schema.Int }, success: Schema.Int })
}) {}

class Clock extends Agent.Service<Clock>()("Clock", { now: Method.make({ success: Schema.Int }) }) {}

const info = { title: "Café", version: "1.0", description: "One\ntwo" }
const api = AgentApi.make({ info, agents: [Counter, Clock], groups: { time: { agents: [Clock] } } })
const smaller = AgentApi.make({ info, agents: [Counter] })

const openapi = (...args: Array<string>) => cli(["openapi", "api.ts", ...args], { api, Counter, count: 1 })
const textOf = (name: string) => fs.readFileSync(at(name), "utf8")
const refused = (says: string) => ({ code: 2, out: "", errors: [expect.stringContaining(says)] })

describe("openapi", () => {
  it("prints the document, by version and group", async () => {
    expect(JSON.parse((await openapi()).out)).toEqual(AgentApi.document(api))
    const { out } = await openapi("--openapi-version", "3.0", "--group", "time", "--format", "yaml")
    expect(out).toMatch(/^openapi: 3\.0/)
    expect(YAML.parse(out)).toEqual(AgentApi.document(api, { version: "3.0", group: "time" }))
    expect(JSON.parse((await openapi("--openapi-version", "3.2")).out).openapi).toBe("3.2.0")
  })

  it("takes the format from the flag, or else from the extension", async () => {
    expect(await openapi("-o", at("a.YML"))).toEqual({ code: 0, out: "", errors: [] })
    expect(textOf("a.YML")).toMatch(/^openapi: 3\.1/)
    await openapi("--out", at("a.YML"), "--format", "json")
    expect(JSON.parse(textOf("a.YML"))).toEqual(AgentApi.document(api))
  })

  it("replaces a file whole, through a link, and keeps its mode", async () => {
    fs.chmodSync(save("real.json", "old"), 0o640)
    fs.symlinkSync(at("real.json"), at("link.json"))
    fs.linkSync(at("real.json"), at("before.json"))
    await openapi("-o", at("link.json"))
    expect(JSON.parse(textOf("real.json")).info).toEqual(AgentApi.document(api).info)
    expect(textOf("before.json")).toBe("old")
    expect(fs.statSync(at("real.json")).mode & 0o777).toBe(0o640)
    expect(fs.readdirSync(folder).filter((name) => name.startsWith("."))).toEqual([])
  })

  it("finds one API under any names, and is told which of several", async () => {
    const run = (exports: object, ...args: Array<string>) => cli(["openapi", "api.ts", ...args], exports)
    for (const exports of [{ default: api }, { api, default: api }, { default: { api } }]) {
      expect(await run(exports)).toEqual(await openapi())
    }
    expect(await run({ api, smaller })).toEqual(refused("--export one of: api, smaller"))
    expect(JSON.parse((await run({ api, smaller }, "--export", "smaller")).out)).toEqual(AgentApi.document(smaller))
    expect(await run({ Counter })).toEqual(refused("does not export an API made by AgentApi.make"))
  })

  it.each([
    [["--export", "nope"], 'has no export "nope"'],
    [["--export", "count"], '"count" is not an API'],
    [["--group", "nope"], "groups (time)"],
    [["-o", at("none/a.json")], "its folder does not exist"],
    [["-o", folder], "it is a folder"],
    [["-o", at("api.ts")], "is source code"],
    [["--check"], "Name it with --out"],
    [["--version", "3.0"], "--openapi-version"],
    [["--format", "xml"], 'See "effect-agents openapi --help"'],
    [["--timeout", "0"], "above 0"],
    [["--chek"], "--check"],
    [["extra"], "extra"]
  ])("refuses %j", async (args, says) => {
    expect(await openapi(...args)).toEqual(refused(says))
  })
})

describe("--check", () => {
  it.each(Object.entries(savings))("passes a file saved as %s", async (_, saveAs) => {
    const reordered = Object.fromEntries(Object.entries(AgentApi.document(api)).reverse())
    for (const text of [JSON.stringify(reordered, null, "\t"), YAML.stringify(reordered, { indent: 4 })]) {
      expect(await openapi("-o", save("saved", saveAs(text)), "--check")).toEqual({ code: 0, out: "", errors: [] })
    }
  })

  it("says what differs and how to refresh it, and writes nothing", async () => {
    const { paths, ...rest } = AgentApi.document(api)
    const old = { "/Counter/add": paths["/Counter/add"], "/gone": {} }
    const text = JSON.stringify({ ...rest, info: { ...rest.info, version: "0.9" }, paths: old })
    const path = save("stale.json", text)
    expect(await openapi("--check", "-o", path)).toEqual({
      code: 1,
      out: "",
      errors: [
        `${path} is stale:`,
        '  #/info/version is "0.9", and should be "1.0"',
        "  #/paths/~1Clock~1now is missing",
        "  #/paths/~1gone should not be there",
        `To refresh it, run: npx effect-agents openapi api.ts -o '${path}'`
      ]
    })
    expect(textOf("stale.json")).toBe(text)
  })

  it("shows a difference that is late in a text, or cannot be seen", async () => {
    const long = AgentApi.make({ info: { ...info, description: `${"a".repeat(100)}new` }, agents: [] })
    const saved = { ...info, title: info.title.normalize("NFD"), description: `${"a".repeat(100)}old` }
    const path = save("subtle.json", JSON.stringify({ ...AgentApi.document(long), info: saved }))
    const { errors } = await cli(["openapi", "api.ts", "--check", "-o", path], { long })
    expect(errors.slice(1, -1)).toEqual([
      "  #/info/title has the same letters in another Unicode form",
      `  #/info/description is "...${"a".repeat(20)}old", and should be "...${"a".repeat(20)}new"`
    ])
  })

  it("fails a file that is missing or damaged", async () => {
    const failed = (says: string) => ({ code: 1, errors: [expect.stringContaining(says), expect.any(String)] })
    expect(await openapi("--check", "-o", at("none.json"))).toMatchObject(failed("is missing"))
    expect(fs.existsSync(at("none.json"))).toBe(false)
    expect(await openapi("--check", "-o", save("cut.json", '{"a": ['))).toMatchObject(failed("cut short"))
  })
})

describe("diff", () => {
  const whole = save("whole.yaml", YAML.stringify(AgentApi.document(api)))
  const part = save("part.json", JSON.stringify(AgentApi.document(smaller)))

  it("exits with 0, 1 or 2", async () => {
    expect(await cli(["diff", part, whole])).toMatchObject({ code: 0, out: expect.stringContaining("Compatible") })
    expect(await cli(["diff", whole, part])).toMatchObject({ code: 1, out: expect.stringContaining("/Clock/now") })
    expect(await cli(["diff", whole, save("other.json", "{}")])).toEqual(refused("other.json"))
    expect(await cli(["diff", whole])).toEqual(refused("new"))
    expect(await cli(["diff", "-", "-"])).toEqual(refused("only one"))
    expect(await cli(["dif", whole, part])).toEqual(refused("diff"))
  })

  it("prints JSON", async () => {
    const { code, out } = await cli(["diff", whole, part, "--format", "json"])
    expect(code).toBe(1)
    expect(JSON.parse(out)).toMatchObject({ breaking: true, changes: [{ operation: "POST /Clock/now" }] })
  })
})
