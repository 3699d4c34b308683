/** What only a server has: commits that really overlap, and settings of its own. */
import { PgClient } from "@effect/sql-pg"
import { assert, describe, it } from "@effect/vitest"
import { Array as Arr, Effect, Logger, Random, Redacted } from "effect"
import { Reactivity } from "effect/reactivity"
import { openStorage } from "../../src/sql/internal/open.ts"
import { tablesOf } from "../../src/sql/internal/storage/tables.ts"
import { at, commit, note, open, part, reminder, send, value } from "./rows.ts"
import { postgres } from "./stores.ts"

describe.skipIf(postgres.skip)(postgres.name, () => {
  const racers = Effect.gen(function* () {
    const { connect, prefix } = yield* postgres.database
    return yield* Effect.replicateEffect(
      Effect.flatMap(connect(), (sql) => open({ prefix, sql })),
      4
    )
  })

  it.live("of commits that race for the same instances in any order, one wins each, whole", () =>
    Effect.gen(function* () {
      const storages = yield* racers
      const addresses = Arr.makeBy(100, (n) => at(`${n}`))
      for (let revision = 0; revision < 10; revision++) {
        const race = Effect.fnUntraced(function* (storage: (typeof storages)[number], racer: number) {
          const parts = (yield* Random.shuffle(addresses)).map((address) => {
            const messages = [reminder(address, `${revision} ${racer} ${address.key}`, racer, "r")]
            return part(address, revision, { values: [value(`${racer}`)], messages })
          })
          const refused = yield* storage.commit(commit(parts, [], `${racer}`))
          return parts.flatMap(({ key }, n) => (refused.includes(n) ? [] : [[Number(key), `${racer}`] as const]))
        })
        const won = (yield* Effect.forEach(storages, race, { concurrency: "unbounded" })).flat()
        const winners = won.sort(([x], [y]) => x - y).map(([, racer]) => [racer, racer, racer])
        const inboxes = yield* storages[0]!.inboxes(
          addresses.map((each) => ({ ...each, limit: 9 })),
          9
        )
        const stored = (yield* storages[0]!.load(addresses)).map(({ commit, values }, n) => [
          commit,
          values[0]!.json,
          ...inboxes[n]!.messages.map(({ due }) => `${due}`)
        ])
        assert.deepStrictEqual(stored, winners)
      }
    }).pipe(Random.withSeed(1))
  )

  it.live("commits that note the messages which others remove do not deadlock", () =>
    Effect.gen(function* () {
      const storages = yield* racers
      for (let round = 0; round < 10; round++) {
        const messages = Arr.makeBy(400, (n) => send(at(`${n % 4}`), `${round} ${n}`))
        yield* storages[0]!.commit(commit([part(at("sender"), round, { messages })]))
        const race = Effect.fnUntraced(function* (storage: (typeof storages)[number], racer: number) {
          const shuffled = yield* Random.shuffle(messages)
          const done = shuffled.flatMap(({ id, key }) => (key === `${racer}` ? [id] : []))
          const notes = shuffled.flatMap(({ id, key }) => (key === `${racer}` ? [] : [note(id)]))
          return yield* storage.commit(commit([part(at(`${racer}`), round, { done })], racer % 2 === 0 ? notes : []))
        })
        assert.isEmpty((yield* Effect.forEach(storages, race, { concurrency: "unbounded" })).flat())
        assert.isUndefined(yield* storages[0]!.nextDue(["A"], -1))
      }
    }).pipe(Random.withSeed(2))
  )

  it.live("warns if commits are asynchronous", () =>
    Effect.gen(function* () {
      const { prefix } = yield* postgres.database
      const url = Redacted.make(process.env.TEST_POSTGRES_URL!)
      const sql = yield* PgClient.make({ url, startupParameters: { synchronous_commit: "off" } })
      const logged: Array<unknown> = []
      const logger = Logger.layer([Logger.make(({ message }) => logged.push(message))])
      yield* Effect.provide(openStorage(sql, tablesOf("test", prefix), 30_000), logger)
      assert.match(logged.join("\n"), /^SqlStore: the database runs with .*synchronous_commit off/)
    }).pipe(Effect.provide(Reactivity.layer))
  )
})
