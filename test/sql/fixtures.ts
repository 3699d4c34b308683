/** A dump of each released format must open whole. */
import { assert, it } from "@effect/vitest"
import { Effect, Layer, Logger, Queue, Stream } from "effect"
import { Store } from "effect-agents"
import { TestClock } from "effect/testing"
import { readFileSync } from "node:fs"
import { label, Shops, shopsLayer } from "./fixtureAgents.ts"
import { at, commit, open, part, value } from "./rows.ts"
import type { TestDatabase, TestStore } from "./stores.ts"

const restored = Effect.fnUntraced(function* ({ database, dialect }: TestStore, version: number) {
  const empty = yield* TestClock.withLive(database)
  const dump = readFileSync(new URL(`fixtures/${version}.${dialect}.sql`, import.meta.url), "utf8")
  for (const statement of dump.replaceAll("fixture_", `${empty.prefix}_`).trim().split(";\n")) {
    yield* empty.sql.unsafe(statement).unprepared
  }
  return empty
})

const definitionsOf = ({ prefix, sql }: TestDatabase) => {
  const like = `${prefix}%`
  const rows = sql.onDialectOrElse({
    sqlite: () => sql`SELECT sql FROM sqlite_master WHERE name LIKE ${like}`,
    orElse: () => sql`SELECT indexdef FROM pg_indexes WHERE tablename LIKE ${like}
      UNION ALL SELECT prosrc FROM pg_proc WHERE proname LIKE ${like}
      UNION ALL SELECT concat_ws(' ', table_name, ordinal_position, column_name, data_type, collation_name, is_nullable)
      FROM information_schema.columns WHERE table_name LIKE ${like}`
  })
  return Effect.map(rows.values, (all) => all.map(([text]) => String(text).replaceAll(prefix, "")).sort())
}

export const fixtures = (store: TestStore): void => {
  it.effect("format 1 opens with its state, receipt, reminders, send and set-aside message", () =>
    Effect.gen(function* () {
      const { layer } = yield* restored(store, 1)
      const heard = yield* Queue.unbounded<string>()
      const hear = (text: string) => Effect.asVoid(Queue.offer(heard, text))
      const startAt = <A, E>(time: string, use: Effect.Effect<A, E, Shops | Store.Store>) =>
        Effect.andThen(
          TestClock.setTime(Date.parse(time)),
          Effect.provide(use, Layer.provideMerge(shopsLayer(hear), layer()))
        )
      // The call to the receiver is answered once the message's removal is stored.
      const next = (key: string) =>
        Effect.tap(
          Queue.take(heard),
          Shops.use((shops) => shops.get(key).read())
        )

      yield* startAt(
        "2030-01-01T01:00:00Z",
        Effect.gen(function* () {
          assert.strictEqual(yield* next("east"), "sent")
          const north = (yield* Shops).get("north")
          assert.strictEqual(yield* north.stock({ order: "o-1", count: 1n }), 2n ** 64n)
          assert.deepStrictEqual(yield* north.read(), { label, count: 2n ** 64n })
          assert.deepStrictEqual(yield* Stream.runCollect(Store.keys(Shops)), ["north"])
          const [failed, ...others] = yield* Stream.runCollect(Store.failed)
          assert.deepInclude(failed, { agent: "Shop", method: "hear", attempts: 10 })
          assert.deepStrictEqual(
            [others, yield* Store.retry(failed!.id), yield* next("south")],
            [[], true, "set aside"]
          )
        })
      )
      assert.strictEqual(yield* startAt("2030-01-02T00:00:00Z", next("north")), "daily")
      assert.strictEqual(yield* startAt("2030-01-02T00:30:00Z", next("north")), "once")
      assert.strictEqual(yield* startAt("2030-01-03T00:00:00Z", next("north")), "daily")
    }).pipe(Effect.provide(Logger.layer([])))
  )

  it.effect("the manual's queries read the tables", () =>
    Effect.gen(function* () {
      const { prefix, sql } = yield* restored(store, 1)
      const lot = part(at('"vase"', "Auction"), 0, { values: [value('{"price":12}', "Lot")] })
      yield* (yield* open({ prefix, sql })).commit(commit([lot]))
      const page = readFileSync(new URL("../../docs/sql.md", import.meta.url), "utf8")
      const queries = page.match(/^SELECT .*(?=;$)/gm)!.map((query) => query.replace("effect_agents", prefix))
      const [prices, failed] = yield* Effect.forEach(queries, (query) => sql.unsafe(query).values)
      assert.strictEqual(prices!.join(), '"vase",12')
      assert.match(failed!.join(), /^Shop,"south",hear,"?set aside"?,the shop is shut$/)
    })
  )

  it.effect("tables that were made by format 1 are now the same as new ones", () =>
    Effect.gen(function* () {
      const both = [yield* restored(store, 1), yield* TestClock.withLive(store.database)]
      const [old, fresh] = yield* Effect.forEach(both, (each) => Effect.andThen(open(each), definitionsOf(each)))
      assert.isAbove(fresh!.length, 10)
      assert.deepStrictEqual(old, fresh)
    })
  )
}
