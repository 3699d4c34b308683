// Replaces the built module that reads the inspector's page from disk with one that holds it, so that it can be bundled.
import { cpSync, rmSync, writeFileSync } from "node:fs"

const built = new URL("../dist/inspector/internal/", import.meta.url)
const module = new URL("assets.js", built)
const page = new URL("page", built)

cpSync(new URL("../src/inspector/internal/page", import.meta.url), page, { recursive: true })
const { assets } = await import(module)
rmSync(page, { recursive: true })
rmSync(new URL("assets.js.map", built))
writeFileSync(module, `export const assets = new Map(${JSON.stringify([...assets])})\n`)
