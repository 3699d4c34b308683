/** Databases and processes that go when their test ends. */
import { PgClient } from "@effect/sql-pg"
import { Context, Effect, Layer, Redacted, Schedule } from "effect"
import { SqlClient } from "effect/sql"
import { spawn } from "node:child_process"
import { join } from "node:path"
import { createInterface } from "node:readline"
import { pathToFileURL } from "node:url"

const server = process.env.TEST_POSTGRES_URL

export const lacksPostgres = server === undefined

const connect = (url: string) =>
  Effect.map(Layer.build(PgClient.layer({ url: Redacted.make(url) })), Context.get(SqlClient.SqlClient))

export const freshDatabase = Effect.gen(function* () {
  const admin = yield* connect(server!)
  const name = `test_${crypto.randomUUID().replaceAll("-", "")}`
  yield* Effect.acquireRelease(admin`CREATE DATABASE ${admin(name)}`, () =>
    Effect.orDie(admin`DROP DATABASE ${admin(name)} WITH (FORCE)`)
  )
  const url = Object.assign(new URL(server!), { pathname: name }).href
  return { url, sql: yield* connect(url) }
})

/** Effect's cluster reads its settings from the environment. These make it notice changes sooner. */
export const quickTimers = {
  REFRESH_ASSIGNMENTS_INTERVAL: "250 millis",
  ENTITY_MESSAGE_POLL_INTERVAL: "500 millis",
  SHARD_LOCK_REFRESH_INTERVAL: "3 seconds",
  SHARD_LOCK_EXPIRATION: "9 seconds"
}

/** Makes the claims that runners have on unanswered calls ten minutes older, after which Effect reads them again. */
export const lapseClaims = (sql: SqlClient.SqlClient) =>
  sql`UPDATE cluster_messages SET last_read = last_read - interval '10 minutes 1 second' WHERE NOT processed`

export const bank = join(import.meta.dirname, "../../examples/bank/main.ts")

export const start = (file: string, args: ReadonlyArray<string>, env: Record<string, string> = {}) =>
  Effect.acquireRelease(
    Effect.sync(() => {
      const tether = pathToFileURL(join(import.meta.dirname, "tether.ts")).href
      const child = spawn(process.execPath, ["--import", "tsx", "--import", tether, file, ...args], {
        env: { ...process.env, BANK_DATABASE_URL: undefined, NO_COLOR: "1", ...env }
      })
      const lines: Array<string> = []
      for (const input of [child.stdout, child.stderr])
        createInterface({ input }).on("line", (line) => lines.push(line))
      const closed = new Promise<number | string>((done) => child.on("close", (code, signal) => done(code ?? signal!)))
      const ended = Effect.promise(() => closed)
      const signal = (name: NodeJS.Signals) => Effect.sync(() => void child.kill(name))
      return { lines, ended, signal, kill: Effect.andThen(signal("SIGKILL"), ended) }
    }),
    ({ kill }) => kill
  )

export type Process = Effect.Success<ReturnType<typeof start>>

/** Runs the bank's command line to its end. */
export const runBank = Effect.fnUntraced(function* (...args: Array<string>) {
  const { ended, lines } = yield* start(bank, args, quickTimers)
  const status = yield* ended
  return { status, output: lines.join("\n") }
}, Effect.scoped)

export const until = <E, R>(what: string, check: Effect.Effect<boolean, E, R>) =>
  Effect.timeoutOrElse(Effect.repeat(check, { until: (isSo) => isSo, schedule: Schedule.spaced(50) }), {
    duration: "90 seconds",
    orElse: () => Effect.die(new Error(`Gave up waiting until ${what}`))
  })
