import { Effect } from "effect"
import type { SqlClient, SqlConnection } from "effect/sql"

export type Trip = ReadonlyArray<readonly [text: string, parameters: ReadonlyArray<unknown>]>

/** A client that notes the statements of each round trip that the store makes through it. */
export const recording = (sql: SqlClient.SqlClient) => {
  const trips: Array<Trip> = []
  let transaction: Array<Trip[number]> | undefined
  const note = (trip: Trip): void => {
    // A driver with no batch is in the process, and its transaction counts as one trip.
    if (trip[0]?.[0] === "BEGIN IMMEDIATE") trips.push((transaction = []))
    else if (trip[0]?.[0] === "COMMIT") transaction = undefined
    else if (transaction !== undefined) transaction.push(...trip)
    else trips.push(trip)
  }
  const noting = <A, E>(trip: Trip, run: Effect.Effect<A, E>) => Effect.suspend(() => (note(trip), run))
  const watch = (connection: SqlConnection.Connection): Partial<SqlConnection.Connection> => ({
    execute: (text, parameters) => noting([[text, parameters]], connection.execute(text, parameters, undefined)),
    executeUnprepared: (text, parameters) =>
      noting([[text, parameters]], connection.executeUnprepared(text, parameters, undefined)),
    ...(connection.executeBatch && { executeBatch: (trip) => noting(trip, connection.executeBatch!(trip)) })
  })
  return { trips, sql: { ...sql, reserve: Effect.map(sql.reserve, watch) } as unknown as SqlClient.SqlClient }
}
