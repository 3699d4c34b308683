/** `jobRunner.ts [PARAMETERS]`: runs jobs on DATABASE_URL; alone, or given its connections' parameters as one of many. */
import * as NodeClusterSocket from "@effect/platform-node/NodeClusterSocket"
import { PgClient } from "@effect/sql-pg"
import { Effect, Layer, Redacted } from "effect"
import { cluster } from "./archive.ts"
import { jobsLayer } from "./jobs.ts"

const parameters = process.argv[2]
const url = Redacted.make(process.env.DATABASE_URL!)

jobsLayer(console.log, () => process.kill(process.pid, "SIGKILL")).pipe(
  Layer.provide(parameters === undefined ? Layer.orDie(cluster) : Layer.orDie(NodeClusterSocket.layer())),
  Layer.provide(PgClient.layer({ url, startupParameters: JSON.parse(parameters ?? "{}") })),
  Layer.launch,
  Effect.runFork
)
