/** The catalogue over HTTP: one definition gives the routes, the OpenAPI document and the client. */
import * as NodeHttpClient from "@effect/platform-node/NodeHttpClient"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { Layer } from "effect"
import { AgentApi } from "effect-agents/http"
import { Inspector } from "effect-agents/inspector"
import { HttpRouter, type HttpServer, type HttpServerError } from "effect/http"
import { createServer } from "node:http"
import { Catalogue } from "./Catalogue.ts"

export const api = AgentApi.make({
  info: { title: "Checksum catalogue", version: "1.0.0" },
  agents: [Catalogue],
  brief: true
})

const routes = Layer.merge(AgentApi.layer(api), Inspector.layer())

export const layerServer = (port: number): Layer.Layer<HttpServer.HttpServer, HttpServerError.ServeError, Catalogue> =>
  HttpRouter.serve(routes, { disableLogger: true, disableListenLog: true }).pipe(
    Layer.provideMerge(NodeHttpServer.layer(createServer, { host: "127.0.0.1", port }))
  )

/** The same `Catalogue` service, whose calls go to the server at `baseUrl`. */
export const layerRemoteCatalogue = (baseUrl: string): Layer.Layer<Catalogue> =>
  AgentApi.layerClient(api, Catalogue, { baseUrl }).pipe(Layer.provide(NodeHttpClient.layerNodeHttp))
