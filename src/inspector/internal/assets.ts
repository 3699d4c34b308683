/** The files of the page, by name. In the package, scripts/embed-inspector.mjs replaces this with their text. */
import { readdirSync, readFileSync } from "node:fs"

const folder = new URL("./page/", import.meta.url)

export const assets: ReadonlyMap<string, string> = new Map(
  readdirSync(folder)
    .filter((name) => /\.(html|css|js|svg)$/.test(name))
    .map((name) => [name, readFileSync(new URL(name, folder), "utf8")])
)
