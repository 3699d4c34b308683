/** Compiles test/types, where `inference.types.ts` must pass and each marked line of `mistakes.types.ts` must fail. */
import { spawnSync } from "node:child_process"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { beforeAll, describe, expect, it } from "@effect/vitest"

const root = join(import.meta.dirname, "../..")
const mistakesFile = "test/types/mistakes.types.ts"

const mistakes = readFileSync(join(root, mistakesFile), "utf8")
  .split("\n")
  .flatMap((text, index) => {
    const [code, says] = text.split(" // ! ")
    return says === undefined ? [] : [{ at: `${mistakesFile}(${index + 1},`, code, says }]
  })

describe("types", () => {
  let errors: Array<string>

  beforeAll(() => {
    const args = ["node_modules/typescript/bin/tsc", "--project", "test/types", "--pretty", "false"]
    const { stdout, stderr } = spawnSync(process.execPath, args, { cwd: root, encoding: "utf8" })
    errors = (stdout + stderr).trim().split(/\n(?! )/)
  }, 120_000)

  it("are inferred with no annotation", () => {
    expect(errors.filter((error) => !mistakes.some(({ at }) => error.startsWith(at)))).toEqual([])
  })

  it.each(mistakes)("refuse $code", ({ at, says }) => {
    const found = errors.filter((error) => error.startsWith(at))
    expect(found).toHaveLength(1)
    expect(found[0]).toContain(says)
    // Short, and in the user's terms: no schema is spelled out.
    expect(found[0].split("\n").length).toBeLessThanOrEqual(6)
    expect(found[0]).not.toMatch(/\b(Struct|Method)</)
  })
})
