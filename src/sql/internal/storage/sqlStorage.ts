/** A `Storage` from a dialect's statements: arguments in, rows out. */
import * as Effect from "effect/Effect"
import type { Address, Message, Receipt, Storage, StoredValue } from "../../../internal/durable/storage.ts"
import { finite } from "./changes.ts"
import type { Database } from "./database.ts"
import type { Dialect } from "./dialect.ts"

/** Which of these depends on the driver and its settings. */
type Integer = number | bigint | string

interface Numbered {
  readonly n: Integer
}

interface ValueRow extends Numbered {
  readonly revision: Integer
  readonly commit_id: string
  readonly has_receipts: Integer
  readonly name: string | null
  readonly version: Integer
  readonly value: string
}

interface MessageRow extends Address {
  readonly id: string
  readonly name: string | null
  readonly sender: string | null
  readonly method: string
  readonly body: string
  readonly due: Integer
  readonly attempts: Integer
  readonly failure: string | null
}

type InboxRow = Numbered & { readonly revision: Integer | null } & (MessageRow | { readonly id: null })

interface ReceiptRow extends Numbered {
  readonly outcome: string
  readonly expires: Integer
}

const messageOf = (row: MessageRow, { agent, key }: Address = row): Message => ({
  agent,
  key,
  id: row.id,
  name: row.name ?? undefined,
  sender: row.sender ?? undefined,
  method: row.method,
  body: row.body,
  due: Number(row.due),
  attempts: Number(row.attempts),
  failure: row.failure ?? undefined
})

const messagesOf = (rows: ReadonlyArray<MessageRow>): ReadonlyArray<Message> => rows.map((row) => messageOf(row))

export const sqlStorage = (database: Database, { commit, queries, readMany, write }: Dialect): Storage => ({
  load: (addresses) =>
    Effect.map(
      readMany<ValueRow>(queries.load(JSON.stringify(addresses.map(({ agent, key }) => [agent, key])))),
      (rows) => {
        const instances = addresses.map(() => ({
          revision: 0,
          commit: undefined as string | undefined,
          values: [] as Array<StoredValue>,
          hasReceipts: false
        }))
        for (const row of rows) {
          const instance = instances[Number(row.n)]!
          instance.revision = Number(row.revision)
          instance.commit = row.commit_id
          instance.hasReceipts = Number(row.has_receipts) === 1
          if (row.name !== null) instance.values.push({ name: row.name, version: Number(row.version), json: row.value })
        }
        return instances
      }
    ),

  commit,

  receipts: (wanted) =>
    Effect.map(
      database.run<ReceiptRow>(queries.receipts(JSON.stringify(wanted.map(({ agent, id, key }) => [agent, key, id])))),
      (rows) => {
        const receipts = wanted.map((): Receipt | undefined => undefined)
        for (const { expires, n, outcome } of rows) {
          receipts[Number(n)] = { id: wanted[Number(n)]!.id, outcome, expires: Number(expires) }
        }
        return receipts
      }
    ),

  forgetReceipts: (now, limit) =>
    Effect.map(write(queries.forgetReceipts(finite(now), finite(limit))), (rows) => rows.length),

  due: (agents, after, until, limit) =>
    Effect.map(
      database.run<Pick<MessageRow, "agent" | "key" | "due" | "id">>(
        queries.due(JSON.stringify(agents), finite(after.due), after.id, finite(until), finite(limit))
      ),
      (rows) => rows.map(({ agent, due, id, key }) => ({ agent, key, due: Number(due), id }))
    ),

  nextDue: (agents, after) =>
    Effect.map(
      database.run<{ readonly due: Integer | null }>(queries.nextDue(JSON.stringify(agents), finite(after))),
      ([row]) => (row!.due === null ? undefined : Number(row!.due))
    ),

  inboxes: (wanted, now) => {
    const list = JSON.stringify(wanted.map(({ agent, key, limit }) => [agent, key, finite(limit)]))
    const most = wanted.reduce((most, { limit }) => Math.max(most, limit), 0)
    return Effect.map(readMany<InboxRow>(queries.inboxes(list, finite(now), finite(most))), (rows) => {
      const inboxes = wanted.map(() => ({ revision: 0, reminders: [] as Array<Message>, sends: [] as Array<Message> }))
      for (const row of rows) {
        const [inbox, asked] = [inboxes[Number(row.n)]!, wanted[Number(row.n)]!]
        inbox.revision = Number(row.revision ?? 0)
        if (row.id === null) continue
        const messages = row.name === null ? inbox.sends : inbox.reminders
        if (messages.length < asked.limit) messages.push(messageOf(row, asked))
      }
      return inboxes.map(({ reminders, revision, sends }) => ({ revision, messages: reminders.concat(sends) }))
    })
  },

  messages: (ids) =>
    Effect.map(database.run<MessageRow>(queries.messages(JSON.stringify(ids))), (rows) => {
      const found = new Map(rows.map((row) => [row.id, messageOf(row)]))
      return ids.map((id) => found.get(id))
    }),

  reminders: ({ agent, key }) => Effect.map(database.run<MessageRow>(queries.reminders(agent, key)), messagesOf),

  keys: (agent, after, now, limit) =>
    Effect.map(database.runOnce<Pick<Address, "key">>(queries.keys(agent, after, finite(now), finite(limit))), (rows) =>
      rows.map(({ key }) => key)
    ),

  setAside: (after, limit) =>
    Effect.map(database.runOnce<MessageRow>(queries.setAside(after, finite(limit))), messagesOf),

  retry: (id) => Effect.map(write<Address>(queries.retry(id)), ([row]) => row && { agent: row.agent, key: row.key }),

  discard: (id) => Effect.map(write(queries.discard(id)), (rows) => rows.length > 0)
})
