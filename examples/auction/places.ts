/** Where the agents run. Both layers provide the same two services from the same handlers. */
import * as NodeClusterSocket from "@effect/platform-node/NodeClusterSocket"
import { LibsqlClient } from "@effect/sql-libsql"
import { PgClient } from "@effect/sql-pg"
import { Layer, Option, type Redacted } from "effect"
import { AgentCluster } from "effect-agents/cluster"
import { SqlStore } from "effect-agents/sql"
import { RunnerAddress } from "effect/cluster"
import { pathToFileURL } from "node:url"
import { Auctions, Wallets } from "./agents.ts"
import { auction, wallet } from "./handlers.ts"

const options = { idleTimeout: "5 minutes" } as const

/** All in this process, kept in a SQLite file. */
export const inFile = (file: string) =>
  Auctions.toLayer(auction, options).pipe(
    Layer.provideMerge(Wallets.toLayer(wallet, options)),
    Layer.provide(SqlStore.layer()),
    Layer.provide(LibsqlClient.layer({ url: pathToFileURL(file).href }))
  )

// With these, PostgreSQL ends the session of a runner that has frozen, and so frees its share of the keys.
const startupParameters = { idle_in_transaction_session_timeout: "20s", tcp_user_timeout: "20s" }

/** One of several runners, which the others reach at `host` and `port`. */
export const asRunner = (url: Redacted.Redacted, host: string, port: number) =>
  AgentCluster.layer(Auctions, auction, options).pipe(
    Layer.provideMerge(AgentCluster.layer(Wallets, wallet, options)),
    Layer.provide(
      NodeClusterSocket.layer({ shardingConfig: { runnerAddress: Option.some(RunnerAddress.make(host, port)) } })
    ),
    Layer.provide(SqlStore.layer()),
    Layer.provide(PgClient.layer({ url, startupParameters }))
  )
