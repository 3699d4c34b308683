// An agent with metrics, exported as Prometheus text, and with its spans as OTLP.
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { Effect, Layer, Schema } from "effect"
import { Agent, type AgentError, Method } from "effect-agents"
import { FetchHttpClient, HttpRouter } from "effect/http"
import { Otlp, PrometheusMetrics } from "effect/observability"
import { createServer } from "node:http"

export class Kitchen extends Agent.Service<Kitchen>()("Kitchen", {
  cook: Method.make({ payload: { millis: Schema.Int } })
}) {}

const KitchenLive = Kitchen.toLayer(
  { cook: ({ millis }) => Effect.withSpan(Effect.sleep(millis), "stove") },
  { metrics: true, concurrency: 2, expiration: "1 second" }
)

/** The caller is inside a span, so its call gets one too. */
export const order = (millis: number): Effect.Effect<void, AgentError.AgentError, Kitchen> =>
  Kitchen.use((kitchen) => kitchen.cook({ millis })).pipe(Effect.withSpan("order"))

/** Serves `/metrics` on `port`, and posts to the OTLP collector at `collectorUrl`. */
export const layer = (options: { readonly port: number; readonly collectorUrl: string }) => {
  const Prometheus = HttpRouter.serve(PrometheusMetrics.layerHttp(), { disableLogger: true }).pipe(
    Layer.provideMerge(NodeHttpServer.layer(createServer, { host: "127.0.0.1", port: options.port }))
  )
  const Collector = Otlp.layerJson({ baseUrl: options.collectorUrl, resource: { serviceName: "kitchen" } }).pipe(
    Layer.provide(FetchHttpClient.layer)
  )
  // The exporters go under the agent, whose handlers use the tracer that it was made with.
  return Layer.provideMerge(KitchenLive, Layer.merge(Prometheus, Collector))
}
