/** The built command, as a process, in a project that has only `effect` beside it until tsx is added. */
import { beforeAll, describe, expect, it } from "@effect/vitest"
import { execFileSync, spawnSync } from "node:child_process"
import * as fs from "node:fs"
import { delimiter, dirname, join } from "node:path"
import { onTestFinished } from "vitest"
import { root, scratch } from "./harness.ts"

const { at, folder, save } = scratch()
const manifest = JSON.parse(fs.readFileSync(join(root, "package.json"), "utf8"))

const link = (name: string) => fs.symlinkSync(join(root, "node_modules", name), at(`node_modules/${name}`))

const withTsx = () => {
  link("tsx")
  onTestFinished(() => fs.rmSync(at("node_modules/tsx")))
}

beforeAll(() => {
  const installed = at("node_modules/effect-agents")
  const options = ["--project", "tsconfig.build.json", "--noCheck", "--outDir", join(installed, "dist")]
  execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", ...options], { cwd: root })
  for (const file of ["package.json", manifest.imports["#swagger-ui"].default]) {
    fs.copyFileSync(join(root, file), join(installed, file))
  }
  link("effect")
  const bin = join(installed, manifest.bin["effect-agents"])
  fs.chmodSync(bin, 0o755)
  fs.mkdirSync(at("node_modules/.bin"))
  fs.symlinkSync(bin, at("node_modules/.bin/effect-agents"))
  save("package.json", "{}")
}, 180_000)

const PATH = [at("node_modules/.bin"), dirname(process.execPath), process.env.PATH].join(delimiter)

const shell = (script: string) => {
  const env = { PATH, HOME: folder, npm_config_offline: "true", npm_config_update_notifier: "false" }
  const options = { cwd: folder, env, encoding: "utf8", maxBuffer: 1 << 26, timeout: 150_000 } as const
  const { status, stderr, stdout } = spawnSync("bash", ["-eo", "pipefail", "-c", script], options)
  return { code: status, out: stdout, error: stderr }
}

const definition = `
class Counter extends Agent.Service()("Counter", {
  add: Method.make({ payload: { amount: Schema.Int }, success: Schema.Struct({ at: Schema.Date }).annotate({ identifier: "Total" }) })
}) {}
const api = AgentApi.make({ info: { title: "Counter", version: "1" }, agents: [Counter] })
`

const source = `
import { Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi } from "effect-agents/http"
${definition}
export { api }
`

const expectRefusal = (script: string, says: string | RegExp) => {
  const { code, error, out } = shell(script)
  expect({ code, out, error }).toEqual({ code: 2, out: "", error: expect.stringMatching(/^effect-agents: .*\n$/) })
  expect(error).toMatch(says)
}

