import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Config, Layer } from "effect"
import { AgentApi } from "effect-agents/http"
import { HttpRouter } from "effect/http"
import { KeyValueStore } from "effect/persistence"
import { createServer } from "node:http"
import { api } from "./api.ts"
import { ShowsLive } from "./Shows.ts"

const Http = NodeHttpServer.layerConfig(createServer, {
  host: Config.String("HOST").pipe(Config.withDefault("127.0.0.1")),
  port: Config.Int("PORT").pipe(Config.withDefault(3000))
})

HttpRouter.serve(AgentApi.layer(api)).pipe(
  Layer.provide(ShowsLive),
  Layer.provide(KeyValueStore.layerFileSystem("data")),
  Layer.provide(Http),
  Layer.launch,
  NodeRuntime.runMain
)
