/** All but the commit, on SQLite. `CROSS JOIN` keeps the list as the outer loop. */
import type { Queries } from "../storage/dialect.ts"
import { isDelayedSend, isNamed, isWaiting, isWaitingReminder, isWaitingSend } from "../storage/messageIndexes.ts"
import type { Tables } from "../storage/tables.ts"
import { searches } from "./format.ts"

const content = "m.id, m.name, m.sender, m.method, m.body, m.due, m.attempts, m.failure"

/** A row as one JSON text, since libSQL takes a microsecond for each column that it hands over. */
const packed = (columns: string, more = ""): string =>
  `json_object('n', w.key, ${columns.replace(/\w\.(\w+)/g, "'$1', $&")}${more}) AS packed`

const isWanted = (table: string): string => `${table}.agent = w.value->>0 AND ${table}.key = w.value->>1`

export const sqliteQueries = (tables: Tables): Queries => {
  const { instances, messages, receipts, values } = tables
  const by = searches(tables)
  const selectMessages = `SELECT m.agent, m.key, ${content} FROM ${messages} m`

  const hasReceipts = `EXISTS (SELECT 1 FROM ${receipts} r ${by.receipt} WHERE r.agent = i.agent AND r.key = i.key)`
  const load = `SELECT ${packed("i.revision, i.commit_id, v.name, v.version, v.value", `, 'has_receipts', ${hasReceipts}`)}
    FROM json_each(?) w CROSS JOIN ${instances} i ON ${isWanted("i")}
    LEFT JOIN ${values} v ${by.value} ON v.agent = i.agent AND v.key = i.key`

  const receiptsOf = `SELECT w.key AS n, r.outcome, r.expires
    FROM json_each(?) w CROSS JOIN ${receipts} r ${by.receipt} ON ${isWanted("r")} AND r.id = w.value->>2`

  const forgetReceipts = `DELETE FROM ${receipts} ${by.expiry} WHERE (expires, rowid) <= (
      SELECT expires, place FROM (
        SELECT expires, rowid AS place FROM ${receipts} ${by.expiry} WHERE expires <= ? ORDER BY expires, rowid LIMIT ?)
      ORDER BY expires DESC, place DESC LIMIT 1)
    RETURNING 1`

  // SQLite would search by `(due, id) > (?, ?)` on `due` alone, and all sends have the same.
  const firstDue = (condition: string): string => `SELECT id FROM (
    SELECT id FROM ${messages} d ${by.due} WHERE d.agent = w.value AND ${isWaiting} AND ${condition} AND d.due <= ?
    ORDER BY d.due, d.id LIMIT ?)`
  const due = `SELECT m.agent, m.key, m.due, m.id FROM json_each(?) w CROSS JOIN ${messages} m ${by.id}
    ON m.id IN (${firstDue("d.due = ? AND d.id > ?")} UNION ALL ${firstDue("d.due > ?")})
    ORDER BY m.due, m.id LIMIT ?`

  const nextDue = `SELECT min((
      SELECT due FROM ${messages} m ${by.due} WHERE m.agent = w.value AND ${isWaiting} AND due > ? ORDER BY due LIMIT 1
    )) AS due FROM json_each(?) w`

  const inboxes = `SELECT ${packed(`i.revision, ${content}`)}
    FROM json_each(?) w LEFT JOIN ${instances} i ON ${isWanted("i")}
    LEFT JOIN ${messages} m ${by.id} ON m.id IN (
      SELECT id FROM (
        SELECT id FROM ${messages} r ${by.reminder} WHERE ${isWanted("r")} AND ${isWaitingReminder} AND due <= ?
        ORDER BY due, r.id LIMIT ?)
      UNION ALL
      SELECT id FROM (
        SELECT id FROM ${messages} s ${by.send} WHERE ${isWanted("s")} AND ${isWaitingSend} AND NOT EXISTS (
          SELECT 1 FROM ${messages} d ${by.delay}
          WHERE d.agent = s.agent AND d.key = s.key AND d.sender = s.sender AND ${isDelayedSend} AND due > ?)
        ORDER BY seq LIMIT ?))
    ORDER BY iif(m.name IS NULL, m.seq, m.due), m.id`

  const keys = `SELECT key FROM ${instances} i WHERE agent = ? AND key > ? AND (
      EXISTS (SELECT 1 FROM ${values} ${by.value} WHERE agent = i.agent AND key = i.key) OR
      EXISTS (SELECT 1 FROM ${messages} ${by.name} WHERE agent = i.agent AND key = i.key AND ${isNamed}) OR
      EXISTS (SELECT 1 FROM ${receipts} ${by.receipt} WHERE agent = i.agent AND key = i.key AND expires > ?))
    ORDER BY key LIMIT ?`

  return {
    load: (list) => [load, [list]],
    receipts: (list) => [receiptsOf, [list]],
    forgetReceipts: (now, limit) => [forgetReceipts, [now, limit]],
    due: (agents, afterDue, afterId, until, limit) => [
      due,
      [agents, afterDue, afterId, until, limit, afterDue, until, limit, limit]
    ],
    nextDue: (agents, after) => [nextDue, [after, agents]],
    inboxes: (list, now, most) => [inboxes, [list, now, most, now, most]],
    messages: (ids) => [
      `${selectMessages} ${by.id} WHERE id IN (SELECT value FROM json_each(?) w) AND NOT set_aside`,
      [ids]
    ],
    reminders: (agent, key) => [
      `${selectMessages} ${by.reminder} WHERE agent = ? AND key = ? AND ${isWaitingReminder}`,
      [agent, key]
    ],
    keys: (agent, after, now, limit) => [keys, [agent, after, now, limit]],
    setAside: (after, limit) => [
      `${selectMessages} ${by.setAside} WHERE set_aside AND id > ? ORDER BY id LIMIT ?`,
      [after, limit]
    ],
    retry: (id) => [
      `UPDATE ${messages} ${by.id} SET due = 0, attempts = 0, failure = NULL, set_aside = 0 WHERE id = ? AND set_aside
      RETURNING agent, key`,
      [id]
    ],
    discard: (id) => [`DELETE FROM ${messages} ${by.id} WHERE id = ? AND set_aside RETURNING 1`, [id]]
  }
}
