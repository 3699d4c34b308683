/** Headless Chromium, and the loopback servers that a page is tested against. */
import { Effect } from "effect"
import { existsSync } from "node:fs"
import { createServer, request, type RequestListener } from "node:http"
import type { AddressInfo } from "node:net"
import { delimiter, join } from "node:path"
import { type Browser, chromium } from "playwright-core"

const executablePath = (process.env.PATH ?? "")
  .split(delimiter)
  .map((folder) => join(folder, "chromium"))
  .find(existsSync)

/** For `skip(...withoutChromium)`. */
export const withoutChromium = [executablePath === undefined, "there is no chromium on PATH"] as const

export const launch = (): Promise<Browser> =>
  chromium.launch({
    executablePath: executablePath!,
    args: ["gpu", "quic", "background-networking", "component-update", "sync"].map((name) => `--disable-${name}`)
  })

/** A page with no cookies, and what it and its pop-ups have asked for and complained of. */
export const openPage = Effect.fnUntraced(function* (browser: Browser) {
  const context = yield* Effect.acquireRelease(
    Effect.promise(() => browser.newContext()),
    (context) => Effect.promise(() => context.close())
  )
  context.setDefaultTimeout(60_000)
  const origins = new Set<string>()
  const errors: Array<string> = []
  context.on("request", (request) => void origins.add(new URL(request.url()).origin))
  context.on("console", (message) => void (message.type() === "error" && errors.push(message.text())))
  context.on("weberror", (error) => void errors.push(error.error().message))
  return { page: yield* Effect.promise(() => context.newPage()), origins, errors }
})

/** Serves on a free port until the scope closes, and gives the origin. */
export const serveNode = (listener: RequestListener) =>
  Effect.acquireRelease(
    Effect.callback<ReturnType<typeof createServer>>((resume) => {
      const server = createServer(listener).listen(0, "127.0.0.1", () => resume(Effect.succeed(server)))
    }),
    (server) => Effect.sync(() => server.close().closeAllConnections())
  ).pipe(Effect.map((server) => `http://127.0.0.1:${(server.address() as AddressInfo).port}`))

/** A proxy that strips `prefix`, tells `target` nothing of it, and answers any other path with 404. */
export const serveProxy = (prefix: string, target: string) =>
  serveNode((incoming, outgoing) => {
    const { headers, method, url = "" } = incoming
    if (!url.startsWith(`${prefix}/`)) return void outgoing.writeHead(404).end()
    const onward = request(target + url.slice(prefix.length), { method, headers }, (answer) =>
      answer.pipe(outgoing.writeHead(answer.statusCode!, answer.headers))
    )
    incoming.pipe(onward.on("error", () => outgoing.destroy()))
  })
