/**
 * What a store needs of its database. All rules of transactions, order and retries are above this, so a storage only
 * reads and writes rows. It never retries, and one commit is in flight at a time.
 *
 * Times are whole milliseconds of Effect's `Clock`, never the database's own. No text holds a NUL or a lone surrogate.
 */
import type * as Effect from "effect/Effect"
import type { StoreError } from "../definition/storeTypes.ts"

/** An instance. `key` is the JSON of its key, and empty for a plain agent. */
export interface Address {
  readonly agent: string
  readonly key: string
}

export interface StoredValue {
  readonly name: string
  /** From 1, and one more for each `State.evolve`. */
  readonly version: number
  readonly json: string
}

export interface StoredInstance {
  /** How many commits it has had. It outlives all else that is stored of the instance. */
  readonly revision: number
  /** The id of the last of them. */
  readonly commit: string | undefined
  readonly values: ReadonlyArray<StoredValue>
  readonly hasReceipts: boolean
}

/** A reminder, which has a `name`, or a send, which has a `sender`. Its address is the receiver's. */
export interface Message extends Address {
  readonly id: string
  readonly name: string | undefined
  readonly sender: string | undefined
  readonly method: string
  /** JSON. */
  readonly body: string
  /** Zero for a send, until an attempt has failed. */
  readonly due: number
  /** How many attempts have begun. */
  readonly attempts: number
  /** Why the last attempt failed. Absent if it has not, or if it took its process down. */
  readonly failure: string | undefined
}

export interface Receipt {
  readonly id: string
  /** JSON. */
  readonly outcome: string
  readonly expires: number
}

/** What one instance changes in a commit, in the order of these fields. */
export interface Part extends Address {
  /** It applies only if this is the stored revision (zero for no row), which then grows by one. */
  readonly revision: number
  /** Removes the instance's values, reminders and receipts, but no send. */
  readonly isDestroyed: boolean
  /** Each replaces the value of its name. */
  readonly values: ReadonlyArray<StoredValue>
  /** The ids of messages to remove. One that is not there is no fault. */
  readonly done: ReadonlyArray<string>
  /** Repeating reminders that get a new `due`, no attempts and no failure, if they are still there. */
  readonly ticks: ReadonlyArray<{ readonly id: string; readonly due: number }>
  /** The names of the instance's reminders to remove, those that are set aside too. */
  readonly cancelled: ReadonlyArray<string>
  /** New messages, in order. The name of each reminder is in `cancelled` too, and no two have the same. */
  readonly messages: ReadonlyArray<Message>
  /** Each replaces the receipt of its id. No two have the same. */
  readonly receipts: ReadonlyArray<Receipt>
}

/** The bookkeeping of one message's attempts. It applies only if the message is there, with `wasDue` as its `due`. */
export interface Note {
  readonly id: string
  readonly wasDue: number
  readonly due: number
  readonly attempts: number
  readonly failure: string | undefined
  readonly isSetAside: boolean
}

export interface Commit {
  readonly id: string
  /** No two have the same address. */
  readonly parts: ReadonlyArray<Part>
  /** No two have the same id, and no part has one of their ids in `done` or `ticks`. */
  readonly notes: ReadonlyArray<Note>
}

/** A message in the order of `due` and then `id`. */
export interface Due extends Address {
  readonly due: number
  readonly id: string
}

export interface Inbox {
  /** The instance's revision, read no later than the messages. */
  readonly revision: number
  readonly messages: ReadonlyArray<Message>
}

type Stored<A> = Effect.Effect<A, StoreError>

/** Where several things are asked for, the answers are in the same order. Only `setAside` gives what is set aside. */
export interface Storage {
  /** Each instance is read as of one moment. One that has nothing stored has the revision zero. */
  load(addresses: ReadonlyArray<Address>): Stored<ReadonlyArray<StoredInstance>>

  /**
   * Applies the notes, and each part whose revision is the stored one, atomically and durably. Gives the indexes of the
   * other parts, of which nothing is applied. After a failure or an interruption, it may have been applied all the same.
   */
  commit(commit: Commit): Stored<ReadonlyArray<number>>

  /** Expired ones too. */
  receipts(wanted: ReadonlyArray<Address & { readonly id: string }>): Stored<ReadonlyArray<Receipt | undefined>>

  /** Removes at most `limit` receipts that expire at or before `now`, and says how many. */
  forgetReceipts(now: number, limit: number): Stored<number>

  /** The first `limit` messages of these agents that come after `after` and are due at or before `until`. */
  due(
    agents: ReadonlyArray<string>,
    after: Pick<Due, "due" | "id">,
    until: number,
    limit: number
  ): Stored<ReadonlyArray<Due>>

  /** The earliest `due` of these agents' messages that is later than `after`. */
  nextDue(agents: ReadonlyArray<string>, after: number): Stored<number | undefined>

  /**
   * What is due for each instance at `now`: its first `limit` reminders by `due`, and then its first `limit` sends in
   * the order in which they were stored. No send is given while one from the same sender is not due yet.
   */
  inboxes(wanted: ReadonlyArray<Address & { readonly limit: number }>, now: number): Stored<ReadonlyArray<Inbox>>

  messages(ids: ReadonlyArray<string>): Stored<ReadonlyArray<Message | undefined>>

  /** All the instance's reminders, in any order. */
  reminders(address: Address): Stored<ReadonlyArray<Message>>

  /**
   * The first `limit` keys after `after` that have a value, a reminder (set aside or not), or a receipt that expires
   * later than `now`. The order is the storage's own, and the empty key comes before all others.
   */
  keys(agent: string, after: string, now: number, limit: number): Stored<ReadonlyArray<string>>

  /** The first `limit` messages that are set aside, by id, after the id `after`. */
  setAside(after: string, limit: number): Stored<ReadonlyArray<Message>>

  /** Makes a message that is set aside due at zero, with no attempts and no failure. Gives its address. */
  retry(id: string): Stored<Address | undefined>

  /** Removes a message that is set aside. False if there is none. */
  discard(id: string): Stored<boolean>
}
