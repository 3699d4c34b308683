// Bundles a client and a server from the installed package. Takes the checkout, whose bundlers it uses.
import assert from "node:assert/strict"
import { execFileSync } from "node:child_process"
import { mkdirSync, writeFileSync } from "node:fs"
import { createRequire } from "node:module"
import { resolve } from "node:path"
import { pathToFileURL } from "node:url"
import { gzipSync } from "node:zlib"

const checkout = createRequire(resolve(process.argv[2], "package.json"))
const [esbuild, vite] = await Promise.all(
  ["esbuild", "vite"].map((name) => import(pathToFileURL(checkout.resolve(name))))
)

const forms = {
  subpath: 'import * as AgentApi from "effect-agents/http/AgentApi"',
  named: 'import { AgentApi } from "effect-agents/http"',
  namespace: 'import * as Http from "effect-agents/http"\nconst AgentApi = Http.AgentApi'
}

const definition = `
import * as Agent from "effect-agents/Agent"
import * as Method from "effect-agents/Method"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"

class Counter extends Agent.Service()("Counter", {
  add: Method.make({ payload: { amount: Schema.Int }, success: Schema.Int })
}) {}
const api = AgentApi.make({ info: { title: "Counter", version: "1" }, agents: [Counter] })`

const client = `
import * as FetchHttpClient from "effect/http/FetchHttpClient"

globalThis.fetch = async (url) => Response.json(url.href === "http://localhost/Counter/add" ? 3 : null)
const remote = Layer.provide(AgentApi.layerClient(api, Counter, { baseUrl: "http://localhost" }), FetchHttpClient.layer)
Effect.runPromise(Effect.provide(Counter.use((counter) => counter.add({ amount: 1 })), remote)).then(console.log)`

const server = `
import * as HttpRouter from "effect/http/HttpRouter"

const routes = Layer.provide(AgentApi.layer(api), Counter.toLayer({ add: () => Effect.succeed(3) }))
const { dispose, handler } = HttpRouter.toWebHandler(routes, { disableLogger: true })
handler(new Request("http://localhost/docs/swagger-ui.js")).then((response) => response.text()).then(console.log).then(dispose)`

/** Each bundler gives the text of every file that it would write, by name. The entry is main.js. */
const withEsbuild = (options) => async (entry) => {
  const shared = { bundle: true, minify: true, format: "esm", write: false, outdir: "/", tsconfigRaw: {} }
  const { outputFiles } = await esbuild.build({ entryPoints: { main: entry }, ...shared, ...options })
  return new Map(outputFiles.map(({ path, text }) => [path.replace(/.*[/\\]/, ""), text]))
}

const withVite = (ssr) => async (input) => {
  const rolldownOptions = { input, output: { entryFileNames: "main.js", chunkFileNames: "[name].js" } }
  const build = { ssr, write: false, modulePreload: false, rolldownOptions }
  const { output } = await vite.build({ configFile: false, logLevel: "error", ssr: { noExternal: true }, build })
  return new Map(output.map(({ code, fileName }) => [fileName, code]))
}

const run = (files) => {
  for (const [name, text] of files) writeFileSync(`bundled/${name}`, text)
  return execFileSync(process.execPath, ["bundled/main.js"], { encoding: "utf8", maxBuffer: Infinity })
}

const bundle = (bundler, form, program) => {
  writeFileSync("bundled/entry.js", forms[form] + definition + program)
  return bundler(resolve("bundled/entry.js"))
}

mkdirSync("bundled", { recursive: true })

const swaggerUi = /webpackUniversalModuleDefinition/
const serverCode = /There is no operation at this path|Expected a closing boundary/

// The most that each form may weigh, in gzipped KB. esbuild keeps all of a namespace that is re-exported.
const clients = [
  ["esbuild", withEsbuild({}), { subpath: 135, named: 210, namespace: 210 }],
  ["esbuild, splitting", withEsbuild({ splitting: true }), { subpath: 135, named: 210, namespace: 210 }],
  ["Vite", withVite(false), { subpath: 127, named: 127, namespace: 195 }]
]

for (const [name, bundler, budgets] of clients) {
  for (const [form, most] of Object.entries(budgets)) {
    const files = await bundle(bundler, form, client)
    const texts = [...files.values()]
    const size = texts.reduce((sum, text) => sum + gzipSync(text).length, 0) / 1024
    const label = `A client by ${name}, with the ${form} import,`
    console.log(`${label} is ${size.toFixed(1)} KB gzipped`)
    assert.ok(!texts.some((text) => swaggerUi.test(text)), `${label} holds Swagger UI`)
    if (form === "subpath") assert.ok(!texts.some((text) => serverCode.test(text)), `${label} holds the server`)
    assert.ok(size <= most, `${label} is over ${most} KB`)
    assert.equal(run(files), "3\n", `${label} does not work`)
  }
}

const servers = [
  ["no bundler", (entry) => new Map([["main.js", `import ${JSON.stringify(pathToFileURL(entry))}`]])],
  ["esbuild for Node", withEsbuild({ platform: "node" })],
  ["esbuild for no platform", withEsbuild({ platform: "neutral" })],
  ["Vite for Node", withVite(true)],
  // The tools of these runtimes may ask for `browser` too.
  ...["bun", "deno", "workerd", "edge-light"].map((runtime) => [
    `esbuild for ${runtime}`,
    withEsbuild({ conditions: [runtime, "worker", "browser"] })
  ])
]

for (const [name, bundler] of servers) {
  const files = await bundle(bundler, "named", server)
  assert.ok(swaggerUi.test(run(files)), `A server by ${name} does not serve Swagger UI`)
}

const inBrowser = await bundle(withEsbuild({}), "subpath", server)
assert.match(run(inBrowser), /bundled for a browser/)
assert.ok(serverCode.test(inBrowser.get("main.js")), "The test for the server's code finds none in a server")
