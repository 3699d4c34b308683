import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { LibsqlClient } from "@effect/sql-libsql"
import { Config, Layer } from "effect"
import { AgentApi } from "effect-agents/http"
import { SqlStore } from "effect-agents/sql"
import { HttpRouter } from "effect/http"
import { createServer } from "node:http"
import { api } from "./api.ts"
import { ShowsLive } from "./Shows.ts"

const Http = NodeHttpServer.layerConfig(createServer, {
  host: Config.String("HOST").pipe(Config.withDefault("127.0.0.1")),
  port: Config.Int("PORT").pipe(Config.withDefault(3000))
})

HttpRouter.serve(AgentApi.layer(api)).pipe(
  Layer.provide(ShowsLive),
  Layer.provide(SqlStore.layer()),
  Layer.provide(LibsqlClient.layer({ url: "file:shows.db" })),
  Layer.provide(Http),
  Layer.launch,
  NodeRuntime.runMain
)
