/** Short ways to write what a `Storage` takes. */
import { Effect, Logger } from "effect"
import type { SqlClient } from "effect/sql"
import type { Address, Commit, Message, Note, Part, StoredValue } from "../../src/internal/durable/storage.ts"
import { openStorage } from "../../src/sql/internal/open.ts"
import { tablesOf } from "../../src/sql/internal/storage/tables.ts"

export const open = ({ prefix, sql }: { readonly prefix: string; readonly sql: SqlClient.SqlClient }) =>
  Effect.provide(openStorage(sql, tablesOf("test", prefix), 30_000), Logger.layer([]))

export const at = (key: string, agent = "A"): Address => ({ agent, key })

export const value = (json: string, name = "V", version = 1): StoredValue => ({ name, version, json })

export const part = (address: Address, revision: number, changes: Partial<Part> = {}): Part => ({
  ...address,
  revision,
  isDestroyed: false,
  values: [],
  done: [],
  ticks: [],
  messages: [],
  receipts: [],
  ...changes,
  cancelled: [...(changes.cancelled ?? []), ...(changes.messages ?? []).flatMap(({ name }) => name ?? [])]
})

const blank = { name: undefined, sender: undefined, method: "m", body: "{}", due: 0, attempts: 0, failure: undefined }

export const reminder = (address: Address, id: string, due: number, name = id): Message => ({
  ...blank,
  ...address,
  id,
  name,
  due
})

export const send = (to: Address, id: string, sender = "S"): Message => ({ ...blank, ...to, id, sender })

export const note = (id: string, changes: Partial<Note> = {}): Note => ({
  id,
  wasDue: 0,
  due: 0,
  attempts: 1,
  failure: undefined,
  isSetAside: false,
  ...changes
})

export const commit = (parts: ReadonlyArray<Part>, notes: ReadonlyArray<Note> = [], id = "c"): Commit => ({
  id,
  parts,
  notes
})

export const ids = (messages: ReadonlyArray<{ readonly id: string }>): Array<string> => messages.map(({ id }) => id)
