/**
 * A commit on SQLite: one transaction, with a statement for each kind of change that it has.
 *
 * Its first statements raise the revisions, and abort it if one is not the stored one. So the others need no condition,
 * and nothing is returned, which halves the cost. Only after an abort are the stale parts looked for and left out.
 */
import * as Effect from "effect/Effect"
import type { Part } from "../../../internal/durable/storage.ts"
import { type Changes, changesOf } from "../storage/changes.ts"
import type { Database, Statement } from "../storage/database.ts"
import type { Dialect } from "../storage/dialect.ts"
import { isNamed } from "../storage/messageIndexes.ts"
import type { Tables } from "../storage/tables.ts"
import { searches } from "./format.ts"

/** The rows of one statement, which differ only in their key and in one value. */
interface Group {
  readonly shared: Statement[1]
  /** Of a JSON object by key, which `json_each` reads several times faster than a list of rows. */
  members: string
}

const add = (groups: Map<string, Group>, id: string, shared: Group["shared"], member: string): void => {
  const group = groups.get(id)
  if (group === undefined) groups.set(id, { shared, members: member })
  else group.members += `,${member}`
}

const stepsOf = (tables: Tables): ReadonlyArray<readonly [keyof Changes, string]> => {
  const { messages, receipts, values } = tables
  const by = searches(tables)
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
      WHERE m.agent = r.value->>1 AND m.key = r.value->>2 AND ${condition})`
  const removeAll = (table: string, index: string): string =>
    `DELETE FROM ${table} ${index} WHERE (agent, key) IN (SELECT value->>1, value->>2 FROM json_each(?) r)`
  const columns = (count: number): string => Array.from({ length: count }, (_, n) => `value->>${n + 1}`).join(", ")

  return [
    [
      "notes",
      update("r.value->>2, r.value->>3, r.value->>4, r.value->>5", "m.id = r.value->>0 AND m.due = r.value->>1")
    ],
    ["destroyed", removeAll(values, by.value)],
    ["destroyed", removeReminders(isNamed)],
    ["destroyed", removeAll(receipts, by.receipt)],
    ["done", `DELETE FROM ${messages} ${by.id} WHERE id IN (SELECT value->>1 FROM json_each(?) r)`],
    ["ticks", update("r.value->>2, 0, NULL, m.set_aside", "m.id = r.value->>1")],
    ["cancelled", removeReminders("name = r.value->>3")],
    [
      "messages",
      `INSERT INTO ${messages} (agent, key, id, name, sender, method, body, due, attempts, failure)
      SELECT ${columns(10)} FROM json_each(?) r`
    ],
    ["receipts", `REPLACE INTO ${receipts} (agent, key, id, outcome, expires) SELECT ${columns(5)} FROM json_each(?) r`]
  ]
}

export const sqliteCommit = (database: Database, tables: Tables): Dialect["commit"] => {
  const { instances, values } = tables
  const steps = stepsOf(tables)
  const stored = (agent: string, key: string): string =>
    `coalesce((SELECT revision FROM ${instances} WHERE agent = ${agent} AND key = ${key}), 0)`
  const raise = `INSERT INTO ${instances}
    SELECT ?, key, CASE value WHEN ${stored("?", "r.key")} THEN value + 1 END, ? FROM json_each(?) r WHERE true
    ON CONFLICT DO UPDATE SET revision = excluded.revision, commit_id = excluded.commit_id`
  const abort = `NOT NULL constraint failed: ${instances}.revision`
  const write = `INSERT INTO ${values} SELECT ?, key, ?, ?, value FROM json_each(?) r WHERE true
    ON CONFLICT DO UPDATE SET version = excluded.version, value = excluded.value`
  const findStale = `SELECT key AS n FROM json_each(?) r WHERE value->>2 <> ${stored("r.value->>0", "r.value->>1")}`

  const commit: Dialect["commit"] = (wanted) => {
    const { id, parts } = wanted
    const [revisions, written] = [new Map<string, Group>(), new Map<string, Group>()]
    for (const { agent, key, revision, values } of parts) {
      const label = JSON.stringify(key)
      add(revisions, agent, [agent, agent, id], `${label}:${revision}`)
      for (const { json, name, version } of values) {
        add(written, `${agent}\0${name}\0${version}`, [agent, name, version], `${label}:${JSON.stringify(json)}`)
      }
    }
    const changes = changesOf(wanted)
    const statements: Array<Statement> = []
    for (const { members, shared } of revisions.values()) statements.push([raise, [...shared, `{${members}}`]])
    for (const [list, text] of steps)
      if (changes[list].length > 0) statements.push([text, [JSON.stringify(changes[list])]])
    for (const { members, shared } of written.values()) statements.push([write, [...shared, `{${members}}`]])
    return Effect.matchEffect(database.atomically(statements), {
      onSuccess: () => Effect.succeed([]),
      onFailure: (error) =>
        error.detail.includes(abort) ? withoutStale(parts, (parts) => commit({ ...wanted, parts })) : Effect.fail(error)
    })
  }

  const withoutStale = Effect.fnUntraced(function* (
    parts: ReadonlyArray<Part>,
    again: (parts: ReadonlyArray<Part>) => ReturnType<Dialect["commit"]>
  ) {
    const list = JSON.stringify(parts.map(({ agent, key, revision }) => [agent, key, revision]))
    const stale = new Set((yield* database.run([findStale, [list]])).map(({ n }) => Number(n)))
    const kept = [...parts.keys()].filter((n) => !stale.has(n))
    const refused = yield* again(kept.map((n) => parts[n]!))
    return [...stale, ...refused.map((n) => kept[n]!)].sort((a, b) => a - b)
  })

  return commit
}
