/** An agent whose state and persisted calls are in one PGlite folder. */
import { PgliteClient } from "@effect/sql-pglite"
import { Effect, Layer, Logger, Schema } from "effect"
import { Agent, Method, State } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { SqlStore } from "effect-agents/sql"
import { cluster } from "./archive.ts"

class Till extends Agent.Service<Till>()("Till", {
  /** Fails with the balance if that would fall below zero. */
  add: Method.make({ payload: { id: Schema.String, amount: Schema.Int }, success: Schema.Int, error: Schema.Int }).pipe(
    AgentCluster.persisted({ key: ({ id }) => id })
  ),
  balance: Method.make({ success: Schema.Int })
}) {}

export class Tills extends Agent.keyed(Till, Schema.String) {}

const Balance = State.make("Balance", { schema: Schema.Int, initial: 0 })

const open = () =>
  Effect.map(State.open(Balance), (balance) =>
    Till.handlers({
      add: ({ amount }) =>
        Effect.flatMap(State.get(balance), (now) =>
          now + amount < 0 ? Effect.fail(now) : State.updateAndGet(balance, () => now + amount)
        ),
      balance: () => State.get(balance)
    })
  )

export const inFolder = (dataDir: string) =>
  AgentCluster.layer(Tills, open).pipe(
    Layer.provide([cluster, SqlStore.layer()]),
    Layer.provide([PgliteClient.layer({ dataDir }), Logger.layer([])])
  )
