/** The manual's "Writing to your own tables", as it is written there, while the server ends its connections. */
import { assert, describe, it } from "@effect/vitest"
import { Cause, Context, Effect, Exit, Fiber, Layer, Logger } from "effect"
import { SqlClient } from "effect/sql"
import { cluster } from "./archive.ts"
import { freshDatabase, lacksPostgres, moduleFromManual, onPostgres, slowOnce } from "./support.ts"

interface Stocks {
  get(item: string): { receive(payload: { count: number }): Effect.Effect<void> }
}

interface Recipe {
  readonly Stocks: Context.Service<Stocks, Stocks>
  readonly StocksLive: Layer.Layer<Stocks, never, Layer.Success<typeof cluster> | SqlClient.SqlClient>
}

const onDatabase = (sql: SqlClient.SqlClient) =>
  Layer.provideMerge(cluster, Layer.merge(Layer.succeed(SqlClient.SqlClient, sql), Logger.layer([])))

const recipe = Effect.gen(function* () {
  const { sql } = yield* freshDatabase
  const file = moduleFromManual("cluster-durability.md", "StocksLive", "Stocks")
  const { Stocks, StocksLive }: Recipe = yield* Effect.promise(() => import(file))
  yield* sql`CREATE TABLE receipts (id text PRIMARY KEY)`
  yield* sql`CREATE TABLE stock (item text, count int CHECK (count >= 0))`
  yield* sql`INSERT INTO stock VALUES ('nails', 0)`
  const stocks = Context.get(yield* Layer.build(Layer.provide(StocksLive, onDatabase(sql))), Stocks)
  const total = Effect.map(sql<{ count: number }>`SELECT count FROM stock`, ([row]) => row!.count)
  return { add: (count: number) => stocks.get("nails").receive({ count }), sql, total }
})

const moments = [
  { moment: "UPDATE", trigger: "TRIGGER slow AFTER UPDATE ON stock" },
  { moment: "COMMIT", trigger: "CONSTRAINT TRIGGER slow AFTER UPDATE ON stock INITIALLY DEFERRED" }
]

describe.skipIf(lacksPostgres)(onPostgres("a handler's own tables"), () => {
  it.live.each(moments)("the recipe counts a call once whose connection ends in the $moment", ({ trigger }) =>
    Effect.gen(function* () {
      const { add, sql, total } = yield* recipe
      const sleeper = yield* slowOnce(sql, trigger, 20)
      const adding = yield* Effect.forkChild(add(5))
      yield* sql`SELECT pg_terminate_backend(${yield* sleeper})`
      yield* Fiber.join(adding)
      assert.equal(yield* total, 5)
    })
  )

  it.live("the recipe ends a call whose data is at fault, and goes on", () =>
    Effect.gen(function* () {
      const { add, total } = yield* recipe
      yield* add(5)
      for (const count of [-6, 2 ** 31 - 1]) {
        const exit = yield* Effect.exit(add(count))
        assert.isTrue(Exit.isFailure(exit) && Cause.hasDies(exit.cause))
      }
      yield* add(1)
      assert.equal(yield* total, 6)
    })
  )
})
