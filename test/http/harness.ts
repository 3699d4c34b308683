import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { Context, Effect, Layer, type Scope } from "effect"
import { AgentApi } from "effect-agents/http"
import { FetchHttpClient, HttpRouter, HttpServer } from "effect/http"
import { createServer } from "node:http"

export const info = { title: "Test", version: "1.0.0" }

/** Serves routes on a free port until the scope closes, and gives the base URL. */
export const listen = Effect.fnUntraced(function* <R>(routes: Layer.Layer<never, never, R>) {
  const server = createServer()
  const context = yield* HttpRouter.serve(routes, { disableLogger: true, disableListenLog: true }).pipe(
    Layer.provideMerge(NodeHttpServer.layer(() => server, { host: "127.0.0.1", port: 0 })),
    Layer.orDie,
    Layer.build
  )
  yield* Effect.addFinalizer(() => Effect.sync(() => server.closeAllConnections()))
  return HttpServer.formatAddress(Context.get(context, HttpServer.HttpServer).address)
})

type AnyAgent = AgentApi.AgentApi["agents"][number]

export const connect = <I, S>(agent: Context.Key<I, S> & AnyAgent, baseUrl: string) =>
  AgentApi.layerClient<AnyAgent, AnyAgent>(AgentApi.make({ info, agents: [agent] }), agent, { baseUrl }).pipe(
    Layer.provide(FetchHttpClient.layer),
    Layer.build,
    Effect.map((context) => Context.getUnsafe(context, agent))
  ) as Effect.Effect<S, never, Scope.Scope>

/** Serves one running agent, and gives its URL and a client over HTTP. */
export const serve = Effect.fnUntraced(function* <I, S>(
  agent: Context.Key<I, S> & AnyAgent,
  local: NoInfer<S>,
  options?: AgentApi.ServerOptions
) {
  const routes = AgentApi.layer<AnyAgent>(AgentApi.make({ info, agents: [agent] }), options).pipe(
    Layer.provide(Layer.succeed(agent, local))
  )
  const url = yield* listen(routes as Layer.Layer<never, never, HttpRouter.HttpRouter>)
  return { url, remote: yield* connect<I, S>(agent, url) }
})

/** Node 24 has an unhandled rejection if a body is cancelled while it writes a form, so the form is written first. */
export const withFormWritten = async (init: RequestInit = {}): Promise<RequestInit> => {
  if (!(init.body instanceof FormData)) return init
  const written = new Response(init.body)
  const headers = new Headers(init.headers)
  if (!headers.has("content-type")) headers.set("content-type", written.headers.get("content-type")!)
  return { ...init, headers, body: await written.arrayBuffer() }
}

export const request = (url: string, init?: RequestInit) =>
  Effect.promise(async (signal) => {
    const response = await fetch(url, { ...(await withFormWritten(init)), signal })
    const text = await response.text()
    const type = response.headers.get("content-type")
    const json = /^application\/(problem\+)?json/.test(type ?? "") && text !== "" ? JSON.parse(text) : undefined
    return { status: response.status, headers: response.headers, type, text, json }
  })

export const postText = (url: string, body: BodyInit, headers?: Record<string, string>) =>
  request(url, { method: "POST", body, headers: { "content-type": "application/json", ...headers } })

export const post = (url: string, payload?: unknown, headers: Record<string, string> = {}) =>
  payload === undefined ? request(url, { method: "POST", headers }) : postText(url, JSON.stringify(payload), headers)
