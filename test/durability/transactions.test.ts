/** Persisted calls that are made inside the caller's SQL transaction. */
import { PgClient } from "@effect/sql-pg"
import { PgliteClient } from "@effect/sql-pglite"
import { assert, describe, it, layer } from "@effect/vitest"
import { Context, Deferred, Effect, Fiber, Latch, Layer, Redacted } from "effect"
import { Call } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { SqlClient } from "effect/sql"
import { build, Nodes, reasonOf, World } from "../cluster/fixture.ts"
import { cluster } from "./archive.ts"
import { freshDatabase, lacksPostgres, onPostgres } from "./support.ts"

const nodeOn = (sql: SqlClient.SqlClient, options?: AgentCluster.Options) =>
  Effect.map(
    build(
      AgentCluster.layer(Nodes, new World().sourceOn("here"), options).pipe(
        Layer.provide(Layer.provide(cluster, Layer.succeed(SqlClient.SqlClient, sql)))
      )
    ),
    (nodes) => nodes.get("a")
  )

const one = (id: string) => ({ id, amount: 1 })

const poolOf = Effect.fnUntraced(function* (maxConnections: number) {
  const { url } = yield* freshDatabase
  const context = yield* Layer.build(PgClient.layer({ url: Redacted.make(url), maxConnections }))
  return Context.get(context, SqlClient.SqlClient)
})

layer(PgliteClient.layer(), { excludeTestServices: true, timeout: 120_000 })("with a transaction on PGlite", (it) => {
  it.effect("a call is refused at once and not stored, and one after the transaction is made", () =>
    Effect.gen(function* () {
      const sql = yield* SqlClient.SqlClient
      const node = yield* nodeOn(sql)
      const calls: Array<Effect.Effect<unknown, unknown>> = [
        node.save(one("x")),
        node.save.send(one("x")),
        node.save.fork(one("x")),
        // As in a service that keeps its client to itself.
        Effect.updateContext(node.save(one("x")), Context.omit(SqlClient.SqlClient))
      ]
      for (const call of calls) {
        const { message } = yield* reasonOf(sql.withTransaction(call))
        assert.match(message, /the call was not stored: .* holds the database's only one\. .*sql\.afterCommit/)
      }
      assert.isEmpty(yield* sql`SELECT 1 FROM cluster_messages`)

      yield* sql.withTransaction(sql.afterCommit(Effect.orDie(node.save.send(one("after")))))
      const ended = yield* Deferred.make<void>()
      const outliving = Effect.andThen(Deferred.await(ended), node.save(one("outliving")))
      const fiber = yield* sql.withTransaction(Effect.forkChild(outliving))
      yield* Deferred.succeed(ended, undefined)
      assert.equal(yield* Fiber.join(fiber), 2)
    })
  )

  it.effect("a call that is stored in memory is made", () =>
    Effect.gen(function* () {
      const sql = yield* SqlClient.SqlClient
      const runner = AgentCluster.layer(Nodes, new World().sourceOn("here"))
      const nodes = yield* build(Layer.provide(runner, AgentCluster.layerMemory))
      assert.equal(yield* sql.withTransaction(nodes.get("a").save(one("x"))), 1)
    })
  )

  it.effect.skipIf(lacksPostgres)(onPostgres("a call that is stored in another database is made"), () =>
    Effect.gen(function* () {
      const sql = yield* SqlClient.SqlClient
      const node = yield* nodeOn((yield* freshDatabase).sql)
      assert.equal(yield* sql.withTransaction(node.save(one("x"))), 1)
    })
  )
})

describe.skipIf(lacksPostgres)(onPostgres("with a transaction on a pool"), () => {
  it.live("calls of each kind are answered within it, and outlast its rollback", () =>
    Effect.gen(function* () {
      const { sql } = yield* freshDatabase
      const node = yield* nodeOn(sql)
      const work = Effect.gen(function* () {
        yield* node.save.send(one("sent"))
        assert.equal(yield* node.save(one("waited")), 2)
        assert.equal(yield* sql.withTransaction(Effect.flatMap(node.save.fork(one("forked")), Call.join)), 3)
        return yield* Effect.fail("rolled back")
      })
      assert.equal(yield* Effect.flip(sql.withTransaction(work)), "rolled back")
      assert.lengthOf(yield* sql`SELECT 1 FROM cluster_messages WHERE processed`, 3)
    })
  )

  it.live("transactions that hold the whole pool do not wait for each other", () =>
    Effect.gen(function* () {
      const sql = yield* poolOf(4)
      const node = yield* nodeOn(sql)
      yield* node.save(one("first"))
      const allBegun = yield* Latch.make()
      let begun = 0
      const transact = (id: string) =>
        Effect.suspend(() => (++begun === 4 ? allBegun.open : allBegun.await)).pipe(
          Effect.andThen(node.save(one(id))),
          sql.withTransaction,
          Effect.match({ onSuccess: () => "made", onFailure: ({ message }) => message })
        )
      const outcomes = yield* Effect.forEach(["a", "b", "c", "d"], transact, { concurrency: 4 }).pipe(
        Effect.provideService(SqlClient.SqlClient, sql)
      )
      const refusals = outcomes.filter((outcome) => outcome !== "made")
      assert.lengthOf(refusals, 2)
      for (const refusal of refusals) assert.include(refusal, "would leave none of the pool's 4")
      assert.equal(yield* node.add(0), 3)
    })
  )

  it.live("a call that gets no connection from a client that it can't see fails by its reachTimeout", () =>
    Effect.gen(function* () {
      const sql = yield* poolOf(1)
      const node = yield* nodeOn(sql, { reachTimeout: 200 })
      assert.include((yield* reasonOf(sql.withTransaction(node.save(one("x"))))).message, "reachTimeout is 200ms")
    })
  )
})
