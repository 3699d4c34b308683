/**
 * Round trips to the database, each on a connection that no caller's transaction holds. Statements go to the connection
 * itself, so the client's name transforms and statement transformers don't touch them, and a poll makes no span.
 */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { PreventSchedulerYield } from "effect/Scheduler"
import type { Scope } from "effect/Scope"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Connection, Row } from "effect/sql/SqlConnection"
import type { SqlError } from "effect/sql/SqlError"
import { StoreError } from "../../../internal/definition/storeTypes.ts"
import { replaceIfStuck } from "./stuckLibsql.ts"

export type Statement = readonly [text: string, parameters: ReadonlyArray<string | number>]

export type Rows<A = Row> = Effect.Effect<ReadonlyArray<A>, StoreError>

const realClock = Clock.Clock.defaultValue()

/** A database takes real time, so a wait for it does not follow a test's clock. */
export const realSleep = (millis: number): Effect.Effect<void> => realClock.sleep(Duration.millis(millis))

/** A driver's own message is only "Failed to execute statement". The database's is among its causes. */
const wordsOf = (error: SqlError): string => {
  const { cause } = error.reason
  return Predicate.hasProperty(cause, "message") && cause.message ? String(cause.message) : error.message
}

const storeErrorOf = (error: SqlError | StoreError): StoreError =>
  error._tag === "StoreError"
    ? error
    : new StoreError({ detail: `the database failed: ${wordsOf(error)}`, cause: error })

/** For SQLite drivers with no batch. They are synchronous, so with no yield nothing else runs while the lock is held. */
const inTransaction = (
  connection: Connection,
  statements: ReadonlyArray<Statement>
): Effect.Effect<ReadonlyArray<ReadonlyArray<Row>>, SqlError> => {
  const control = (text: string) => connection.execute(text, [], undefined)
  const body = Effect.forEach(statements, ([text, parameters]) => connection.execute(text, parameters, undefined)).pipe(
    Effect.tap(control("COMMIT")),
    Effect.onError(() => Effect.ignore(control("ROLLBACK")))
  )
  return Effect.andThen(control("BEGIN IMMEDIATE"), body).pipe(
    Effect.uninterruptible,
    Effect.provideService(PreventSchedulerYield, true)
  )
}

export class Database {
  private readonly sql: SqlClient
  private readonly connection: Effect.Effect<Connection, SqlError | StoreError, Scope>

  constructor(sql: SqlClient, connectionWait: number) {
    this.sql = sql
    const outside = Effect.updateContext(sql.reserve, (context: Context.Context<Scope>) =>
      context.mapUnsafe.has(sql.transactionService.key) ? Context.omit(sql.transactionService)(context) : context
    )
    const detail =
      `the store got no connection to the database in ${connectionWait} ms. It never joins a SQL transaction, so one ` +
      "that waits for an agent can hold the connection that the agent needs: make the call after the transaction, as " +
      "with sql.afterCommit"
    const starved = Effect.flatMap(realSleep(connectionWait), () => Effect.fail(new StoreError({ detail })))
    this.connection = Effect.raceFirst(outside, starved)
  }

  private use<A>(f: (connection: Connection) => Effect.Effect<A, SqlError>): Effect.Effect<A, StoreError> {
    const trip = Effect.flatMap(this.connection, (connection) =>
      Effect.tapError(f(connection), (error) => Effect.ignore(replaceIfStuck(this.sql, connection, wordsOf(error))))
    )
    return Effect.mapError(Effect.scoped(trip), storeErrorOf)
  }

  run<A = Row>([text, parameters]: Statement): Rows<A> {
    return this.use((connection) => connection.execute(text, parameters, undefined))
  }

  /** For a rare statement, which is planned for the tables as they are now and takes no room in the driver's cache. */
  runOnce<A = Row>([text, parameters]: Statement): Rows<A> {
    return this.use((connection) => connection.executeUnprepared(text, parameters, undefined))
  }

  /** Runs SQLite statements as one transaction, and gives the rows of the last. */
  atomically<A = Row>(statements: ReadonlyArray<Statement>): Rows<A> {
    return this.use((connection) =>
      Effect.map(
        connection.executeBatch?.(statements) ?? inTransaction(connection, statements),
        (results) => (results.at(-1) ?? []) as ReadonlyArray<A>
      )
    )
  }
}
