/** A store with many keys, each with a value and a waiting reminder. */
import { Context, Effect, Layer } from "effect"
import { SqlStore } from "effect-agents/sql"
import { SqlClient } from "effect/sql"
import type { Turn } from "../alternating.ts"
import { Counters, countersLayer } from "./agents.ts"
import { adding, runOn, turnOf } from "./callers.ts"
import { execute } from "./databases.ts"

const callers = 64
const firstKey = 10_000_000

const keyAt = (n: number): string => `${firstKey + n}`

const start = Effect.map(
  Layer.build(Layer.provide(countersLayer({ maxLive: 1000 }), SqlStore.layer())),
  Context.get(Counters)
)

/** Makes one key by a call, and the others as copies of its rows. */
export const fill = async (keys: number, url: string): Promise<null> => {
  await runOn(url, Effect.scoped(Effect.flatMap(start, (counters) => counters.get(keyAt(0)).renew({ amount: 1 }))))
  const isSqlite = url.startsWith("file:")
  const copy = (table: string, columns: string, copies: string): string =>
    `WITH RECURSIVE copies (n) AS (SELECT ${firstKey + 1} UNION ALL SELECT n + 1 FROM copies WHERE n < ${firstKey + keys - 1}),
      original AS MATERIALIZED (SELECT * FROM effect_agents_${table})
    INSERT INTO effect_agents_${table} (agent, key, ${columns}) SELECT agent, '"' || n || '"', ${copies} FROM original, copies`
  await execute(
    url,
    copy("instances", "revision, commit_id", "revision, commit_id"),
    copy("values", "name, version, value", "name, version, value"),
    copy("messages", "id, name, method, due, attempts, body", "id || n, name, method, due + n, attempts, body"),
    ...(isSqlite ? ["PRAGMA wal_checkpoint(TRUNCATE)"] : ["VACUUM ANALYZE", "CHECKPOINT"])
  )
  return null
}

/** A client that counts the times that it is asked for a connection, which the store does once a round trip. */
const counted = Effect.map(SqlClient.SqlClient, (sql) => {
  const count = { trips: 0 }
  const reserve = Effect.suspend(() => (count.trips++, sql.reserve))
  return { count, sql: { ...sql, reserve } as unknown as SqlClient.SqlClient }
})

export const startUp = (keys: number, url: string) =>
  runOn(
    url,
    Effect.gen(function* () {
      const { count, sql } = yield* counted
      const began = performance.now()
      const counters = yield* Effect.provideService(start, SqlClient.SqlClient, sql)
      yield* counters.get(keyAt(0)).add({ amount: 1 })
      const millis = performance.now() - began
      // Time for whatever the store reads in the background.
      yield* Effect.sleep(200)
      globalThis.gc!()
      const heap = process.memoryUsage().heapUsed
      const tripsOf = Effect.fnUntraced(function* () {
        const before = count.trips
        const some = Array.from({ length: callers }, (_, n) => keyAt(1 + n * Math.floor(keys / callers)))
        yield* Effect.forEach(some, (key) => counters.get(key).add({ amount: 1 }), { concurrency: "unbounded" })
        return count.trips - before
      })
      return { millis, heap, coldTrips: yield* tripsOf() }
    })
  )

export const workloads = ["live", "renew", "cold"] as const

/** Each caller has a live key of its own, or goes to a key at random. */
export const callingAmong = (workload: (typeof workloads)[number], keys: number, url: string): Promise<Turn> =>
  runOn(
    url,
    Effect.gen(function* () {
      const counters = yield* start
      if (workload === "cold") {
        const call = Effect.suspend(() => counters.get(keyAt(Math.floor(Math.random() * keys))).add({ amount: 1 }))
        const checked = Effect.flatMap(call, (total) => (total > 1 ? Effect.void : Effect.die("A key was not loaded")))
        return turnOf({ callers: Array.from({ length: callers }, () => checked) })
      }
      // Neighbours, so that a commit writes as many pages in either store.
      const live = Array.from({ length: callers }, (_, n) => keyAt(keys / 2 + n))
      return turnOf(yield* adding((key) => counters.get(key)[workload === "live" ? "add" : "renew"], live, callers))
    })
  )
