/** A runner that freezes in a transaction, under the manual's set-up with its times made shorter. */
import { PgClient } from "@effect/sql-pg"
import { assert, describe, it } from "@effect/vitest"
import { ConfigProvider, Context, Duration, Effect, Layer, Record } from "effect"
import { AgentCluster } from "effect-agents/cluster"
import { ShardingConfig } from "effect/cluster"
import { join } from "node:path"
import { freePort, loggingTo } from "../cluster/fixture.ts"
import { Jobs } from "./jobs.ts"
import { freshDatabase, lacksPostgres, moduleFromManual, onPostgres, slowOnce, start, until } from "./support.ts"

interface SetUps {
  readonly Postgres: Layer.Layer<PgClient.PgClient>
  readonly ClientOnly: Layer.Layer<AgentCluster.Cluster>
}

const timers = {
  REFRESH_ASSIGNMENTS_INTERVAL: "200 millis",
  ENTITY_MESSAGE_POLL_INTERVAL: "200 millis",
  SHARD_LOCK_REFRESH_INTERVAL: "1 second",
  SHARD_LOCK_EXPIRATION: "4 seconds"
}

describe.skipIf(lacksPostgres)(onPostgres("a runner that freezes while it stores an outcome"), () => {
  it.live("does not block the runner that takes its keys", () =>
    Effect.gen(function* () {
      const { sql, url } = yield* freshDatabase
      const file = moduleFromManual("cluster.md", "Postgres", "ClientOnly")
      const { ClientOnly, Postgres }: SetUps = yield* Effect.promise(() => import(file))
      const env = { ...timers, DATABASE_URL: url, HOST: "127.0.0.1" }
      const around = Layer.merge(ConfigProvider.layer(ConfigProvider.fromEnv({ env })), loggingTo([]))
      const { config } = Context.get(yield* Layer.build(Layer.provide(Postgres, around)), PgClient.PgClient)
      const shortened = Record.map(config.startupParameters ?? {}, (time) => {
        assert.isBelow(parseInt(time), Duration.toSeconds(ShardingConfig.defaults.shardLockExpiration))
        return "2s"
      })
      const startRunner = Effect.flatMap(freePort, (port) =>
        start(join(import.meta.dirname, "jobRunner.ts"), [JSON.stringify(shortened)], { ...env, PORT: `${port}` })
      )
      const client = AgentCluster.layerClient(Jobs).pipe(Layer.provide(ClientOnly), Layer.provide(around))
      const job = Context.get(yield* Layer.build(client), Jobs).get("a")
      const first = yield* startRunner
      yield* job.run({ name: "warm", millis: 0, deadly: false })

      const sleeper = yield* slowOnce(sql, "TRIGGER slow AFTER INSERT ON cluster_replies", 0.5)
      yield* job.run.send({ name: "cut", millis: 0, deadly: false })
      yield* sleeper
      yield* first.signal("SIGSTOP")
      const second = yield* startRunner
      const unanswered = sql`SELECT 1 FROM cluster_messages WHERE NOT processed`
      yield* until(
        "the call is answered",
        Effect.map(unanswered, (rows) => rows.length === 0)
      )
      assert.include(second.lines, "cut")
    })
  )
})
