/**
 * All but the commit, on PostgreSQL. A subquery with OFFSET or LIMIT is kept whole, so it is a search for each entry of
 * a list. JSON is read as text, which no driver parses.
 */
import type { Queries } from "../storage/dialect.ts"
import { isDelayedSend, isNamed, isWaiting, isWaitingReminder, isWaitingSend } from "../storage/messageIndexes.ts"
import type { Tables } from "../storage/tables.ts"
import { usingIndexes } from "./format.ts"

const content = "id, name, sender, method, body::text, due, attempts, failure"

const isWanted = "agent = w->>0 AND key = w->>1"

export const postgresQueries = (tables: Tables): Queries => {
  const { instances, messages, receipts, values } = tables
  // A CTE is planned before its query, and so before the subqueries in it.
  const wanted = `WITH wanted AS MATERIALIZED (
    SELECT w, (place - 1)::int AS n FROM jsonb_array_elements($1::text::jsonb) WITH ORDINALITY AS list (w, place)
    WHERE ${usingIndexes(tables)})`
  const selectMessages = `SELECT agent, key, ${content} FROM ${messages} WHERE ${usingIndexes(tables)}`

  const load = `${wanted} SELECT n, i.*, v.* FROM wanted
    CROSS JOIN LATERAL (
      SELECT revision, commit_id,
        coalesce((SELECT 1 FROM ${receipts} WHERE ${isWanted} ORDER BY id LIMIT 1), 0) AS has_receipts
      FROM ${instances} WHERE ${isWanted} OFFSET 0) i
    LEFT JOIN LATERAL (SELECT name, version, value::text FROM ${values} WHERE ${isWanted} OFFSET 0) v ON true`

  const receiptsOf = `${wanted} SELECT n, r.* FROM wanted,
    LATERAL (SELECT outcome::text, expires FROM ${receipts} WHERE ${isWanted} AND id = w->>2 OFFSET 0) r`

  // It never waits for a lock, so it is in no deadlock with a commit.
  const forgetReceipts = `DELETE FROM ${receipts} WHERE ctid = ANY (ARRAY(
      SELECT ctid FROM ${receipts} WHERE ${usingIndexes(tables)} AND expires <= $1::bigint
      ORDER BY expires LIMIT $2::bigint FOR UPDATE SKIP LOCKED))
    RETURNING 1`

  const due = `${wanted} SELECT m.* FROM wanted, LATERAL (
      SELECT agent, key, due, id FROM ${messages}
      WHERE agent = w->>0 AND ${isWaiting} AND (due, id) > ($2::bigint, $3::text) AND due <= $4::bigint
      ORDER BY due, id LIMIT $5::bigint) m
    ORDER BY due, id LIMIT $5::bigint`

  const nextDue = `${wanted} SELECT min(due) AS due FROM wanted, LATERAL (
    SELECT due FROM ${messages} WHERE agent = w->>0 AND ${isWaiting} AND due > $2::bigint ORDER BY due LIMIT 1) m`

  const inboxes = `${wanted} SELECT n, revision, ${content} FROM wanted
    LEFT JOIN LATERAL (SELECT revision FROM ${instances} WHERE ${isWanted} OFFSET 0) i ON true
    LEFT JOIN LATERAL (
      (SELECT due AS rank, * FROM ${messages} WHERE ${isWanted} AND ${isWaitingReminder} AND due <= $2::bigint
        ORDER BY due, id LIMIT (w->>2)::bigint)
      UNION ALL
      (SELECT seq AS rank, * FROM ${messages} s WHERE ${isWanted} AND ${isWaitingSend} AND NOT EXISTS (
          SELECT FROM ${messages}
          WHERE agent = s.agent AND key = s.key AND sender = s.sender AND ${isDelayedSend} AND due > $2::bigint OFFSET 0)
        ORDER BY seq LIMIT (w->>2)::bigint)) m ON true
    ORDER BY rank, id`

  const hasAny = (table: string, condition: string): string =>
    `EXISTS (SELECT FROM ${table} WHERE agent = i.agent AND key = i.key AND ${condition} OFFSET 0)`
  const keys = `SELECT key FROM ${instances} i WHERE ${usingIndexes(tables)} AND agent = $1::text AND key > $2::text AND (
      ${hasAny(values, "true")} OR ${hasAny(messages, isNamed)} OR ${hasAny(receipts, "expires + 0 > $3::bigint")})
    ORDER BY key LIMIT $4::bigint`

  // Numbers go as text, or the driver would prepare a statement for each width of integer.
  return {
    load: (list) => [load, [list]],
    receipts: (list) => [receiptsOf, [list]],
    forgetReceipts: (now, limit) => [forgetReceipts, [`${now}`, `${limit}`]],
    due: (agents, afterDue, afterId, until, limit) => [due, [agents, `${afterDue}`, afterId, `${until}`, `${limit}`]],
    nextDue: (agents, after) => [nextDue, [agents, `${after}`]],
    inboxes: (list, now) => [inboxes, [list, `${now}`]],
    messages: (ids) => [
      `${selectMessages} AND id = ANY (ARRAY(SELECT jsonb_array_elements_text($1::text::jsonb))) AND NOT set_aside`,
      [ids]
    ],
    reminders: (agent, key) => [
      `${selectMessages} AND agent = $1::text AND key = $2::text AND ${isWaitingReminder}`,
      [agent, key]
    ],
    keys: (agent, after, now, limit) => [keys, [agent, after, `${now}`, `${limit}`]],
    setAside: (after, limit) => [
      `${selectMessages} AND set_aside AND id > $1::text ORDER BY id LIMIT $2::bigint`,
      [after, `${limit}`]
    ],
    retry: (id) => [
      `UPDATE ${messages} SET due = 0, attempts = 0, failure = NULL, set_aside = false WHERE id = $1::text AND set_aside
      RETURNING agent, key`,
      [id]
    ],
    discard: (id) => [`DELETE FROM ${messages} WHERE id = $1::text AND set_aside RETURNING 1`, [id]]
  }
}
