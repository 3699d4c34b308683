/** Serves the counters from the SQLite file whose URL it is given, and prints its port. */
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { Layer } from "effect"
import { AgentApi } from "effect-agents/http"
import { SqlStore } from "effect-agents/sql"
import { HttpRouter } from "effect/http"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { Counters, countersLayer } from "./agents.ts"
import { runOn } from "./callers.ts"

const server = createServer()
const api = AgentApi.make({ info: { title: "Counters", version: "1" }, agents: [Counters] })

const served = HttpRouter.serve(AgentApi.layer(api), { disableLogger: true, disableListenLog: true }).pipe(
  Layer.provide(NodeHttpServer.layer(() => server, { host: "127.0.0.1", port: 0 })),
  Layer.provide(countersLayer()),
  Layer.provide(SqlStore.layer())
)

await runOn(process.argv[2]!, Layer.build(served))
console.log(JSON.stringify({ port: (server.address() as AddressInfo).port }))
