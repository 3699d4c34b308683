/** The manual's "State in SQL", as it is written there, and the bank, while the server ends their connections. */
import { assert, describe, it } from "@effect/vitest"
import { Cause, Context, Effect, Exit, Fiber, Layer, Logger } from "effect"
import { SqlClient } from "effect/sql"
import { Accounts } from "../../examples/bank/Account.ts"
import { AccountsLive } from "../../examples/bank/handlers.ts"
import { Ledger } from "../../examples/bank/Ledger.ts"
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
  return { add: (count: number) => stocks.get("nails").receive({ count }), sql, table: "stock", total }
})

const bank = Effect.gen(function* () {
  const { sql } = yield* freshDatabase
  const layer = AccountsLive.pipe(Layer.provide(Ledger.layer), Layer.provide(onDatabase(sql)))
  const ada = Context.get(yield* Layer.build(layer), Accounts).get("ada")
  const add = (amount: number) => Effect.asVoid(ada.deposit({ id: `${amount}`, amount }))
  return { add, sql, table: "bank_accounts", total: ada.balance() }
})

const moments = [
  { moment: "UPDATE", trigger: (table: string) => `TRIGGER slow AFTER UPDATE ON ${table}` },
  {
    moment: "COMMIT",
    trigger: (table: string) => `CONSTRAINT TRIGGER slow AFTER UPDATE ON ${table} INITIALLY DEFERRED`
  }
]

describe.skipIf(lacksPostgres)(onPostgres("state in SQL"), () => {
  const cases = moments.flatMap((each) => [
    { ...each, name: "the recipe", start: recipe },
    { ...each, name: "the bank", start: bank }
  ])

  it.live.each(cases)("$name counts a call once whose connection ends in the $moment", ({ start, trigger }) =>
    Effect.gen(function* () {
      const { add, sql, table, total } = yield* start
      const sleeper = yield* slowOnce(sql, trigger(table), 20)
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
