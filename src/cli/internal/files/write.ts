/** Replaces a file whole, or leaves it as it was. */
import * as Effect from "effect/Effect"
import { randomUUID } from "node:crypto"
import * as fs from "node:fs"
import { dirname, join } from "node:path"
import type { BadInput } from "../diff/source.ts"
import { fileFault } from "./fault.ts"

const replace = (path: string, text: string): void => {
  const existing = fs.statSync(path, { throwIfNoEntry: false })
  // A device or a pipe must not be replaced by a file.
  if (existing !== undefined && !existing.isFile()) return fs.writeFileSync(path, text)
  const target = existing === undefined ? path : fs.realpathSync(path)
  if (existing !== undefined) fs.accessSync(target, fs.constants.W_OK)
  const draft = join(dirname(target), `.effect-agents-${randomUUID()}`)
  try {
    fs.writeFileSync(draft, text, { flag: "wx", flush: true })
    if (existing !== undefined) fs.chmodSync(draft, existing.mode)
    fs.renameSync(draft, target)
  } finally {
    if (fs.existsSync(draft)) fs.rmSync(draft)
  }
}

export const writeFile = (path: string, text: string): Effect.Effect<void, BadInput> =>
  Effect.try({ try: () => replace(path, text), catch: (error) => fileFault(path, "written", error) })