describe("the installed command", { timeout: 180_000 }, () => {
  let expected: string

  beforeAll(() => {
    save("my api.mjs", source)
    expected = shell("effect-agents openapi 'my api.mjs'").out
    expect(JSON.parse(expected).paths).toHaveProperty(["/Counter/add"])
  }, 180_000)

  it("has help, a version and completions", () => {
    const { code, out } = shell("effect-agents --version; effect-agents --help; effect-agents --completions bash")
    expect(code).toBe(0)
    for (const text of [manifest.version, "Say what would break a caller", "--openapi-version"]) {
      expect(out).toContain(text)
    }
  })

  it("is not disturbed by a module that prints, or leaves things running", () => {
    const noise = `
      import { writeSync } from "node:fs"
      import { createServer } from "node:http"
      console.log("one")
      writeSync(1, "two\\n")
      createServer().listen(0, "127.0.0.1")
      setInterval(() => {}, 1000)
      Promise.reject(new Error("No database"))`
    save("noisy.mjs", source + noise)
    expect(shell("effect-agents openapi noisy.mjs")).toEqual({ code: 0, out: expected, error: "one\ntwo\n" })
  })

  it("reads CommonJS", () => {
    const requires = source.replace(/import (.*) from (.*)/g, "const $1 = require($2)")
    save("api.cjs", requires.replace("export {", "module.exports = {"))
    expect(shell("effect-agents openapi api.cjs")).toEqual({ code: 0, out: expected, error: "" })
  })

  it("strips types where Node can, and otherwise asks for tsx", () => {
    save("typed.mts", `${source}\nconst count: number = 1`)
    if (process.features.typescript) expect(shell("effect-agents openapi typed.mts").out).toBe(expected)
    else expectRefusal("effect-agents openapi typed.mts", "npm install --save-dev tsx")
    save("enum.mts", "export enum Size { Small }")
    expectRefusal("effect-agents openapi enum.mts", "npm install --save-dev tsx")
  })

  it.each(["esm.mts", "commonjs.ts"])("reads %s with tsx", (name) => {
    withTsx()
    save(name, `${source}\nenum Size { Small }`)
    expect(shell(`effect-agents openapi ${name}`)).toEqual({ code: 0, out: expected, error: "" })
    const { out } = shell(`effect-agents index ${name} | effect-agents inspect -`)
    expect(out).toContain("Counter.add(amount: number): Total")
  })

  it.each([
    ["throws", '\nthrow new Error("No\\nkey")', /No key \(.*bad\.mjs:2\)/],
    ["does not parse", "export const = 1", "Unexpected token"],
    ["lacks a package", 'import "@absent/package/sub"', 'npm install @absent/package"'],
    ["exits", "process.exit(0)", "ended the process"],
    ["waits for nothing", "await new Promise(() => {})", "never finishes loading"]
  ])("refuses a module that %s", (_, code, says) => {
    save("bad.mjs", code)
    expectRefusal("effect-agents openapi bad.mjs", says)
  })

  it("refuses a module that is missing, or runs for ever", () => {
    expectRefusal("effect-agents openapi none.ts", "no such file")
    save("busy.mjs", "for (;;);")
    expectRefusal("effect-agents openapi busy.mjs --timeout 1", "still loading after 1 s")
  })

  it("fills a pipe to the end, and is quiet when its reader leaves", () => {
    expect(shell("effect-agents docs 'my api.mjs' | tail -c 8")).toEqual({ code: 0, out: "</html>\n", error: "" })
    expect(shell("effect-agents docs 'my api.mjs' | head -c 9")).toEqual({ code: 0, out: "<!doctype", error: "" })
  })

  it("stops reading a pipe at the limit", () => {
    expectRefusal("effect-agents diff - package.json < <(yes 2>/dev/null)", /standard input: .* 64 MiB/)
  })

  it("guards an API by the recipe of docs/ci.md", () => {
    withTsx()
    const page = fs.readFileSync(join(root, "docs/ci.md"), "utf8")
    const [refresh, guard] = Array.from(page.matchAll(/^```sh\n([^]*?)^```/gm), (match) => match[1]!)
    for (const line of guard!.trim().split("\n")) expect(page).toContain(`- run: ${line}`)
    fs.mkdirSync(at("src"))
    save("package.json", '{ "type": "module" }')
    onTestFinished(() => void save("package.json", "{}"))
    save("src/api.ts", source)
    const commit = "git add openapi.yaml; git -c user.name=a -c user.email=a@example.com commit -qm a"
    expect(shell(`git init -qb main; git remote add origin .; ${refresh} ${commit}`).code).toBe(0)
    expect(shell(guard!)).toMatchObject({ code: 0, out: "Compatible: no changes.\n" })

    save("src/api.ts", source.replace("amount:", "reason: Schema.String, amount:"))
    expect(shell(guard!)).toMatchObject({ code: 1, out: "", error: expect.stringContaining(refresh!) })
    expect(shell(refresh! + guard!)).toMatchObject({ code: 1, out: expect.stringMatching(/Breaking[^]*reason/) })
  })
})
