/** Each statement searches the index that is meant for it, whatever the planner believes about the tables. */
import { assert, it } from "@effect/vitest"
import { Effect } from "effect"
import type { SqlClient } from "effect/sql"
import type { Storage } from "../../src/internal/durable/storage.ts"
import { recording, type Trip } from "./recording.ts"
import { at, commit, note, open, part, reminder, send, value } from "./rows.ts"
import type { TestStore } from "./stores.ts"

const a = at("0")

const everything = part(at("new"), 0, {
  isDestroyed: true,
  values: [value("1")],
  done: ["d"],
  ticks: [{ id: "t", due: 1 }],
  messages: [reminder(at("new"), "r", 1), send(a, "s")],
  receipts: [{ id: "x", outcome: "1", expires: 1 }]
})

/** Each use of a storage, with the indexes of messages and receipts that it may search besides the primary ones. */
const uses: ReadonlyArray<readonly [(storage: Storage) => Effect.Effect<unknown, unknown>, ...Array<string>]> = [
  [(storage) => storage.load([a])],
  [(storage) => storage.commit(commit([everything], [note("n")])), "messages_names"],
  [(storage) => storage.commit(commit([], [note("n")]))],
  [(storage) => storage.receipts([{ ...a, id: "x" }])],
  [(storage) => storage.forgetReceipts(-1, 100), "receipts_expires"],
  [(storage) => storage.due(["A"], { due: 0, id: "" }, 1e9, 100), "messages_due"],
  [(storage) => storage.nextDue(["A"], 0), "messages_due"],
  [(storage) => storage.inboxes([{ ...a, limit: 9 }], 1e9), "messages_delayed", "messages_reminders", "messages_sends"],
  [(storage) => storage.messages(["m"])],
  [(storage) => storage.reminders(a), "messages_reminders"],
  [(storage) => storage.keys("A", "", 0, 100), "messages_names"]
]

const explain = Effect.fnUntraced(function* (sql: SqlClient.SqlClient, trip: Trip) {
  const command = sql.onDialectOrElse({ sqlite: () => "EXPLAIN QUERY PLAN", orElse: () => "EXPLAIN" })
  const plans = yield* Effect.forEach(trip, ([text, parameters]) => sql.unsafe(`${command} ${text}`, parameters).values)
  return plans.flat().map((row) => String(row.at(-1)))
})

// In SQLite's plans, `w` and `r` are the lists of parameters, and the rest have no table.
const scan = /Seq Scan|JIT|AUTOMATIC|\(agent=\?\)|^SCAN (?![wr] VIRTUAL|\(subquery|CONSTANT)/

export const plans = ({ database, dialect }: TestStore): void => {
  const check = (title: string, fill: (storage: Storage) => Effect.Effect<unknown, unknown>) =>
    it.live(`every statement is one round trip, on its own index, ${title}`, () =>
      Effect.gen(function* () {
        const { prefix, sql } = yield* database
        const recorded = recording(sql)
        const storage = yield* open({ prefix, sql: recorded.sql })
        yield* fill(storage)
        const tables = ["instances", "values", "messages", "receipts"].map((name) => `${prefix}_${name}`)
        yield* sql.unsafe(dialect === "sqlite" ? "ANALYZE" : `VACUUM ANALYZE ${tables.join()}`).unprepared
        recorded.trips.length = 0
        for (const [use] of uses) yield* use(storage)
        assert.lengthOf(recorded.trips, uses.length)
        for (const [n, [use, ...indexes]] of uses.entries()) {
          const plan = yield* explain(sql, recorded.trips[n]!)
          const shown = `${use}\n${plan.join("\n")}`
          assert.isEmpty(
            plan.filter((line) => scan.test(line)),
            shown
          )
          const used = plan.flatMap(
            (line) => new RegExp(`(?:INDEX|using) ${prefix}_(\\w+)\\b(?<!_pkey)`).exec(line)?.[1] ?? []
          )
          assert.sameMembers([...new Set(used)], indexes, shown)
        }
        if (dialect === "postgres") assert.deepStrictEqual(yield* sql`SHOW enable_seqscan`.values, [["on"]])
      })
    )

  check("when the tables are empty", () => Effect.void)

  check("when each table has one row", (storage) => {
    const receipts = [{ id: "x", outcome: "1", expires: 1 }]
    return storage.commit(commit([part(a, 0, { values: [value("1")], messages: [send(a, "m")], receipts })]))
  })

  check("when all is on one key", (storage) => {
    const names = Array.from({ length: 1000 }, (_, n) => `m${n}`)
    const messages = names.flatMap((id, n) => [reminder(a, id, n), send(a, `s${id}`)])
    const receipts = names.map((id, expires) => ({ id, outcome: "1", expires }))
    return storage.commit(commit([part(a, 0, { values: [value("1")], messages, receipts })]))
  })
}
