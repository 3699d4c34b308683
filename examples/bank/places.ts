/** Where the bank runs. Each layer provides the same `Accounts`. */
import * as NodeClusterSocket from "@effect/platform-node/NodeClusterSocket"
import { LibsqlClient } from "@effect/sql-libsql"
import { PgClient } from "@effect/sql-pg"
import { Effect, FileSystem, Layer, Option, type Redacted } from "effect"
import { AgentCluster } from "effect-agents/cluster"
import { SqlStore } from "effect-agents/sql"
import { RunnerAddress } from "effect/cluster"
import { join } from "node:path"
import { pathToFileURL } from "node:url"
import { Accounts } from "./Account.ts"
import { account } from "./handlers.ts"

// With `drain`, a command delivers its transfer before it exits.
const options = { idleTimeout: "5 minutes", drain: "5 seconds" } as const

const sqlite = Effect.fnUntraced(function* (folder: string) {
  yield* FileSystem.FileSystem.use((fs) => fs.makeDirectory(folder, { recursive: true }))
  return LibsqlClient.layer({ url: pathToFileURL(join(folder, "bank.db")).href })
}, Layer.unwrap)

/** The whole bank in this process, kept in a folder. */
export const inFolder = (folder: string) =>
  Accounts.toLayer(account, options).pipe(Layer.provide(SqlStore.layer()), Layer.provide(sqlite(folder)))

/** The server ends the session of a runner that has frozen, and so frees its share of the accounts. */
const postgres = (url: Redacted.Redacted) =>
  PgClient.layer({ url, startupParameters: { idle_in_transaction_session_timeout: "20s", tcp_user_timeout: "20s" } })

/** One of several runners. The others reach it at `host` and `port`. */
export const asRunner = (url: Redacted.Redacted, host: string, port: number) =>
  AgentCluster.layer(Accounts, account, options).pipe(
    Layer.provide(
      NodeClusterSocket.layer({ shardingConfig: { runnerAddress: Option.some(RunnerAddress.make(host, port)) } })
    ),
    Layer.provide(SqlStore.layer()),
    Layer.provide(postgres(url))
  )

/** A process that calls the runners, and holds no account. */
export const asClient = (url: Redacted.Redacted) =>
  AgentCluster.layerClient(Accounts).pipe(
    Layer.provide(NodeClusterSocket.layer({ clientOnly: true })),
    Layer.provide(postgres(url))
  )
