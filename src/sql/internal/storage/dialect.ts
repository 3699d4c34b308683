/** What SQLite and PostgreSQL each do in their own SQL. */
import type * as Effect from "effect/Effect"
import type { StoreError } from "../../../internal/definition/storeTypes.ts"
import type { Storage } from "../../../internal/durable/storage.ts"
import type { Rows, Statement } from "./database.ts"

/**
 * A list is the JSON of an array, so that a statement's text does not depend on its length. Where rows answer the
 * entries of a list, `n` is the entry's index.
 */
export interface Queries {
  /** From `[agent, key]`: a row for each value of an instance that is stored, or one with no value. */
  load(list: string): Statement
  /** From `[agent, key, id]`. */
  receipts(list: string): Statement
  /** A row for each that it removes. */
  forgetReceipts(now: number, limit: number): Statement
  due(agents: string, afterDue: number, afterId: string, until: number, limit: number): Statement
  nextDue(agents: string, after: number): Statement
  /** From `[agent, key, limit]`: a row for each message in order, or one with none. A limit may be raised to `most`. */
  inboxes(list: string, now: number, most: number): Statement
  messages(ids: string): Statement
  reminders(agent: string, key: string): Statement
  keys(agent: string, after: string, now: number, limit: number): Statement
  setAside(after: string, limit: number): Statement
  retry(id: string): Statement
  discard(id: string): Statement
}

export interface Format {
  /** Gives a row if the table of versions exists. */
  readonly exists: Statement
  /** The statements that make each version from the one before it. */
  readonly steps: ReadonlyArray<ReadonlyArray<string>>
  /** All or none of them, in one round trip. */
  apply(statements: ReadonlyArray<string>): Effect.Effect<unknown, StoreError>
}

export interface Dialect {
  /** Checks and sets up the database. Gives the reason if it does not sync its commits to a disk. */
  readonly prepare: Effect.Effect<string | undefined, StoreError>
  readonly format: Format
  readonly queries: Queries
  /** Runs `load` or `inboxes`, which may have many rows. */
  readMany<A>(statement: Statement): Rows<A>
  /** Runs one of the queries that write. */
  write<A>(statement: Statement): Rows<A>
  readonly commit: Storage["commit"]
}
