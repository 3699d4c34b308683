/** From a client to a storage whose tables are ready. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { StoreError } from "../../internal/definition/storeTypes.ts"
import type { Storage } from "../../internal/durable/storage.ts"
import { Database } from "./storage/database.ts"
import { migrate } from "./storage/migrate.ts"
import { postgres } from "./postgres/dialect.ts"
import { sqlite } from "./sqlite/dialect.ts"
import { sqlStorage } from "./storage/sqlStorage.ts"
import type { Tables } from "./storage/tables.ts"

const longestConnectionWait = 5000

const warned = new WeakSet<SqlClient>()

export const openStorage = Effect.fnUntraced(function* (
  sql: SqlClient,
  tables: Tables,
  patience: number
): Effect.fn.Return<Storage, StoreError> {
  const dialectOf = sql.onDialectOrElse({ sqlite: () => sqlite, pg: () => postgres, orElse: () => undefined })
  if (dialectOf === undefined) {
    return yield* new StoreError({ detail: `SqlStore needs SQLite or PostgreSQL, but the client is for ${sql.driver}` })
  }
  // Well within the patience, so that the calls that fail are told what they waited for.
  const database = new Database(sql, Math.min(longestConnectionWait, Math.ceil(patience / 2)))
  const dialect = dialectOf(database, tables)
  const unsynced = yield* dialect.prepare
  yield* migrate(database, tables, dialect.format)
  if (unsynced !== undefined && !warned.has(sql)) {
    warned.add(sql)
    yield* Effect.logWarning(`SqlStore: ${unsynced}, so a crash can lose changes that calls were told are stored`)
  }
  return sqlStorage(database, dialect)
})
