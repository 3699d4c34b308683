/**
 * A `Store` in your own SQLite or PostgreSQL database.
 *
 * @module
 */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { SqlClient } from "effect/sql/SqlClient"
import { Store, type StoreError } from "../internal/definition/storeTypes.ts"
import { makeStore } from "../internal/durable/engine.ts"
import { type Options as StoreOptions, settingsOf } from "../internal/durable/settings.ts"
import { openStorage } from "./internal/open.ts"
import { tablesOf } from "./internal/storage/tables.ts"

/** The limits of a store, and the names of its tables. */
export interface Options extends StoreOptions {
  /** Starts the name of each table: up to 40 of `a-z`, `0-9` and `_`. Default: `"effect_agents"`. */
  readonly prefix?: string | undefined
}

const owner = "SqlStore.layer"

/**
 * Keeps state, reminders and sends in the database of any `SqlClient` for SQLite or PostgreSQL. It makes and migrates
 * its own tables, and never joins a caller's transaction.
 *
 * ```ts
 * import { LibsqlClient } from "@effect/sql-libsql"
 * import { Layer } from "effect"
 * import { SqlStore } from "effect-agents/sql"
 *
 * const StoreLive = SqlStore.layer().pipe(Layer.provide(LibsqlClient.layer({ url: "file:agents.db" })))
 * ```
 */
export const layer = (options?: Options): Layer.Layer<Store, StoreError, SqlClient> => {
  const settings = settingsOf(owner, options, ["prefix"])
  const tables = tablesOf(owner, options?.prefix)
  return Layer.effect(
    Store,
    Effect.gen(function* () {
      const storage = yield* openStorage(yield* SqlClient, tables, settings.patience)
      return yield* makeStore(storage, settings)
    })
  )
}
