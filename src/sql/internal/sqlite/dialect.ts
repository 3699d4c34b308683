/** SQLite 3.38 or later, through any driver. */
import * as Effect from "effect/Effect"
import type { StoreError } from "../../../internal/definition/storeTypes.ts"
import { type Database, realSleep } from "../storage/database.ts"
import type { Dialect } from "../storage/dialect.ts"
import type { Tables } from "../storage/tables.ts"
import { sqliteCommit } from "./commit.ts"
import { sqliteFormat } from "./format.ts"
import { sqliteQueries } from "./queries.ts"

const busyMillis = 5000
const retryMillis = 20
const fullSync = 2

const prepare = Effect.fnUntraced(function* (database: Database): Effect.fn.Return<string | undefined, StoreError> {
  const pragma = (text: string) =>
    Effect.map(database.runOnce([`PRAGMA ${text}`, []]), ([row]) => Object.values(row ?? {})[0])

  if (Number(yield* pragma("busy_timeout")) === 0) yield* pragma(`busy_timeout = ${busyMillis}`)
  // The change to WAL does not wait for another process that is making it, whatever the busy timeout.
  const deadline = Date.now() + busyMillis
  const toWal: Effect.Effect<unknown, StoreError> = Effect.catchIf(
    pragma("journal_mode = WAL"),
    ({ detail }) => detail.includes("database is locked") && Date.now() < deadline,
    () => Effect.andThen(realSleep(retryMillis), toWal)
  )
  const journal = yield* toWal
  if (Number(yield* pragma("synchronous")) < fullSync) yield* pragma("synchronous = FULL")
  // Without this, a sync on macOS stops at the drive's cache. Elsewhere it does nothing.
  yield* pragma("fullfsync = ON")
  return journal === "memory" || journal === "off" ? "the SQLite database is in memory" : undefined
})

export const sqlite = (database: Database, tables: Tables): Dialect => ({
  prepare: prepare(database),
  format: sqliteFormat(database, tables),
  queries: sqliteQueries(tables),
  readMany: (statement) =>
    Effect.map(database.run<{ readonly packed: string }>(statement), (rows) =>
      rows.map(({ packed }) => JSON.parse(packed))
    ),
  write: (statement) => database.atomically([statement]),
  commit: sqliteCommit(database, tables)
})
