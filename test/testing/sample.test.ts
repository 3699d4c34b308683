import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, it, onTestFinished, vi } from "vitest"

const root = join(import.meta.dirname, "../..")

// The message was printed by another process, so this also shows that a seed means the same in each.
it("docs/races.md shows the message that its first example gives", async () => {
  const page = readFileSync(join(root, "docs/races.md"), "utf8")
  const firstBlock = (language: string) => page.split(`\`\`\`${language}\n`)[1]!.split("\n```")[0]
  mkdirSync(join(root, ".cache"), { recursive: true })
  const folder = mkdtempSync(join(root, ".cache", "sample-"))
  const log = vi.spyOn(console, "log").mockImplementation(() => {})
  onTestFinished(() => {
    log.mockRestore()
    rmSync(folder, { recursive: true })
  })
  writeFileSync(join(folder, "race.ts"), `${firstBlock("ts")}\nexport const { message } = found`)
  const { message } = await import(join(folder, "race.ts"))
  expect(message).toBe(firstBlock("text"))
}, 60_000)
