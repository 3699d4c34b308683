/** A runner of the accounts, on DATABASE_URL, HOST and PORT. */
import * as NodeClusterSocket from "@effect/platform-node/NodeClusterSocket"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { PgClient } from "@effect/sql-pg"
import { Effect, Layer, Logger, Redacted } from "effect"
import { SqlStore } from "effect-agents/sql"
import { AccountsLive } from "./accounts.ts"

const Postgres = PgClient.layer({
  url: Redacted.make(process.env.DATABASE_URL!),
  startupParameters: { idle_in_transaction_session_timeout: "5s", tcp_user_timeout: "5s" }
})

const Live = AccountsLive.pipe(Layer.provide([NodeClusterSocket.layer(), SqlStore.layer()]), Layer.provide(Postgres))

Effect.andThen(Effect.log("Listens."), Effect.never).pipe(
  Effect.ensuring(Effect.log("Closes.")),
  Effect.provide(Live),
  Effect.provide(Logger.layer([Logger.consoleLogFmt])),
  NodeRuntime.runMain
)
