/**
 * The first module of a thread. It loads the entry, and throws if that did not run the agent that the thread is for.
 * It is a `data:` URL, so that it needs neither a file that a bundler might lose, nor a loader for TypeScript.
 */
import { createRequire } from "node:module"
import { join } from "node:path"
import { pathToFileURL } from "node:url"
import type { Blueprint } from "../../internal/definition/blueprint.ts"

/** What a thread was started for, and the agents that its entry has run. */
interface Purpose {
  readonly agent: string
  readonly methods: string
  readonly ran: Array<string>
}

const purposeKey = "effect-agents/worker/purpose"

const signatureOf = ({ members }: Blueprint): string =>
  members
    .map(({ method, name }) => (method.stream ? `${name} (stream)` : name))
    .sort()
    .join(", ")

export const isTypeScript = (entry: URL): boolean => /\.([cm]?ts|tsx)$/.test(entry.pathname)

/** A thread inherits no module hooks on some versions of Node, and has none to inherit under a test runner. */
const tsxFor = (entry: URL, execArgv: ReadonlyArray<string>): ReadonlyArray<string> => {
  if (!isTypeScript(entry) && !execArgv.some((argument) => /(^|[=/\\])tsx($|[/\\])/.test(argument))) return []
  for (const base of [entry, join(process.cwd(), "index.js")]) {
    try {
      const paths = ["tsx/cjs/api", "tsx/esm/api"].map((api) => createRequire(base).resolve(api))
      // Only `require` can resolve from another file, and only the builds for `import` can register their hooks.
      return paths.map((path) => pathToFileURL(path.replace(/\.cjs$/, ".mjs")).href)
    } catch {
      // Node may be able to load it alone.
    }
  }
  return []
}

export const bootstrapOf = (blueprint: Blueprint, entry: URL, execArgv: ReadonlyArray<string>): URL => {
  const purpose: Purpose = { agent: blueprint.name, methods: signatureOf(blueprint), ran: [] }
  const source = `
    const [purpose, entry, loaders] = ${JSON.stringify([purpose, entry.href, tsxFor(entry, execArgv)])}
    globalThis[Symbol.for("${purposeKey}")] = purpose
    for (const loader of loaders) (await import(loader)).register()
    await import(entry)
    if (purpose.ran.length === 0) throw new Error("it does not call AgentWorker.run as it loads")
    if (!purpose.ran.includes(purpose.agent)) {
      throw new Error("it runs " + purpose.ran.join(" and ") + ", not " + purpose.agent)
    }`
  return new URL(`data:text/javascript,${encodeURIComponent(source)}`)
}

/** Whether this thread was started for the agent. Throws if the two sides disagree about it. */
export const claimThread = (blueprint: Blueprint): boolean => {
  const purpose: Purpose | undefined = Reflect.get(globalThis, Symbol.for(purposeKey))
  if (purpose === undefined) return false
  const isWanted = blueprint.name === purpose.agent
  if (isWanted && purpose.ran.includes(purpose.agent)) throw new Error(`it runs ${purpose.agent} twice`)
  if (isWanted && signatureOf(blueprint) !== purpose.methods) {
    throw new Error(`its ${purpose.agent} has the methods ${signatureOf(blueprint)}, not ${purpose.methods}`)
  }
  purpose.ran.push(blueprint.name)
  return isWanted
}
