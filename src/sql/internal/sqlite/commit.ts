/**
 * A commit on SQLite: one transaction, with a statement for each kind of change that it has. There is one writer at a
 * time, so each statement checks the revisions for itself, and the last one raises them.
 */
import * as Effect from "effect/Effect"
import type { Changes } from "../storage/changes.ts"
import type { Database, Statement } from "../storage/database.ts"
import type { Dialect } from "../storage/dialect.ts"
import { isNamed } from "../storage/messageIndexes.ts"
import type { Tables } from "../storage/tables.ts"
import { searches } from "./format.ts"

type List = Exclude<keyof Changes, "id" | "parts">

export const sqliteCommit = (database: Database, tables: Tables): Dialect["commit"] => {
  const { instances, messages, receipts, values } = tables
  const by = searches(tables)
  const isCurrent = `r.value->>3 =
    coalesce((SELECT revision FROM ${instances} i WHERE i.agent = r.value->>1 AND i.key = r.value->>2), 0)`
  const current = `json_each(?) r WHERE ${isCurrent}`
  // In UPDATE … FROM, the planner may loop over the table and not the list.
  const update = (progress: string, condition: string): string =>
    `INSERT INTO ${messages} (seq, id, agent, key, method, body, due, attempts, failure, set_aside)
    SELECT m.seq, m.id, m.agent, m.key, m.method, '', ${progress}
    FROM json_each(?) r CROSS JOIN ${messages} m ${by.id} WHERE ${condition}
    ON CONFLICT (seq) DO UPDATE
    SET due = excluded.due, attempts = excluded.attempts, failure = excluded.failure, set_aside = excluded.set_aside`
  // A search by `(agent, key, name) IN …` may use only some of the columns.
  const removeReminders = (condition: string): string =>
    `DELETE FROM ${messages} ${by.id} WHERE id IN (
      SELECT m.id FROM json_each(?) r CROSS JOIN ${messages} m ${by.name}
      WHERE m.agent = r.value->>1 AND m.key = r.value->>2 AND ${condition} AND ${isCurrent})`
  const removeAll = (table: string, index: string): string =>
    `DELETE FROM ${table} ${index} WHERE (agent, key) IN (SELECT r.value->>1, r.value->>2 FROM ${current})`

  const steps: ReadonlyArray<readonly [List, string]> = [
    [
      "notes",
      update("r.value->>2, r.value->>3, r.value->>4, r.value->>5", "m.id = r.value->>0 AND m.due = r.value->>1")
    ],
    ["destroyed", removeAll(values, by.value)],
    ["destroyed", removeReminders(isNamed)],
    ["destroyed", removeAll(receipts, by.receipt)],
    [
      "values",
      `INSERT INTO ${values} SELECT r.value->>1, r.value->>2, r.value->>4, r.value->>5, r.value->>6 FROM ${current}
      ON CONFLICT DO UPDATE SET version = excluded.version, value = excluded.value`
    ],
    ["done", `DELETE FROM ${messages} ${by.id} WHERE id IN (SELECT r.value->>4 FROM ${current})`],
    ["ticks", update("r.value->>5, 0, NULL, m.set_aside", `m.id = r.value->>4 AND ${isCurrent}`)],
    ["cancelled", removeReminders("name = r.value->>4")],
    [
      "messages",
      `INSERT INTO ${messages} (id, agent, key, name, sender, method, body, due, attempts, failure)
      SELECT r.value->>4, r.value->>5, r.value->>6, r.value->>7, r.value->>8, r.value->>9, r.value->>10, r.value->>11,
        r.value->>12, r.value->>13
      FROM ${current}`
    ],
    [
      "receipts",
      `INSERT OR REPLACE INTO ${receipts} (agent, key, id, outcome, expires)
      SELECT r.value->>1, r.value->>2, r.value->>4, r.value->>5, r.value->>6 FROM ${current}`
    ]
  ]

  const raise = `INSERT INTO ${instances} SELECT r.value->>1, r.value->>2, (r.value->>3) + 1, ? FROM ${current}
    ON CONFLICT DO UPDATE SET revision = excluded.revision, commit_id = excluded.commit_id RETURNING agent, key`

  return (changes) => {
    const { id, parts } = changes
    const statements: Array<Statement> = []
    for (const [list, text] of steps) {
      if (changes[list].length > 0) statements.push([text, [JSON.stringify(changes[list])]])
    }
    if (parts.length > 0) statements.push([raise, [id, JSON.stringify(parts)]])
    return Effect.map(database.atomically(statements), (rows) => {
      if (rows.length === parts.length) return []
      const applied = new Set(rows.map(({ agent, key }) => `${agent}\0${key}`))
      return parts.flatMap(([n, agent, key]) => (applied.has(`${agent}\0${key}`) ? [] : [n]))
    })
  }
}
