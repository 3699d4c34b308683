/** Three runner processes on one PostgreSQL database, and a client of theirs. */
import * as NodeClusterSocket from "@effect/platform-node/NodeClusterSocket"
import { ConfigProvider, Context, Effect, Layer, Logger, Scope } from "effect"
import { AgentCluster } from "effect-agents/cluster"
import { ShardingConfig } from "effect/cluster"
import { SqlClient } from "effect/sql"
import { join } from "node:path"
import { freePort } from "../../cluster/fixture.ts"
import { connect, type Process, quickTimers, start, until } from "../support.ts"
import { Accounts } from "./accounts.ts"
import { ownDatabase } from "./database.ts"

export const names = Array.from({ length: 50 }, (_, n) => `account-${n}`)

/** Effect releases shards one by one under one time limit, which a loaded machine misses with the default 300. */
const shardsEach = 4
const settings = { ...quickTimers, SHARDS_PER_GROUP: `${3 * shardsEach}` }

export type Runner = Process & { readonly port: number }

export const hasSaid = ({ lines }: Process, text: string, from = 0): boolean =>
  lines.slice(from).some((line) => line.includes(text))

export const untilSaid = (runner: Process, text: string, from = 0) =>
  until(
    `a runner says "${text}"`,
    Effect.sync(() => hasSaid(runner, text, from))
  )

export const threeRunners = Effect.gen(function* () {
  const database = yield* ownDatabase
  const sql = yield* connect(database.url)
  const scope = yield* Effect.scope

  const startAt = Effect.fnUntraced(
    function* (port: number) {
      const env = { ...settings, DATABASE_URL: database.url, HOST: "127.0.0.1", PORT: `${port}` }
      const runner = yield* start(join(import.meta.dirname, "runner.ts"), [], env)
      const died = Effect.flatMap(runner.ended, () => Effect.fail(new Error(runner.lines.join("\n"))))
      yield* Effect.raceFirst(untilSaid(runner, "Listens."), died)
      return { ...runner, port }
    },
    Effect.provideService(Scope.Scope, scope)
  )
  const startAnywhere = Effect.retry(Effect.flatMap(freePort, startAt), { times: 2 })
  const runners: Array<Runner> = yield* Effect.replicateEffect(startAnywhere, 3, { concurrency: 3 })

  const shardingConfig = yield* ShardingConfig.config.parse(
    ConfigProvider.constantCase(ConfigProvider.fromEnv({ env: settings }))
  )
  const client = AgentCluster.layerClient(Accounts).pipe(
    Layer.provide(NodeClusterSocket.layer({ clientOnly: true, shardingConfig })),
    Layer.provide([Layer.succeed(SqlClient.SqlClient, sql), Logger.layer([])])
  )
  const accounts = Context.get(yield* Layer.build(client), Accounts)

  const shares = sql<{ shards: number }>`
    SELECT count(*)::int AS shards FROM pg_locks WHERE locktype = 'advisory' AND granted GROUP BY pid`
  const isEven = Effect.map(shares, (rows) => rows.filter(({ shards }) => shards >= shardsEach).length === 3)
  const pids = Effect.forEach(names, (name) => accounts.get(name).pid(), { concurrency: 10 })
  const allServe = Effect.map(pids, (found) => runners.every(({ pid }) => found.includes(pid)))
  /** Once no key is about to move, a fault hits the runner that it is aimed at. */
  const spread = Effect.forEach([isEven, allServe], (check) =>
    until(
      "the accounts are spread",
      Effect.orElseSucceed(check, () => false)
    )
  )
  yield* spread

  /** Starts a runner at the address of one that has ended, unless another process has taken that. */
  const replace = Effect.fnUntraced(function* (ended: Runner) {
    runners[runners.indexOf(ended)] = yield* Effect.catch(startAt(ended.port), () => startAnywhere)
  })

  /** Waits for the runner that says `text`. */
  const whoSays = (text: string) => {
    const find = () => runners.find((runner) => hasSaid(runner, text))
    const found = Effect.sync(() => find() !== undefined)
    return Effect.map(until(`a runner says "${text}"`, found), () => find()!)
  }

  return { accounts, database, replace, runners, spread, sql, whoSays }
})

export type Cluster = Effect.Success<typeof threeRunners>
