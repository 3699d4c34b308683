import { createServer } from "node:http"
import { json } from "node:stream/consumers"
import { expect, it } from "@effect/vitest"
import { Effect, Metric } from "effect"
import { HttpServer } from "effect/http"
import { OtlpExporter } from "effect/observability"
import { layer, order } from "../../examples/telemetry/kitchen.ts"

const collector = Effect.acquireRelease(
  Effect.callback((resume) => {
    const posts = []
    const server = createServer(async (request, response) => {
      posts.push({ path: request.url, body: await json(request) })
      response.end("{}")
    })
    server.listen(0, "127.0.0.1", () =>
      resume(Effect.succeed({ server, posts, url: `http://127.0.0.1:${server.address().port}` }))
    )
  }),
  ({ server }) => Effect.sync(() => server.close().closeAllConnections())
)

const attributesOf = ({ attributes }) =>
  Object.fromEntries(attributes.map(({ key, value }) => [key, value.stringValue]))

it.live("the example exports metrics as Prometheus text, and metrics and spans as OTLP", () =>
  Effect.gen(function* () {
    const { posts, url } = yield* collector
    const text = yield* Effect.gen(function* () {
      yield* Effect.all([order(0), order(0), order(0)], { concurrency: 3 })
      yield* (yield* OtlpExporter.Flusher).flush
      const address = HttpServer.formatAddress((yield* HttpServer.HttpServer).address)
      return yield* Effect.promise(() => fetch(`${address}/metrics`).then((response) => response.text()))
    }).pipe(
      Effect.provide(layer({ port: 0, collectorUrl: url })),
      Effect.provideService(Metric.MetricRegistry, new Map())
    )

    expect(text.split("\n")).toEqual(
      expect.arrayContaining([
        'agent_calls{agent="Kitchen",method="cook",state="Executing"} 0',
        'agent_calls_finished_total{agent="Kitchen",method="cook",completion="Handled"} 3',
        'agent_call_wait_seconds_bucket{agent="Kitchen",method="cook",le="+Inf"} 3',
        'agent_call_run_seconds_count{agent="Kitchen",method="cook"} 3'
      ])
    )

    const { metrics } = posts.find(({ path }) => path === "/v1/metrics").body.resourceMetrics[0].scopeMetrics[0]
    const [finished] = metrics.find(({ name }) => name === "agent_calls_finished_total").sum.dataPoints
    expect(finished.asDouble).toBe(3)
    expect(attributesOf(finished)).toEqual({ agent: "Kitchen", method: "cook", completion: "Handled" })

    const spans = posts.flatMap(({ body }) => body.resourceSpans?.[0].scopeSpans[0].spans ?? [])
    const parentOf = ({ parentSpanId }) => spans.find(({ spanId }) => spanId === parentSpanId)
    const calls = spans.filter(({ name }) => name === "stove").map(parentOf)
    expect(calls.map((call) => `${parentOf(call).name} > ${call.name}`)).toEqual(Array(3).fill("order > Kitchen.cook"))
    expect(calls[0].events.map(({ name }) => name)).toEqual(["Starting", "Accepted", "Executing", "Finished"])
    expect(attributesOf(calls[0])["agent.completion"]).toBe("Handled")
  })
)
