/**
 * The SQL transaction that a caller is in. A persisted call is stored outside it, or a rollback would erase a call that
 * was acknowledged. That takes another connection, which may be one that can't come before the transaction has ended.
 */
import { MessageStorage } from "effect/cluster/MessageStorage"
import { Snowflake } from "effect/cluster/Snowflake"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { activeTransactionConnection, SqlClient, type TransactionConnection } from "effect/sql/SqlClient"
import { isTransactionKey } from "../../internal/runtime/hiddenKeys.ts"

/** A read that takes this long has gone to another database. */
const probeMillis = 1000

interface Transaction {
  readonly key: string
  readonly connection: object
  /** How many connections its client has, where that is known. */
  readonly connections: number
}

/** By client, the connections whose transactions wait for persisted calls, and for how many each. */
const waiting = new Map<string, Map<object, number>>()

const connectionsOf = (sql: SqlClient | undefined, connection: object): Effect.Effect<number> => {
  if (Predicate.hasProperty(sql, "poolStats")) {
    return Effect.map(sql.poolStats as Effect.Effect<{ readonly max: number }>, ({ max }) => max)
  }
  const isSqlite = sql?.onDialectOrElse({ sqlite: () => true, orElse: () => false })
  return Effect.succeed(isSqlite || Predicate.hasProperty(connection, "pglite") ? 1 : Infinity)
}

export class Transactions {
  private readonly context: Context.Context<never>
  private readonly isStorage = new Map<string, boolean>()

  /** `context` is that of the agent's layer. */
  constructor(context: Context.Context<never>) {
    this.context = context
  }

  /** The open transaction that `caller` has on the client of the cluster's storage, or on any if that is hidden. */
  find(caller: Context.Context<never>): Effect.Effect<Transaction | undefined> {
    const keys = Array.from(caller.mapUnsafe.keys()).filter(isTransactionKey)
    const first = (index: number): Effect.Effect<Transaction | undefined> =>
      index === keys.length
        ? Effect.undefined
        : Effect.flatMap(this.under(keys[index]!, caller), (found) =>
            found ? Effect.succeed(found) : first(index + 1)
          )
    return first(0)
  }

  private under(key: string, caller: Context.Context<never>): Effect.Effect<Transaction | undefined> {
    const level: TransactionConnection.Service = caller.mapUnsafe.get(key)
    const [connection] = level
    const storage = Context.getOrUndefined(this.context, MessageStorage)
    const isStorage = storage && this.uses(storage, key)
    const clients = [caller, this.context].map((each) => Context.getOrUndefined(each, SqlClient))
    const sql = clients.find((each) => each?.transactionService.key === key)
    return Effect.gen(function* () {
      if (yield* Effect.isFailure(activeTransactionConnection(level))) return undefined
      if (isStorage === undefined) return { key, connection, connections: Infinity }
      return (yield* isStorage) ? { key, connection, connections: yield* connectionsOf(sql, connection) } : undefined
    })
  }

  /** Storage does not show its client. It shows whether it would read through a transaction of this one's. */
  private uses(storage: MessageStorage["Service"], key: string): Effect.Effect<boolean> {
    return Effect.suspend(() => {
      const known = this.isStorage.get(key)
      if (known !== undefined) return Effect.succeed(known)
      // Whatever a driver asks of the connection shows that, so the read is free to fail.
      const spy = new Proxy({}, { get: () => void this.isStorage.set(key, true) })
      const read = Effect.setContext(
        Effect.exit(storage.repliesForUnfiltered([Snowflake(0)])),
        Context.addUnsafe(Context.empty(), key, [spy, 0])
      )
      return Effect.map(Effect.timeoutOption(read, probeMillis), (ended) => {
        if (ended._tag === "Some" && !this.isStorage.has(key)) this.isStorage.set(key, false)
        return this.isStorage.get(key) ?? false
      })
    })
  }
}

/** Runs a wait of the transaction's, unless it would leave storage without a connection. */
export const unlessStarving = <A, E>(
  { connection, connections, key }: Transaction,
  wait: Effect.Effect<A, E>,
  refuse: (why: string) => E
): Effect.Effect<A, E> => {
  const enter = Effect.suspend(() => {
    const holders = waiting.get(key) ?? new Map<object, number>()
    // A runner keeps one more for the locks of its shards.
    const isLast = connections === 1 || (!holders.has(connection) && holders.size >= Math.max(1, connections - 2))
    if (isLast) return Effect.fail(refuse(refusalOf(connections)))
    waiting.set(key, holders.set(connection, (holders.get(connection) ?? 0) + 1))
    return Effect.succeed(holders)
  })
  const leave = (holders: Map<object, number>) =>
    Effect.sync(() => {
      const left = holders.get(connection)! - 1
      if (left > 0) holders.set(connection, left)
      else if (holders.delete(connection) && holders.size === 0) waiting.delete(key)
    })
  return Effect.acquireUseRelease(enter, () => wait, leave)
}

const refusalOf = (connections: number): string => {
  const held =
    connections === 1
      ? "the caller's SQL transaction holds the database's only one"
      : `SQL transactions that wait for persisted calls, the caller's among them, would leave none of the pool's ${connections}`
  return `the call was not stored: that takes a connection of its own, and ${held}. Make the call after the transaction, as with sql.afterCommit`
}
