/** The command in this process, where a module is an object of exports. */
import { Effect } from "effect"
import { mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { afterAll } from "vitest"
import { derive } from "../../src/cli/internal/module/derive.ts"
import { ownLibrary } from "../../src/cli/internal/module/load.ts"
import { run } from "../../src/cli/internal/run.ts"

export const root = join(import.meta.dirname, "../..")

export const cli = async (args: ReadonlyArray<string>, exports: object = {}) => {
  let out = ""
  const errors: Array<string> = []
  const code = await Effect.runPromise(
    run(args, {
      write: (text) => Effect.sync(() => void (out += text)),
      warn: (line) => Effect.sync(() => void errors.push(line)),
      derive: (job) => Effect.promise(() => derive(job, exports, ownLibrary))
    })
  )
  return { code, out, errors }
}

/** A folder with a space in its name, which lasts for the test file. */
export const scratch = () => {
  const folder = mkdtempSync(join(tmpdir(), "effect agents "))
  afterAll(() => rmSync(folder, { recursive: true }))
  const at = (name: string) => join(folder, name)
  const save = (name: string, content: string | Uint8Array) => {
    writeFileSync(at(name), content)
    return at(name)
  }
  return { folder, at, save }
}

const utf16 = (text: string) => Buffer.from(text, "utf16le")

export const savings: Record<string, (text: string) => string | Uint8Array> = {
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  "UTF-8 with a mark": (text) => `\uFEFF${text}`,
  "UTF-16LE with a mark": (text) => utf16(`\uFEFF${text.replaceAll("\n", "\r\n")}`),
  "UTF-16BE with a mark": (text) => utf16(`\uFEFF${text}`).swap16(),
  "UTF-16LE": utf16,
  "UTF-16BE": (text) => utf16(text).swap16()
}
