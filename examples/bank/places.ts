/** Where the bank runs. Each layer provides the same `Accounts`, and has the ledger ready before calls can come. */
import * as NodeClusterSocket from "@effect/platform-node/NodeClusterSocket"
import * as NodeCrypto from "@effect/platform-node/NodeCrypto"
import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import { PgClient } from "@effect/sql-pg"
import { PgliteClient } from "@effect/sql-pglite"
import { Effect, Layer, Option, type Redacted } from "effect"
import { AgentCluster } from "effect-agents/cluster"
import { RunnerAddress, type ShardingConfig, SingleRunner } from "effect/cluster"
import { join } from "node:path"
import { Accounts } from "./Account.ts"
import { claimFolder } from "./folder.ts"
import { AccountsLive } from "./handlers.ts"
import { Ledger } from "./Ledger.ts"

/** The whole bank in this process, kept in a folder. */
export const inFolder = (folder: string) =>
  AccountsLive.pipe(
    // Locks in SQL would outlive a crash, and there is no other runner to keep out.
    Layer.provide(SingleRunner.layer({ runnerStorage: "memory" })),
    Layer.provide(Ledger.layer),
    Layer.provide(Layer.unwrap(Effect.as(claimFolder(folder), PgliteClient.layer({ dataDir: join(folder, "data") })))),
    Layer.provide([NodeFileSystem.layer, NodeCrypto.layerDigest])
  )

/** The server ends the session of a process that has frozen, and so frees the rows that it had locked. */
const postgres = (url: Redacted.Redacted) =>
  PgClient.layer({ url, startupParameters: { idle_in_transaction_session_timeout: "20s", tcp_user_timeout: "20s" } })

/** One of several runners. The others reach it at `host` and `port`. */
export const asRunner = (url: Redacted.Redacted, host: string, port: number) =>
  AccountsLive.pipe(
    Layer.provide(
      NodeClusterSocket.layer({ shardingConfig: { runnerAddress: Option.some(RunnerAddress.make(host, port)) } })
    ),
    Layer.provide(Ledger.layer),
    Layer.provide(postgres(url))
  )

/** A process that calls the runners, and holds no account. */
export const asClient = (url: Redacted.Redacted, shardingConfig?: Partial<ShardingConfig.ShardingConfig["Service"]>) =>
  AgentCluster.layerClient(Accounts).pipe(
    Layer.provide(NodeClusterSocket.layer({ clientOnly: true, shardingConfig })),
    Layer.provide(postgres(url))
  )
