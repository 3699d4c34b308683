// Keeps the kitchen busy until Ctrl-C: npx tsx examples/telemetry/main.ts
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Config, Effect, Random } from "effect"
import { layer, order } from "./kitchen.ts"

const guest = Random.nextIntBetween(10, 600).pipe(Effect.flatMap(order), Effect.ignore, Effect.forever)

Effect.gen(function* () {
  const collectorUrl = yield* Config.String("OTEL_EXPORTER_OTLP_ENDPOINT").pipe(
    Config.withDefault("http://127.0.0.1:4318")
  )
  const guests = Effect.replicateEffect(guest, 8, { concurrency: "unbounded" })
  yield* Effect.provide(guests, layer({ port: 9464, collectorUrl }))
}).pipe(NodeRuntime.runMain)
