import { assert, it } from "@effect/vitest"
import { Effect, Layer, Logger } from "effect"
import { AgentError } from "effect-agents"
import { SqlStore } from "effect-agents/sql"
import { Shops, shopsLayer } from "./fixtureAgents.ts"
import { postgres, sqlite } from "./stores.ts"

const shops = shopsLayer(() => Effect.void)
const stock = (order: string) => Shops.use((all) => all.get("north").stock({ order, count: 1n }))

it("refuses a prefix that is no plain identifier, and an unknown option", () => {
  for (const prefix of ["", "1st", "Shop", "a-b", "a.b", "a; DROP TABLE b", "a\n", "é", "a".repeat(41), 7, null]) {
    assert.throws(() => SqlStore.layer({ prefix: prefix as string }), /SqlStore.layer: prefix must be 1 to 40/)
  }
  assert.throws(() => SqlStore.layer({ prefx: "a" } as SqlStore.Options), /no option "prefx".*prefix/)
})

it.live("a call in a transaction that holds the only connection fails with the reason, and later calls work", () =>
  Effect.gen(function* () {
    const { layer, sql } = yield* sqlite.database
    yield* Effect.gen(function* () {
      yield* Effect.retry(stock("before"), { times: 5 })
      const error = yield* Effect.flip(sql.withTransaction(stock("inside")))
      assert.instanceOf(error, AgentError.AgentError)
      assert.include(error.message, "make the call after the transaction")
      assert.strictEqual(yield* Effect.retry(stock("after"), { times: 5 }), 2n)
    }).pipe(Effect.provide(Layer.provide(shops, layer({ patience: 400 }))))
  }).pipe(Effect.provide(Logger.layer([])))
)

it.live.skipIf(postgres.skip)(`a layer that is built in a transaction is no part of it, on ${postgres.name}`, () =>
  Effect.gen(function* () {
    const { layer, sql } = yield* postgres.database
    const stocked = (order: string) => Effect.provide(stock(order), Layer.provide(shops, layer()))
    assert.strictEqual(yield* Effect.flip(sql.withTransaction(Effect.flip(stocked("inside")))), 1n)
    assert.strictEqual(yield* stocked("after"), 2n)
  }).pipe(Effect.provide(Logger.layer([])))
)
