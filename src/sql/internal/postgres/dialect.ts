/** PostgreSQL 12 or later, and PGlite. */
import * as Effect from "effect/Effect"
import { StoreError } from "../../../internal/definition/storeTypes.ts"
import type { Database } from "../storage/database.ts"
import type { Dialect } from "../storage/dialect.ts"
import type { Tables } from "../storage/tables.ts"
import { postgresCommit } from "./commit.ts"
import { postgresFormat } from "./format.ts"
import { postgresQueries } from "./queries.ts"

const syncSettings = ["fsync", "synchronous_commit"]

const prepare = Effect.fnUntraced(function* (database: Database): Effect.fn.Return<string | undefined, StoreError> {
  const columns = ["server_encoding", ...syncSettings].map((name) => `current_setting('${name}') AS ${name}`)
  const [settings = {}] = yield* database.runOnce([`SELECT ${columns.join(", ")}`, []])
  const encoding = settings.server_encoding
  // In any other, one character of one call would fail the commit of all that are grouped with it.
  if (encoding !== "UTF8" && encoding !== "SQL_ASCII") {
    return yield* new StoreError({ detail: `SqlStore needs a database in UTF8, but this one is in ${encoding}` })
  }
  const off = syncSettings.filter((name) => settings[name] === "off")
  return off.length === 0 ? undefined : `the database runs with ${off.join(" and ")} off`
})

export const postgres = (database: Database, tables: Tables): Dialect => ({
  prepare: prepare(database),
  format: postgresFormat(database, tables),
  queries: postgresQueries(tables),
  readMany: (statement) => database.run(statement),
  write: (statement) => database.runOnce(statement),
  commit: postgresCommit(database, tables)
})
