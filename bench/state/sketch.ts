/**
 * The floor: group commit and nothing else. A keyed agent counts in memory, and each caller waits for one conditional
 * upsert of all the keys that have changed. It loads nothing, checks no schema, takes nothing back and never retries.
 */
import { Context, Deferred, Effect, Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { SqlClient } from "effect/sql"
import { add } from "./agents.ts"

class Counter extends Agent.Service<Counter>()("Counter", { add: Method.make(add) }) {}
class Counters extends Agent.keyed(Counter, Schema.String) {}

interface Row {
  readonly key: string
  revision: number
  total: number
}

export const sketch = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  yield* sql`CREATE TABLE sketch (key text PRIMARY KEY, revision integer NOT NULL, value text NOT NULL)`
  const rowsOf = sql.onDialectOrElse({
    sqlite: () => "SELECT value->>0, value->>1, value->>2 FROM json_each(?) WHERE true",
    orElse: () => "SELECT r->>0, (r->>1)::int, r->>2 FROM jsonb_array_elements($1::text::jsonb) r"
  })
  const upsert = `INSERT INTO sketch ${rowsOf} ON CONFLICT (key) DO UPDATE
    SET revision = excluded.revision, value = excluded.value WHERE sketch.revision = excluded.revision - 1 RETURNING key`

  const changed = new Set<Row>()
  let next = Deferred.makeUnsafe<void>()
  let isWriting = false
  const write = Effect.gen(function* () {
    while (changed.size > 0) {
      yield* Effect.yieldNow
      const rows = Array.from(changed, (row) => [row.key, ++row.revision, JSON.stringify({ total: row.total })])
      const commit = next
      changed.clear()
      next = Deferred.makeUnsafe()
      const applied = yield* Effect.orDie(sql.unsafe(upsert, [JSON.stringify(rows)]))
      yield* Deferred.complete(commit, applied.length === rows.length ? Effect.void : Effect.die("A row was refused"))
    }
    isWriting = false
  })

  const layer = Counters.toLayer((key) => {
    const row: Row = { key, revision: 0, total: 0 }
    const plus = (amount: number): number => {
      changed.add(row)
      if (!isWriting) Effect.runFork(((isWriting = true), write))
      return (row.total += amount)
    }
    return Counter.handlers({ add: ({ amount }) => Effect.sync(() => plus(amount)) })
  })
  const counters = Context.get(yield* Layer.build(layer), Counters)
  return (key: string) => {
    const counter = counters.get(key)
    return (payload: { readonly amount: number }) => Effect.tap(counter.add(payload), () => Deferred.await(next))
  }
})
