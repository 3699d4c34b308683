/** The tables on SQLite. A step that has been released never changes: add another. */
import type { Database } from "../storage/database.ts"
import type { Format } from "../storage/dialect.ts"
import { messageIndexes } from "../storage/messageIndexes.ts"
import type { Tables } from "../storage/tables.ts"

const version1 = (tables: Tables): ReadonlyArray<string> => [
  `CREATE TABLE ${tables.instances} (
  agent TEXT NOT NULL,
  key TEXT NOT NULL,
  revision INTEGER NOT NULL,
  commit_id TEXT NOT NULL,
  PRIMARY KEY (agent, key)
) WITHOUT ROWID`,
  // Tables with JSON keep their rowid, or a search would read each large row that it passes.
  `CREATE TABLE ${tables.values} (
  agent TEXT NOT NULL,
  key TEXT NOT NULL,
  name TEXT NOT NULL,
  version INTEGER NOT NULL,
  value TEXT NOT NULL
)`,
  `CREATE UNIQUE INDEX ${tables.values}_pkey ON ${tables.values} (agent, key, name)`,
  `CREATE TABLE ${tables.messages} (
  seq INTEGER PRIMARY KEY,
  id TEXT NOT NULL,
  agent TEXT NOT NULL,
  key TEXT NOT NULL,
  name TEXT,
  sender TEXT,
  method TEXT NOT NULL,
  due INTEGER NOT NULL,
  attempts INTEGER NOT NULL,
  set_aside INTEGER NOT NULL DEFAULT 0,
  failure TEXT,
  body TEXT NOT NULL
)`,
  `CREATE UNIQUE INDEX ${tables.messages}_pkey ON ${tables.messages} (id)`,
  ...messageIndexes(tables),
  `CREATE TABLE ${tables.receipts} (
  agent TEXT NOT NULL,
  key TEXT NOT NULL,
  id TEXT NOT NULL,
  expires INTEGER NOT NULL,
  outcome TEXT NOT NULL
)`,
  `CREATE UNIQUE INDEX ${tables.receipts}_pkey ON ${tables.receipts} (agent, key, id)`,
  `CREATE INDEX ${tables.receipts}_expires ON ${tables.receipts} (expires)`
]

/** Names the index of a search. Statistics that were taken of a small table stay, and would have it scanned for good. */
export const searches = ({ messages, receipts, values }: Tables) => ({
  value: `INDEXED BY ${values}_pkey`,
  receipt: `INDEXED BY ${receipts}_pkey`,
  expiry: `INDEXED BY ${receipts}_expires`,
  id: `INDEXED BY ${messages}_pkey`,
  due: `INDEXED BY ${messages}_due`,
  name: `INDEXED BY ${messages}_names`,
  reminder: `INDEXED BY ${messages}_reminders`,
  send: `INDEXED BY ${messages}_sends`,
  delay: `INDEXED BY ${messages}_delayed`,
  setAside: `INDEXED BY ${messages}_set_aside`
})

export const sqliteFormat = (database: Database, tables: Tables): Format => ({
  exists: ["SELECT 1 FROM sqlite_master WHERE name = ?", [tables.format]],
  steps: [version1(tables)],
  apply: (statements) => database.atomically(statements.map((text) => [text, []]))
})
