/**
 * A commit on PostgreSQL: one statement, with a CTE for each kind of change that it has.
 *
 * - A part applies if the statement's snapshot has its revision, and the row still has it once it is locked. So all that
 *   the instance stored before is in the snapshot.
 * - Locks are taken in one order: instances by address, then messages by id. The main query reads `refused`, which locks
 *   every instance, before any other CTE runs. An instance's lock covers its values and its receipts.
 * - CTEs run in no set order. One that must follow another counts its rows first.
 */
import * as Effect from "effect/Effect"
import { changesOf } from "../storage/changes.ts"
import type { Database } from "../storage/database.ts"
import type { Dialect } from "../storage/dialect.ts"
import { isNamed } from "../storage/messageIndexes.ts"
import type { Tables } from "../storage/tables.ts"
import { usingIndexes } from "./format.ts"

const lists = ["destroyed", "values", "done", "ticks", "cancelled", "messages", "receipts", "notes"] as const

type List = (typeof lists)[number]

/** Its parameters are the commit's id, its parts, and then the lists that are present. */
const statementOf = (tables: Tables, present: ReadonlyArray<List>): string => {
  const { instances, messages, receipts, values } = tables
  const ctes = new Map<string, string>()
  const has = (list: List): boolean => present.includes(list)
  const after = (name: string): string => (ctes.has(name) ? `(SELECT count(*) FROM ${name}) >= 0` : "true")
  const isApplied = "(r->>0)::int <> ALL (ARRAY(SELECT n FROM refused))"
  // OFFSET keeps the subquery whole, so that it is a search for each row of the list.
  const search = (list: List, column: string, table: string, condition = "true"): string =>
    `SELECT found.${column} FROM ${list}, LATERAL (
      SELECT ${column} FROM ${table} WHERE agent = r->>1 AND key = r->>2 AND ${condition} OFFSET 0) found`

  ctes.set(
    "parts",
    `SELECT r, r->>1 AS agent, r->>2 AS key, (r->>3)::bigint AS revision FROM jsonb_array_elements($2::text::jsonb) r
    WHERE ${usingIndexes(tables)}`
  )
  ctes.set(
    "applied",
    `INSERT INTO ${instances} AS i SELECT agent COLLATE "C", key COLLATE "C", revision + 1, $1::text FROM parts p
    WHERE revision = coalesce((SELECT revision FROM ${instances} WHERE agent = p.agent AND key = p.key), 0)
    ORDER BY 1, 2
    ON CONFLICT (agent, key) DO UPDATE SET revision = excluded.revision, commit_id = excluded.commit_id
    WHERE i.revision = excluded.revision - 1 RETURNING agent, key`
  )
  ctes.set("refused", "SELECT (r->>0)::int AS n FROM parts WHERE (agent, key) NOT IN (SELECT agent, key FROM applied)")
  present.forEach((list, index) => {
    const rows = `SELECT r, place FROM jsonb_array_elements($${index + 3}::text::jsonb) WITH ORDINALITY AS list (r, place)`
    ctes.set(list, list === "notes" ? rows : `${rows} WHERE ${isApplied}`)
  })

  if (has("destroyed")) {
    ctes.set(
      "old_values",
      `DELETE FROM ${values} WHERE ctid = ANY (ARRAY(${search("destroyed", "ctid", values)})) RETURNING 1`
    )
    ctes.set(
      "old_receipts",
      `DELETE FROM ${receipts} WHERE ctid = ANY (ARRAY(${search("destroyed", "ctid", receipts)})) RETURNING 1`
    )
  }
  if (has("values")) {
    ctes.set(
      "new_values",
      `INSERT INTO ${values} SELECT r->>1, r->>2, r->>3, (r->>4)::int, (r->>5)::json FROM "values" WHERE ${after("old_values")}
      ON CONFLICT (agent, key, name) DO UPDATE SET version = excluded.version, value = excluded.value`
    )
  }
  if (has("receipts")) {
    ctes.set(
      "new_receipts",
      `INSERT INTO ${receipts} (agent, key, id, outcome, expires)
      SELECT r->>1, r->>2, r->>3, (r->>4)::json, (r->>5)::bigint FROM receipts WHERE ${after("old_receipts")}
      ON CONFLICT (agent, key, id) DO UPDATE SET outcome = excluded.outcome, expires = excluded.expires`
    )
  }

  const union = (selects: Partial<Record<List, string>>): string =>
    present.flatMap((list) => selects[list] ?? []).join(" UNION ALL ")
  const gone = union({
    done: 'SELECT (r->>1) COLLATE "C" AS id FROM done',
    destroyed: search("destroyed", "id", messages, isNamed),
    cancelled: search("cancelled", "id", messages, "name = r->>3")
  })
  const changed = union({ ticks: "SELECT r->>1 FROM ticks", notes: "SELECT r->>0 FROM notes" })
  if (gone) ctes.set("gone", gone)
  // A removal alone takes its locks in the order of the index.
  if (changed) {
    const ids = [gone && "SELECT id FROM gone", changed].filter(Boolean).join(" UNION ALL ")
    ctes.set("locked", `SELECT FROM ${messages} WHERE id = ANY (ARRAY(${ids})) ORDER BY id FOR UPDATE`)
  }
  if (gone) {
    ctes.set(
      "old_messages",
      `DELETE FROM ${messages} WHERE id = ANY (ARRAY(SELECT id FROM gone)) AND ${after("locked")} RETURNING 1`
    )
  }
  const isTarget = (list: List, id: string): string =>
    `id = ANY (ARRAY(SELECT ${id} FROM ${list})) AND id = ${id} AND ${after("locked")} AND ${after("old_messages")}`
  if (has("ticks")) {
    ctes.set(
      "ticked",
      `UPDATE ${messages} SET due = (r->>2)::bigint, attempts = 0, failure = NULL FROM ticks
      WHERE ${isTarget("ticks", "r->>1")}`
    )
  }
  if (has("notes")) {
    ctes.set(
      "noted",
      `UPDATE ${messages} SET due = (r->>2)::bigint, attempts = (r->>3)::int, failure = r->>4, set_aside = (r->>5)::boolean
      FROM notes WHERE due = (r->>1)::bigint AND ${isTarget("notes", "r->>0")}`
    )
  }
  if (has("messages")) {
    ctes.set(
      "new_messages",
      `INSERT INTO ${messages} (agent, key, id, name, sender, method, body, due, attempts, failure)
      SELECT r->>1, r->>2, r->>3, r->>4, r->>5, r->>6, (r->>7)::json, (r->>8)::bigint, (r->>9)::int, r->>10
      FROM messages WHERE ${after("old_messages")} ORDER BY place`
    )
  }
  return `WITH ${Array.from(ctes, ([name, query]) => `"${name}" AS (${query})`).join(",\n")}\nSELECT n FROM refused`
}

export const postgresCommit = (database: Database, tables: Tables): Dialect["commit"] => {
  const statements = new Map<string, string>()
  return (commit) => {
    const parts = commit.parts.map(({ agent, key, revision }, n) => [n, agent, key, revision])
    const values: Array<unknown> = []
    commit.parts.forEach((part, n) => {
      for (const { json, name, version } of part.values) values.push([n, part.agent, part.key, name, version, json])
    })
    const changes = { values, ...changesOf(commit) }
    const present = lists.filter((list) => changes[list].length > 0)
    const shape = present.join()
    if (!statements.has(shape)) statements.set(shape, statementOf(tables, present))
    const parameters = [commit.id, JSON.stringify(parts), ...present.map((list) => JSON.stringify(changes[list]))]
    return Effect.map(database.run([statements.get(shape)!, parameters]), (rows) => rows.map(({ n }) => Number(n)))
  }
}
