/** A database that fails while its runner keeps its shards. */
import { PgliteClient } from "@effect/sql-pglite"
import { assert, layer } from "@effect/vitest"
import { Context, Effect, Layer, Logger } from "effect"
import { Agent } from "effect-agents"
import { SqlClient } from "effect/sql"
import { cluster, shelf, Shelves, shelvesInto } from "./archive.ts"
import { lapseClaims, until } from "./support.ts"

const due = new Date(0)

const unanswered = SqlClient.SqlClient.use((sql) => sql`SELECT 1 FROM cluster_messages WHERE NOT processed`)

const mend = Effect.orDie(SqlClient.SqlClient.use((sql) => sql`ALTER TABLE cluster_replies DROP CONSTRAINT broken`))

const run = Effect.gen(function* () {
  const seen: Array<Record<string, unknown>> = []
  const warnings: Array<string> = []
  const logger = Logger.make(({ logLevel, message }) => logLevel === "Warn" && warnings.push(String(message)))
  const runner = shelvesInto(seen).pipe(Layer.provide(cluster), Layer.provide(Logger.layer([logger])))
  const client = Context.get(yield* Layer.build(Layer.fresh(runner)), Shelves).get(shelf)
  return { client, file: client.file, seen, warnings }
})

layer(PgliteClient.layer(), { excludeTestServices: true, timeout: 120_000 })("when storage fails", (it) => {
  it.effect("an outcome is stored once it can be, and its handler does not run again", () =>
    Effect.gen(function* () {
      const sql = yield* SqlClient.SqlClient
      const { file, seen, warnings } = yield* run
      // Effect tries five times, and gives up. A sequence is not rolled back.
      yield* sql`CREATE SEQUENCE tries`
      yield* sql`ALTER TABLE cluster_replies ADD CONSTRAINT broken CHECK (nextval('tries') > 10) NOT VALID`
      assert.equal(yield* file({ title: "first", pages: 2n, due }), 2n)
      assert.equal(yield* file({ title: "first", pages: 3n, due }), 2n)
      assert.lengthOf(seen, 1)
      assert.lengthOf(warnings, 2)
      assert.match(warnings[0]!, /^The outcome of a persisted call could not be stored/)
      assert.isEmpty(yield* unanswered)
    }).pipe(Effect.ensuring(mend))
  )

  it.effect("a runner that can't store an outcome still closes, and the next has the call", () =>
    Effect.gen(function* () {
      const sql = yield* SqlClient.SqlClient
      const payload = { title: "second", pages: 4n, due }
      yield* Effect.gen(function* () {
        const { file, warnings } = yield* run
        yield* sql`ALTER TABLE cluster_replies ADD CONSTRAINT broken CHECK (false) NOT VALID`
        yield* file.send(payload)
        yield* until(
          "it is refused",
          Effect.sync(() => warnings.length > 0)
        )
      }).pipe(Effect.scoped, Effect.ensuring(mend))
      const { file, seen } = yield* run
      assert.equal(yield* file(payload), 4n)
      assert.lengthOf(seen, 1)
    })
  )

  it.effect("a call whose reading was lost is overtaken, and is delivered when its claim lapses", () =>
    Effect.gen(function* () {
      const sql = yield* SqlClient.SqlClient
      const { file, seen } = yield* run
      yield* file({ title: "warm", pages: 1n, due })
      // What a read leaves behind whose connection breaks after its commit.
      yield* sql`ALTER TABLE cluster_messages ALTER last_read SET DEFAULT now()`
      yield* file.send({ title: "claimed", pages: 5n, due })
      yield* sql`ALTER TABLE cluster_messages ALTER last_read DROP DEFAULT`
      yield* file({ title: "later", pages: 6n, due })
      assert.lengthOf(seen, 2)
      yield* lapseClaims(sql)
      assert.equal(yield* file({ title: "claimed", pages: 0n, due }), 5n)
      assert.lengthOf(seen, 3)
    })
  )

  it.effect("ending all claims repeats no call that the runner has", () =>
    Effect.gen(function* () {
      const sql = yield* SqlClient.SqlClient
      const { client, file, seen } = yield* run
      yield* Agent.pause(client)
      yield* file.send({ title: "held", pages: 7n, due })
      assert.equal((yield* Agent.stats(client)).queued, 1)
      yield* sql`UPDATE cluster_messages SET last_read = NULL WHERE NOT processed`
      yield* file.send({ title: "next", pages: 8n, due })
      assert.equal((yield* Agent.stats(client)).queued, 2)
      yield* Agent.resume(client)
      yield* file({ title: "next", pages: 8n, due })
      assert.lengthOf(seen, 2)
    })
  )
})
