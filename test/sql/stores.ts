/** The databases that the SQL store is tested on. Each test gets an empty store, which goes when its scope closes. */
import { LibsqlClient } from "@effect/sql-libsql"
import { PgClient } from "@effect/sql-pg"
import { PgliteClient } from "@effect/sql-pglite"
import { Context, Effect, Layer, ManagedRuntime, Redacted, type Scope } from "effect"
import type { Store } from "effect-agents"
import { SqlStore } from "effect-agents/sql"
import { SqlClient } from "effect/sql"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { afterAll } from "vitest"

export interface ClientOptions {
  readonly transformResultNames?: (name: string) => string
  readonly transformQueryNames?: (name: string) => string
}

export interface TestDatabase {
  readonly prefix: string
  readonly sql: SqlClient.SqlClient
  /** Another client, as another process would have. On PGlite all have one connection, so only one may use transactions. */
  readonly connect: (options?: ClientOptions) => Effect.Effect<SqlClient.SqlClient, never, Scope.Scope>
  /** A store on `sql`, or on another client. Each layer that this gives is a store of its own, on the same tables. */
  readonly layer: (options?: SqlStore.Options, sql?: SqlClient.SqlClient) => Layer.Layer<Store.Store, Store.StoreError>
}

export interface TestStore {
  readonly name: string
  readonly dialect: "sqlite" | "postgres"
  readonly skip?: boolean
  readonly database: Effect.Effect<TestDatabase, never, Scope.Scope>
}

const clientOf = <E>(layer: Layer.Layer<SqlClient.SqlClient, E>) =>
  Effect.orDie(Effect.map(Layer.build(Layer.fresh(layer)), Context.get(SqlClient.SqlClient)))

const databaseOf = Effect.fnUntraced(function* (connect: TestDatabase["connect"]) {
  const prefix = `t_${crypto.randomUUID().replaceAll("-", "").slice(0, 16)}`
  const sql = yield* connect()
  const layer: TestDatabase["layer"] = (options, client = sql) =>
    Layer.provide(SqlStore.layer({ prefix, ...options }), Layer.succeed(SqlClient.SqlClient, client))
  return { prefix, sql, connect, layer } satisfies TestDatabase
})

export const temporaryFile = Effect.map(
  Effect.acquireRelease(
    Effect.sync(() => mkdtempSync(join(tmpdir(), "effect-agents-sql-"))),
    (folder) => Effect.sync(() => rmSync(folder, { recursive: true }))
  ),
  (folder) => join(folder, "store.db")
)

const dropping = Effect.fnUntraced(function* (connect: TestDatabase["connect"]) {
  const database = yield* databaseOf(connect)
  const { prefix, sql } = database
  const tables = ["format", "instances", "values", "messages", "receipts"].map((name) => `${prefix}_${name}`)
  const drop = `DO $$ BEGIN DROP TABLE IF EXISTS ${tables.join()}; DROP FUNCTION IF EXISTS ${prefix}_use_indexes; END $$`
  yield* Effect.addFinalizer(() => Effect.orDie(sql.unsafe(drop).unprepared))
  return database
})

export const sqlite: TestStore = {
  name: "SQLite",
  dialect: "sqlite",
  database: Effect.flatMap(temporaryFile, (file) =>
    databaseOf((options) => clientOf(LibsqlClient.layer({ url: `file:${file}`, ...options })))
  )
}

/** A driver with no atomic batch. */
export const nodeSqlite: TestStore = {
  name: "node:sqlite",
  dialect: "sqlite",
  database: Effect.gen(function* () {
    const { SqliteClient } = yield* Effect.promise(() => import("@effect/sql-sqlite-node"))
    const filename = yield* temporaryFile
    return yield* databaseOf((options) => clientOf(SqliteClient.layer({ filename, ...options })))
  })
}

// It takes seconds to start, so a file's tests share one, which starts when the first needs it.
const shared = ManagedRuntime.make(PgliteClient.layer())
afterAll(() => shared.dispose())

export const pglite: TestStore = {
  name: "PGlite",
  dialect: "postgres",
  database: Effect.flatMap(
    Effect.promise(() => shared.runPromise(PgliteClient.PgliteClient)),
    ({ pglite: liveClient }) => dropping((options) => clientOf(PgliteClient.layer({ liveClient, ...options })))
  )
}

const url = process.env.TEST_POSTGRES_URL

export const postgres: TestStore = {
  name: `PostgreSQL${url === undefined ? " (needs a server: run under scripts/with-postgres.sh)" : ""}`,
  dialect: "postgres",
  skip: url === undefined,
  database: dropping((options) => clientOf(PgClient.layer({ url: Redacted.make(url!), ...options })))
}

export const stores: ReadonlyArray<TestStore> = [sqlite, pglite, postgres]
