/** Loads a user's module, and the copy of this package that it uses. */
import { createRequire } from "node:module"
import { join } from "node:path"
import { pathToFileURL } from "node:url"
import { isTypeScript } from "../../../worker/internal/bootstrap.ts"
import { badInput } from "../diff/source.ts"
import { codeOf, messageOf } from "../files/fault.ts"
import type { Library } from "./derive.ts"

const resolveFrom = (base: string, specifier: string): string | undefined => {
  try {
    return createRequire(base).resolve(specifier)
  } catch {
    return undefined
  }
}

/** False if tsx is not installed for the module, the working folder or this package. */
const registerTsx = async (path: string): Promise<boolean> => {
  const base = [path, join(process.cwd(), "index.js"), import.meta.url].find((each) => resolveFrom(each, "tsx"))
  if (base === undefined) return false
  for (const api of ["tsx/cjs/api", "tsx/esm/api"]) {
    // Only the builds for `import` can register their hooks.
    const hooks = await import(pathToFileURL(resolveFrom(base, api)!.replace(/\.cjs$/, ".mjs")).href)
    hooks.register()
  }
  return true
}

/** The first place of a stack that is in the user's own code. */
const placeOf = (error: unknown): string => {
  const lines = error instanceof Error ? (error.stack ?? "").split("\n") : []
  const place = lines
    .map((line) => /^(?:\s+at (?:async )?(?:.*? \()?)?((?:file:|\/|\w:\\).*?:\d+)(?::\d+\)?)?$/.exec(line)?.[1])
    .find((each) => each !== undefined && !/[/\\]node_modules[/\\]/.test(each) && !each.includes(import.meta.url))
  return place === undefined ? "" : ` (${place.startsWith("file:") ? decodeURI(place.slice(7)) : place})`
}

const explain = (error: unknown, lacksTsx: boolean): string => {
  const code = codeOf(error)
  const message = messageOf(error).replace(/ Require stack:.*/, "")
  const tsx = 'run "npm install --save-dev tsx"'
  const missing = /^Cannot find (?:package|module) '((?:@[\w.-]+\/)?\w[\w.-]*)(?:\/[^']*)?'/.exec(message)?.[1]
  if (missing !== undefined) {
    const alias = lacksTsx ? `, or if that is a path of tsconfig.json, ${tsx}` : ""
    return `needs a package that is not installed. Run "npm install ${missing}"${alias}`
  }
  if (code === "ERR_UNKNOWN_FILE_EXTENSION" && /"\.([cm]?ts|tsx)"/.test(message)) {
    return `this version of Node cannot load it alone. Compile it, or ${tsx}`
  }
  const cause = `cannot be loaded: ${message.replace(/\.$/, "")}${placeOf(error)}`
  const isBeyondNode = error instanceof SyntaxError || /MODULE_NOT_FOUND|^ERR_UNSUPPORTED_/.test(code)
  return lacksTsx && isBeyondNode
    ? `${cause}. Node only strips types, so if the code is right, ${tsx}`
    : `${cause}. Fix that, or name a module that only defines the agents or the API`
}

export const load = async (name: string, path: string): Promise<object> => {
  const url = pathToFileURL(path)
  let lacksTsx = false
  try {
    lacksTsx = isTypeScript(url) && !(await registerTsx(path))
    return await import(url.href)
  } catch (error) {
    throw badInput(name, explain(error, lacksTsx))
  }
}

export const ownLibrary: Library = (entry) =>
  entry === "http" ? import("../../../http/index.ts") : import("../../../reflect/index.ts")

/**
 * Only the copy that made a definition knows all about its schemas. That is another than the command's own if the
 * command is installed elsewhere, or if tsx has compiled the package to CommonJS along with the module.
 */
export const libraryOf =
  (path: string): Library =>
  async (entry) => {
    const require = createRequire(path)
    const root = resolveFrom(path, "effect-agents")
    const file = resolveFrom(path, `effect-agents/${entry}`)
    if (root === undefined || file === undefined) return ownLibrary(entry)
    const wasRequired = require.cache[root] !== undefined || require.cache[file] !== undefined
    return wasRequired ? require(file) : import(pathToFileURL(file).href)
  }
