/** The way without a store: the cluster stores each call and its outcome, and the handler writes its own row. */
import * as NodeCrypto from "@effect/platform-node/NodeCrypto"
import { Context, Effect, Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { SingleRunner } from "effect/cluster"
import { SqlClient } from "effect/sql"
import { add } from "./agents.ts"

class Counter extends Agent.Service<Counter>()("Counter", { add: Method.make(add).pipe(AgentCluster.persisted()) }) {}
class Counters extends Agent.keyed(Counter, Schema.String) {}

export const persisted = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  yield* sql`CREATE TABLE totals (key text PRIMARY KEY, total integer NOT NULL)`
  const plus = (key: string, amount: number) =>
    sql<{ total: number }>`INSERT INTO totals VALUES (${key}, ${amount})
      ON CONFLICT (key) DO UPDATE SET total = totals.total + excluded.total RETURNING total`.pipe(
      Effect.map(([row]) => row!.total),
      Effect.orDie
    )
  const layer = AgentCluster.layer(Counters, (key) =>
    Counter.handlers({ add: ({ amount }) => plus(key, amount) })
  ).pipe(Layer.provide(SingleRunner.layer({ runnerStorage: "memory" })), Layer.provide(NodeCrypto.layerDigest))
  const counters = Context.get(yield* Layer.build(layer), Counters)
  return (key: string) => counters.get(key).add
})
