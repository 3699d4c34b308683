/**
 * A remedy for a fault of libSQL's local client (libsql 0.5.29). It does not reset a statement that found the database
 * locked. Until that statement is garbage collected, every COMMIT on the connection fails, and a write outside a
 * transaction seems to succeed but is not committed. So the store writes only in transactions, and replaces such a
 * connection at once.
 */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Connection } from "effect/sql/SqlConnection"
import type { SqlError } from "effect/sql/SqlError"

interface Libsql {
  readonly config?: object
  readonly sdk?: { readonly protocol?: string; reconnect?(): Promise<void> }
}

const isStuck = /database is locked|SQL statements in progress/

const carriedOver = ["busy_timeout", "synchronous", "fullfsync", "foreign_keys", "cache_size", "wal_autocheckpoint"]

/** To be run while the connection is reserved, so that no transaction is open on it. */
export const replaceIfStuck = (sql: SqlClient, connection: Connection, words: string): Effect.Effect<void, SqlError> =>
  Effect.gen(function* () {
    const { config = {}, sdk } = sql as Libsql
    // A client that the user made may have other users, and transactions of theirs.
    const isOurs = sql.driver === "libsql" && sdk?.protocol === "file" && !("liveClient" in config)
    if (!isOurs || !isStuck.test(words)) return
    const settings = yield* Effect.forEach(carriedOver, (name) =>
      Effect.map(connection.executeValues(`PRAGMA ${name}`, []), ([row]) => `PRAGMA ${name} = ${Number(row?.[0])}`)
    )
    yield* Effect.promise(async () => sdk.reconnect?.())
    for (const setting of settings) yield* connection.executeValues(setting, [])
  }).pipe(Effect.uninterruptible)
