// Checks what the files of src/ (or of the folder given) import, types too. Prints each fault, and fails if there is one.
import { readdirSync, readFileSync } from "node:fs"
import { posix, sep } from "node:path"

// In each of these folders, a part imports itself and the rows below it. "." is the files directly in the folder.
const layers = {
  ".": [
    ["cli"],
    ["inspector", "rpc"],
    ["http"],
    ["worker", "cluster"],
    ["sql"],
    ["testing"],
    ["reflect"],
    ["."],
    ["internal"]
  ],
  internal: [["remote"], ["durable"], ["keyed"], ["kernel"], ["definition", "structures"], ["runtime"]],
  "http/internal": [["server"], ["client", "document", "verifiers"], ["model"], ["wire"], ["schema"], ["."]]
}

const kernel = "internal/kernel/"
const kernelDoor = `${kernel}index.ts`

// The mapping to Effect RPC rests on unstable modules, so it is no part of the core, and only these use it.
const rpcFolder = "internal/remote/rpc/"
const rpcUsers = ["worker/", "cluster/", "rpc/", rpcFolder]

// The rows put the client below the server, which has no use for it.
const httpServer = "http/internal/server/"
const httpClient = "http/internal/client/"

const supervisorAdapter = "internal/runtime/supervisor.ts"

const isCore = (file) => !file.includes("/") || file.startsWith("internal/")

const label = (folder, part) => posix.join("src", folder, part === "." ? "*.ts" : part)

/** The innermost folder that holds both files, and the part of it that each is in. */
const crossingOf = (file, target) => {
  const [from, to] = [file, target].map((each) => each.split("/").slice(0, -1))
  let depth = 0
  while (depth < from.length && from[depth] === to[depth]) depth++
  return { folder: from.slice(0, depth).join("/") || ".", from: from[depth] ?? ".", to: to[depth] ?? "." }
}

const rowOf = (folder, part) => layers[folder].findIndex((row) => row.includes(part))

const stabilityOf = (specifier) => {
  try {
    const source = new URL(specifier.replace(/^effect\/(.*)/, "src/$1.ts"), import.meta.resolve("effect/package.json"))
    const [moduleComment] = readFileSync(source, "utf8").split("*/", 1)
    return /@stability (\w+)/.exec(moduleComment)?.[1]
  } catch {
    return undefined
  }
}

const faultOfOwn = (file, target) => {
  if (target.startsWith("..")) return "is outside src"
  if (target.startsWith(rpcFolder) && !rpcUsers.some((user) => file.startsWith(user))) {
    return `src/${rpcFolder} is for src/worker, src/cluster and src/rpc only`
  }
  if (file.startsWith(httpServer) && target.startsWith(httpClient)) return "the HTTP server holds no client"
  const { folder, from, to } = crossingOf(file, target)
  if (from !== to && folder in layers && rowOf(folder, to) <= rowOf(folder, from)) {
    return `${label(folder, to)} is not below ${label(folder, from)}`
  }
  const isPastDoor = target.startsWith(kernel) && target !== kernelDoor && !file.startsWith(kernel)
  return isPastDoor ? `the kernel is entered by src/${kernelDoor} only` : undefined
}

const faultOfPackage = (file, specifier) => {
  if (/^effect-agents(\/|$)/.test(specifier)) return "the package imports itself by relative path only"
  if (/^(effect|@effect\/[^/]+)\/(.+\/)?internal(\/|$)/.test(specifier)) return "is internal to Effect"
  if (specifier === "effect/Supervisor") {
    return file === supervisorAdapter ? undefined : `is used through src/${supervisorAdapter} only`
  }
  if (file.startsWith(rpcFolder)) {
    return specifier.startsWith("effect/") ? undefined : `src/${rpcFolder} imports only "effect/<Module>"`
  }
  if (isCore(file) && !(specifier.startsWith("effect/") && stabilityOf(specifier) === "stable")) {
    return 'the core imports only "effect/<Module>" marked @stability stable'
  }
  return undefined
}

const importPattern = /(?:^(?:import|export)\b[^"'`=()]*?\bfrom\s*|^import\s*|\bimport\(\s*)["']([^"']+)["']/gm
const commentPattern = /^[ \t]*(?:\/\*[^]*?\*\/|\/\/.*)/gm

const root = process.argv[2] ?? "src"

const refuse = (file, line, fault) => {
  console.error(`${root}/${file}:${line}: ${fault}`)
  process.exitCode = 1
}

const importsOf = (file) => {
  const code = readFileSync(`${root}/${file}`, "utf8").replace(commentPattern, (text) => text.replace(/[^\n]/g, ""))
  return [...code.matchAll(importPattern)].map(({ 1: specifier, index }) => ({
    specifier,
    line: code.slice(0, index).split("\n").length,
    target: specifier.startsWith(".") ? posix.join(posix.dirname(file), specifier) : undefined
  }))
}

/** For each folder, the other parts of its parent that it imports, with one import that shows it. */
const edges = new Map()

const checkFile = (file) => {
  for (const folder of Object.keys(layers).filter((each) => each === "." || file.startsWith(`${each}/`))) {
    const part = crossingOf(file, posix.join(folder, "any.ts")).from
    if (rowOf(folder, part) === -1)
      return refuse(file, 1, `${label(folder, part)} has no row in scripts/check-imports.mjs`)
  }
  for (const { line, specifier, target } of importsOf(file)) {
    const fault = target === undefined ? faultOfPackage(file, specifier) : faultOfOwn(file, target)
    if (fault !== undefined) refuse(file, line, `"${specifier}": ${fault}`)
    if (fault !== undefined || target === undefined || target.endsWith(".generated.ts")) continue
    const { folder, from, to } = crossingOf(file, target)
    if (from === to) continue
    if (!edges.has(label(folder, from))) edges.set(label(folder, from), new Map())
    edges.get(label(folder, from)).set(label(folder, to), { file, line })
  }
}

const checked = new Set()

const checkCircles = (path) => {
  if (checked.has(path.at(-1))) return
  for (const [next, { file, line }] of edges.get(path.at(-1)) ?? []) {
    if (!path.includes(next)) checkCircles([...path, next])
    else refuse(file, line, `a circle of folders: ${[...path.slice(path.indexOf(next)), next].join(" → ")}`)
  }
  checked.add(path.at(-1))
}

readdirSync(root, { recursive: true })
  .filter((file) => file.endsWith(".ts") && !file.endsWith(".generated.ts"))
  .map((file) => file.replaceAll(sep, "/"))
  .sort()
  .forEach(checkFile)
for (const folder of edges.keys()) checkCircles([folder])
