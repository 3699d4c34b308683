/** What docs/guide.md shows outside its `ts` blocks, which test/docs.test.ts holds to the files of examples/guide. */
import { spawn } from "node:child_process"
import { once } from "node:events"
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { Effect } from "effect"
import { AgentTest } from "effect-agents/testing"
import { expect, it, onTestFinished, vi } from "vitest"
import "../../examples/guide/Shows.test.ts"

const root = join(import.meta.dirname, "../..")
const program = join(root, "examples/guide")
const guide = readFileSync(join(root, "docs/guide.md"), "utf8")

const blocksOf = (language: string): Array<string> =>
  guide
    .split(`\`\`\`${language}\n`)
    .slice(1)
    .map((rest) => rest.split("\n```")[0]!)

// Inside the checkout, where `effect` resolves.
const temporaryFolder = (): string => {
  mkdirSync(join(root, ".cache"), { recursive: true })
  const folder = mkdtempSync(join(root, ".cache", "guide-"))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  return folder
}

it("the guide's test fails as shown once it claims more", async () => {
  const folder = temporaryFolder()
  cpSync(program, folder, { recursive: true })
  const edit = (file: string, from: RegExp, to: string) =>
    writeFileSync(join(folder, file), readFileSync(join(folder, file), "utf8").replace(from, to))
  edit("Shows.test.ts", /isAtMost/, "strictEqual")
  edit("Shows.test.ts", /^it\.effect.*/m, "export { rush }")

  const { rush } = await import(join(folder, "Shows.test.ts"))
  const shown = blocksOf("text")[0]!
  const seed = Number(/seed: (\d+)/.exec(shown)?.[1])
  const found = await Effect.runPromise(Effect.flip(AgentTest.explore(rush, { runs: 1, seed, faults: ["crash"] })))
  expect(found.message).toBe(shown)
})

const serve = async (folder: string) => {
  const server = spawn(process.execPath, ["--import", "tsx", join(program, "main.ts")], {
    cwd: folder,
    env: { ...process.env, HOST: "127.0.0.1", PORT: "0", TSX_TSCONFIG_PATH: join(root, "tsconfig.json") },
    stdio: ["ignore", "pipe", "inherit"]
  })
  onTestFinished(() => void server.kill("SIGKILL"))
  let log = ""
  server.stdout.on("data", (chunk) => (log += chunk))
  const url = await vi.waitFor(() => /Listening on (http:\S+)/.exec(log)![1]!, { timeout: 25_000 })
  return { url, stop: () => (server.kill("SIGTERM"), once(server, "exit")) }
}

it("the guide's server answers as shown, and keeps its count over a restart", { timeout: 60_000 }, async () => {
  const folder = temporaryFolder()
  const sessions = blocksOf("console")
  expect(sessions).toHaveLength(2)
  for (const session of sessions) {
    const { stop, url } = await serve(folder)
    const requests = [
      ...session.matchAll(/^\$ curl 127\.0\.0\.1:3000(\S+) (?:--json '(.*)'|-X POST)(?:\n(?!\$)(.*))?/gm)
    ]
    expect(requests).toHaveLength(session.split("$ curl").length - 1)
    for (const [, path, body, answer = ""] of requests) {
      const headers = body === undefined ? {} : { "content-type": "application/json" }
      expect(await (await fetch(url + path, { method: "POST", headers, body })).text()).toBe(answer)
    }
    expect((await fetch(`${url}/docs`, { method: "HEAD" })).status).toBe(200)
    expect(await stop()).toEqual([130, null])
  }
})
