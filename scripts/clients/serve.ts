// Serves the API on a free port while a command runs, with its address in API_URL.
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { Effect, Layer } from "effect"
import { AgentApi } from "effect-agents/http"
import { HttpRouter, HttpServer } from "effect/http"
import { spawn } from "node:child_process"
import { once } from "node:events"
import { createServer } from "node:http"
import { api, PetsLive } from "./api.ts"

const [command, ...args] = process.argv.slice(2)

const ServerLive = HttpRouter.serve(AgentApi.layer(api), { disableLogger: true, disableListenLog: true }).pipe(
  Layer.provide(PetsLive),
  Layer.provideMerge(NodeHttpServer.layer(createServer, { host: "127.0.0.1", port: 0 }))
)

await Effect.gen(function* () {
  const env = { ...process.env, API_URL: HttpServer.formatAddress((yield* HttpServer.HttpServer).address) }
  const [status] = yield* Effect.promise(() => once(spawn(command!, args, { env, stdio: "inherit" }), "exit"))
  process.exitCode = status ?? 1
}).pipe(Effect.provide(ServerLive), Effect.runPromise)
