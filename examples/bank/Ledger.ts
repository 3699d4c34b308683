/** The bank's own tables: each account's balance, and the entries that made it. */
import { Context, Effect, Layer } from "effect"
import { Migrator, SqlClient } from "effect/sql"

const createTables = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  yield* sql`CREATE TABLE bank_accounts (name text PRIMARY KEY, balance bigint NOT NULL)`
  yield* sql`
    CREATE TABLE bank_entries (
      delivery_id text PRIMARY KEY,
      account text NOT NULL REFERENCES bank_accounts,
      amount bigint NOT NULL,
      balance bigint NOT NULL
    )`
})

interface Row {
  readonly balance: unknown
}

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  yield* Migrator.make({})({ table: "bank_migrations", loader: Migrator.fromRecord({ "1_tables": createTables }) })

  const balanceOf = (account: string) =>
    Effect.map(sql<Row>`SELECT balance FROM bank_accounts WHERE name = ${account}`, ([row]) =>
      Number(row?.balance ?? 0)
    )

  /** Adds `amount`, unless that would overdraw, once for each `deliveryId`. A repeat gives what the first gave. */
  const post = Effect.fnUntraced(function* (deliveryId: string, account: string, amount: number) {
    // This locks the row, because a runner that has lost the key may not have noticed yet.
    const [before] = yield* sql<Row>`
      INSERT INTO bank_accounts VALUES (${account}, 0)
      ON CONFLICT (name) DO UPDATE SET balance = bank_accounts.balance
      RETURNING balance`
    const [first] = yield* sql<Row>`SELECT balance FROM bank_entries WHERE delivery_id = ${deliveryId}`
    if (first !== undefined) return { isPosted: true, balance: Number(first.balance) }

    const balance = Number(before!.balance) + amount
    if (balance < 0) return { isPosted: false, balance: balance - amount }
    yield* sql`UPDATE bank_accounts SET balance = ${balance} WHERE name = ${account}`
    yield* sql`INSERT INTO bank_entries VALUES (${deliveryId}, ${account}, ${amount}, ${balance})`
    return { isPosted: true, balance }
  }, sql.withTransaction)

  return { balanceOf, post }
})

export class Ledger extends Context.Service<Ledger>()("bank/Ledger", { make }) {
  static readonly layer = Layer.effect(Ledger, make)
}
