/** Making the tables, and living beside the user's own use of the client. */
import { assert, it } from "@effect/vitest"
import { Effect, Logger } from "effect"
import { openStorage } from "../../src/sql/internal/open.ts"
import { tablesOf } from "../../src/sql/internal/storage/tables.ts"
import { recording } from "./recording.ts"
import { at, commit, open, part, reminder, value } from "./rows.ts"
import { postgres, type TestStore } from "./stores.ts"

const a = at("1")

export const opening = (store: TestStore): void => {
  it.live("stores that start together make the tables once", () =>
    Effect.gen(function* () {
      const { connect, prefix, sql } = yield* store.database
      const clients = yield* Effect.replicateEffect(connect(), 6)
      yield* Effect.forEach(clients, (sql) => open({ prefix, sql }), { concurrency: "unbounded" })
      assert.deepStrictEqual(yield* sql`SELECT version FROM ${sql(`${prefix}_format`)}`.values, [[1]])
    })
  )

  it.live("tables that are up to date are only read", () =>
    Effect.gen(function* () {
      const database = yield* store.database
      yield* open(database)
      const { sql, trips } = recording(database.sql)
      yield* open({ ...database, sql })
      for (const [text] of trips.flat()) assert.match(text, /^(SELECT|PRAGMA)/)
    })
  )

  it.live("a newer format is refused", () =>
    Effect.gen(function* () {
      const { prefix, sql } = yield* store.database
      yield* open({ prefix, sql })
      yield* sql`INSERT INTO ${sql(`${prefix}_format`)} VALUES (2)`
      assert.include((yield* Effect.flip(open({ prefix, sql }))).message, `${prefix}_* have format version 2`)
    })
  )

  it.live("a table of the user's with one of the names is left alone, and nothing is made", () =>
    Effect.gen(function* () {
      const { prefix, sql } = yield* store.database
      yield* sql`CREATE TABLE ${sql(`${prefix}_messages`)} (mine text)`
      assert.match((yield* Effect.flip(open({ prefix, sql }))).message, /could not be made.*_messages"? already exists/)
      yield* sql`DROP TABLE ${sql(`${prefix}_messages`)}`
      assert.deepStrictEqual(yield* (yield* open({ prefix, sql })).commit(commit([part(a, 0)])), [])
    })
  )

  it.live("a client's transforms of names change nothing", () =>
    Effect.gen(function* () {
      const { connect, prefix } = yield* store.database
      const shout = (name: string) => name.toUpperCase()
      const sql = yield* connect({ transformResultNames: shout, transformQueryNames: shout })
      const storage = yield* open({ prefix, sql })
      const [values, messages] = [[value('{"a_b":1}')], [reminder(a, "r", 1)]]
      assert.deepStrictEqual(yield* storage.commit(commit([part(at("2"), 1), part(a, 0, { values, messages })])), [0])
      assert.deepStrictEqual(yield* storage.load([a]), [{ revision: 1, commit: "c", values, hasReceipts: false }])
      assert.deepStrictEqual(yield* storage.reminders(a), messages)
    })
  )

  it.live("a commit that fails leaves nothing, and says what the database said", () =>
    Effect.gen(function* () {
      const storage = yield* open(yield* store.database)
      const messages = [reminder(a, "same", 1, "r1"), reminder(a, "same", 1, "r2")]
      const error = yield* Effect.flip(storage.commit(commit([part(a, 0, { values: [value("1")], messages })])))
      assert.match(error.message, /unique constraint/i)
      assert.deepStrictEqual(yield* storage.commit(commit([part(a, 0, { messages: messages.slice(1) })])), [])
      assert.deepStrictEqual((yield* storage.load([a]))[0]!.values, [])
    })
  )

  if (store === postgres) {
    it.live("a caller's rollback takes back neither the tables nor a commit", () =>
      Effect.gen(function* () {
        const { prefix, sql } = yield* store.database
        const inside = Effect.tap(open({ prefix, sql }), (storage) => storage.commit(commit([part(a, 0)])))
        const storage = yield* Effect.flip(sql.withTransaction(Effect.flip(inside))).pipe(
          Effect.filterOrFail((each) => "load" in each)
        )
        assert.strictEqual((yield* storage.load([a]))[0]!.revision, 1)
      })
    )
  } else {
    it.live("in a transaction that holds the only connection, it fails and says why", () =>
      Effect.gen(function* () {
        const { prefix, sql } = yield* store.database
        yield* open({ prefix, sql })
        const error = yield* Effect.flip(sql.withTransaction(openStorage(sql, tablesOf("test", prefix), 20)))
        assert.match(error.message, /no connection to the database in 10 ms.*after the transaction/)
      })
    )
  }

  it.live("warns once if the database does not sync", () =>
    Effect.gen(function* () {
      const { prefix, sql } = yield* store.database
      const logged: Array<unknown> = []
      const opened = Effect.provide(
        openStorage(sql, tablesOf("test", prefix), 30_000),
        Logger.layer([Logger.make(({ message }) => logged.push(message))])
      )
      yield* Effect.replicateEffect(opened, 2)
      const isOff = store.dialect === "postgres" && (yield* sql`SHOW fsync`.values)[0]![0] === "off"
      assert.match(logged.join("\n"), isOff ? /^SqlStore: the database runs with fsync off.*$/ : /^$/)
    })
  )
}
