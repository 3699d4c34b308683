import { Context, Effect, Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, type Route } from "effect-agents/http"
import { FetchHttpClient, HttpRouter } from "effect/http"
import { HttpServerRequest } from "effect/http/HttpServerRequest"
import { info, listen, request } from "./harness.ts"

type Methods = Record<string, Method.Method>

const agentOf = (methods: Methods) => class extends Agent.Service<unknown>()("A", methods) {}

export const apiOf = (methods: Methods, shared?: Route.SharedOptions) =>
  AgentApi.make({ info, callHeaders: false, ...shared, agents: [agentOf(methods)] })

export const taking = <const Fields extends Schema.Struct.Fields>(payload: Fields) => Method.make({ payload })

/** Serves methods that only note their payload, and gives ways to call them that tell what arrived. */
export const record = Effect.fnUntraced(function* (methods: Methods, shared?: Route.SharedOptions) {
  const api = apiOf(methods, shared)
  const agent = api.agents[0]!
  const last: { method?: string; payload?: unknown; request?: HttpServerRequest } = {}
  const note = (method: string) => (payload: unknown) =>
    Effect.sync(() => void Object.assign(last, { method, payload }))
  const handlers = Object.fromEntries(Object.keys(methods).map((name) => [name, note(name)]))
  const spy = HttpRouter.middleware((next) => HttpServerRequest.use((request) => ((last.request = request), next)))
  const routes = AgentApi.layer(api, { docs: false }).pipe(Layer.provide([agent.toLayer(handlers as never), spy.layer]))
  const url = yield* listen(routes as Layer.Layer<never, never, HttpRouter.HttpRouter>)
  const layer = AgentApi.layerClient(api, agent, { baseUrl: url }).pipe(Layer.provide(FetchHttpClient.layer))
  const client = Context.getUnsafe(yield* Layer.build(layer as Layer.Layer<unknown>), agent)
  return {
    api,
    url,
    last,
    client,
    /** The payload that the handler got, or the faults, or the status. */
    send: (path: string, init?: RequestInit) =>
      Effect.map(request(url + path, init), ({ json, status }) =>
        status === 204 ? last.payload : (json?.errors ?? status)
      ),
    /** The payload that the handler got, or the reason of the failure. */
    call: (method: string, payload: unknown) =>
      Effect.suspend(() => {
        delete last.request
        return (client[method]!(payload) as Effect.Effect<void, { readonly reason: unknown }>).pipe(
          Effect.match({ onSuccess: () => last.payload, onFailure: ({ reason }) => reason })
        )
      })
  }
})
