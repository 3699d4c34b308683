/** What only a SQLite file has: its settings, and its one lock. */
import { LibsqlClient } from "@effect/sql-libsql"
import { assert, it } from "@effect/vitest"
import { Effect, Logger } from "effect"
import { Reactivity } from "effect/reactivity"
import { SqlClient, Statement } from "effect/sql"
import { openStorage } from "../../src/sql/internal/open.ts"
import { tablesOf } from "../../src/sql/internal/storage/tables.ts"
import { at, commit, open, part, send, value } from "./rows.ts"
import { sqlite } from "./stores.ts"

const a = at("1")

it.live("a file gets WAL, full syncs and a busy timeout", () =>
  Effect.gen(function* () {
    const { prefix, sql } = yield* sqlite.database
    yield* sql`PRAGMA synchronous = OFF`
    yield* open({ prefix, sql })
    const settings = ["journal_mode", "synchronous", "busy_timeout"].map((name) => sql.unsafe(`PRAGMA ${name}`).values)
    assert.deepStrictEqual((yield* Effect.all(settings)).flat(2), ["wal", 2, 5000])
  })
)

it.live("a commit fails while another process holds the lock, and the next is stored", () =>
  Effect.gen(function* () {
    const { connect, prefix, sql } = yield* sqlite.database
    yield* sql`PRAGMA busy_timeout = 1`
    const storage = yield* open({ prefix, sql })
    const other = yield* connect()
    const seen = yield* open({ prefix, sql: other })
    for (const [revision, messages] of [[], [send(a, "s")], []].entries()) {
      const write = storage.commit(commit([part(a, revision, { messages })]))
      assert.include((yield* other.withTransaction(Effect.flip(write))).message, "database is locked")
      assert.deepStrictEqual(yield* write, [])
      assert.strictEqual((yield* seen.load([a]))[0]!.revision, revision + 1)
    }
    assert.deepStrictEqual(yield* sql`PRAGMA busy_timeout`.values, [[1]])
  })
)

it.live(
  "after a statement of the user's has found the database locked, no commit is taken for stored that is not",
  () =>
    Effect.gen(function* () {
      const { connect, prefix, sql } = yield* sqlite.database
      yield* sql`PRAGMA busy_timeout = 1`
      const storage = yield* open({ prefix, sql })
      const other = yield* connect()
      yield* other.withTransaction(Effect.flip(sql`CREATE TABLE mine (n)`))
      yield* Effect.retry(storage.commit(commit([part(a, 0, { values: [value("1")] })])), { times: 1 })
      assert.strictEqual((yield* (yield* open({ prefix, sql: other })).load([a]))[0]!.revision, 1)
    })
)

it.live("a database in memory works with any kind of integer, and is warned of", () =>
  Effect.gen(function* () {
    for (const intMode of ["bigint", "string"] as const) {
      const logged: Array<unknown> = []
      const sql = yield* LibsqlClient.make({ url: ":memory:", intMode })
      const logger = Logger.layer([Logger.make(({ message }) => logged.push(message))])
      const storage = yield* Effect.provide(openStorage(sql, tablesOf("test"), 30_000), logger)
      const values = [value("1")]
      assert.deepStrictEqual(yield* storage.commit(commit([part(at("2"), 1), part(a, 0, { values })])), [0])
      assert.deepStrictEqual(yield* storage.load([a]), [{ revision: 1, commit: "c", values, hasReceipts: false }])
      assert.match(logged.join("\n"), /^SqlStore: the SQLite database is in memory.*$/)
    }
  }).pipe(Effect.provide(Reactivity.layer))
)

it.live("another dialect is refused", () =>
  Effect.gen(function* () {
    const compiler = Statement.makeCompilerSqlite()
    Object.defineProperty(compiler, "dialect", { value: "mysql" })
    const sql = yield* SqlClient.make({ driver: "mysql2", acquirer: Effect.never, compiler, spanAttributes: [] })
    const error = yield* Effect.flip(open({ prefix: "p", sql }))
    assert.strictEqual(error.message, "SqlStore needs SQLite or PostgreSQL, but the client is for mysql2")
  }).pipe(Effect.provide(Reactivity.layer))
)
