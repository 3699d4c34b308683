/** Empty databases that sync every commit: SQLite files, and databases of a private PostgreSQL server. */
import { LibsqlClient } from "@effect/sql-libsql"
import { PgClient } from "@effect/sql-pg"
import { Effect, Layer, Redacted } from "effect"
import { SqlClient } from "effect/sql"
import { spawn } from "node:child_process"
import { once } from "node:events"
import { mkdtempSync, rmSync } from "node:fs"
import { join } from "node:path"

export interface Databases {
  readonly name: string
  /** Gives the URL of a new one. */
  create(): Promise<string>
  close(): Promise<void>
}

const root = join(import.meta.dirname, "../../..")

const connect = (url: string): Layer.Layer<SqlClient.SqlClient> =>
  url.startsWith("file:") ? LibsqlClient.layer({ url }) : Layer.orDie(PgClient.layer({ url: Redacted.make(url) }))

const syncFully = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  if (sql.driver === "libsql")
    return yield* Effect.andThen(sql`PRAGMA journal_mode = WAL`, sql`PRAGMA synchronous = FULL`)
  const settings = yield* sql`SELECT current_setting('fsync'), current_setting('synchronous_commit')`.values
  return settings.join() === "on,on" ? settings : yield* Effect.die("PostgreSQL does not sync")
})

export const clientLayer = (url: string): Layer.Layer<SqlClient.SqlClient> =>
  Layer.provideMerge(Layer.effectDiscard(Effect.orDie(syncFully)), connect(url))

export const execute = (url: string, ...statements: ReadonlyArray<string>): Promise<void> =>
  SqlClient.SqlClient.use((sql) =>
    Effect.forEach(statements, (text) => sql.unsafe(text).unprepared, { discard: true })
  ).pipe(Effect.provide(connect(url)), Effect.runPromise)

/** In the checkout, since the system's temporary folder may be in memory. */
export const folderOnDisk = (): string => mkdtempSync(join(root, ".cache", "state-"))

export const sqlite = async (): Promise<Databases> => {
  const folder = folderOnDisk()
  let made = 0
  return {
    name: "SQLite",
    create: async () => `file:${join(folder, `${made++}.db`)}`,
    close: async () => rmSync(folder, { recursive: true })
  }
}

export const postgres = async (): Promise<Databases> => {
  // The server lasts until this process closes the pipe, or ends.
  const server = spawn("bash", [join(root, "scripts/with-postgres.sh"), "sh", "-c", 'echo "$TEST_POSTGRES_URL"; cat'], {
    stdio: ["pipe", "pipe", "inherit"]
  })
  const exited = once(server, "exit")
  const failed = exited.then(() => Promise.reject(new Error("The state suite needs PostgreSQL's programs")))
  const url = String(await Promise.race([once(server.stdout, "data"), failed])).trim()
  await execute(url, "ALTER SYSTEM SET fsync = on", "SELECT pg_reload_conf()")
  let made = 0
  return {
    name: "PostgreSQL",
    create: async () => {
      const name = `bench_${made++}`
      await execute(url, `CREATE DATABASE ${name}`)
      return Object.assign(new URL(url), { pathname: name }).href
    },
    close: async () => void (server.stdin.end(), await exited)
  }
}
