// Checks what the files of src/ (or of the folder given) import. Prints each fault, and fails if there is one.
import { readdirSync, readFileSync } from "node:fs"
import { posix, sep } from "node:path"

// A folder imports itself and the rows below it. "." is the files directly in src/.
const rows = [["cli"], ["inspector"], ["http"], ["worker", "cluster"], ["testing"], ["reflect"], ["."], ["internal"]]
const core = [".", "internal"]

// The mapping to Effect RPC rests on unstable modules, so it is no part of the core, and only these use it.
const rpcFolder = "internal/rpc/"
const rpcUsers = ["worker/", "cluster/", rpcFolder]

const folderOf = (file) => (file.includes("/") ? file.split("/")[0] : ".")
const rowOf = (folder) => rows.findIndex((row) => row.includes(folder))
const label = (folder) => (folder === "." ? "src/*.ts" : `src/${folder}`)

const stabilityOf = (specifier) => {
  try {
    const source = new URL(specifier.replace(/^effect\/(.*)/, "src/$1.ts"), import.meta.resolve("effect/package.json"))
    const [moduleComment] = readFileSync(source, "utf8").split("*/", 1)
    return /@stability (\w+)/.exec(moduleComment)?.[1]
  } catch {
    return undefined
  }
}

const faultOf = (file, specifier) => {
  const from = folderOf(file)
  if (specifier.startsWith(".")) {
    const target = posix.join(posix.dirname(file), specifier)
    const to = folderOf(target)
    if (to === "..") return "is outside src"
    if (target.startsWith(rpcFolder) && !rpcUsers.some((user) => file.startsWith(user))) {
      return "src/internal/rpc is for src/worker and src/cluster only"
    }
    return to === from || rowOf(to) > rowOf(from) ? undefined : `${label(to)} is not below ${label(from)}`
  }
  if (/^effect-agents(\/|$)/.test(specifier)) return "the package imports itself by relative path only"
  if (/^(effect|@effect\/[^/]+)\/(.+\/)?internal(\/|$)/.test(specifier)) return "is internal to Effect"
  if (file.startsWith(rpcFolder)) {
    return specifier.startsWith("effect/") ? undefined : 'src/internal/rpc imports only "effect/<Module>"'
  }
  if (file === "internal/runtime/joins.ts" && specifier === "effect/Supervisor") return undefined
  if (core.includes(from) && !(specifier.startsWith("effect/") && stabilityOf(specifier) === "stable")) {
    return 'the core imports only "effect/<Module>" marked @stability stable'
  }
  return undefined
}

const importPattern = /(?:^(?:import|export)\b[^"'`=()]*?\bfrom\s*|^import\s*|\bimport\(\s*)["']([^"']+)["']/gm
const commentPattern = /^[ \t]*(?:\/\*[^]*?\*\/|\/\/.*)/gm

function* faultsIn(file, source) {
  if (rowOf(folderOf(file)) === -1) {
    yield `1: ${label(folderOf(file))} has no row in scripts/check-imports.mjs`
    return
  }
  const code = source.replace(commentPattern, (comment) => comment.replace(/[^\n]/g, ""))
  for (const { 1: specifier, index } of code.matchAll(importPattern)) {
    const fault = faultOf(file, specifier)
    if (fault !== undefined) yield `${code.slice(0, index).split("\n").length}: "${specifier}": ${fault}`
  }
}

const root = process.argv[2] ?? "src"
const files = readdirSync(root, { recursive: true })
  .filter((file) => file.endsWith(".ts") && !file.endsWith(".generated.ts"))
  .map((file) => file.replaceAll(sep, "/"))

for (const file of files) {
  for (const fault of faultsIn(file, readFileSync(`${root}/${file}`, "utf8"))) {
    console.error(`${root}/${file}:${fault}`)
    process.exitCode = 1
  }
}
