/** Databases and processes that go when their test ends. */
import { PgClient } from "@effect/sql-pg"
import { Context, Effect, Layer, Redacted, Schedule } from "effect"
import { SqlClient } from "effect/sql"
import { spawn } from "node:child_process"
import { mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { createInterface } from "node:readline"
import { pathToFileURL } from "node:url"
import { bundle } from "../support/bundle.ts"

const server = process.env.TEST_POSTGRES_URL

export const lacksPostgres = server === undefined

/** The title of tests that need PostgreSQL, which says so where they are skipped. */
export const onPostgres = (title: string): string =>
  lacksPostgres ? `${title} (needs PostgreSQL: run under scripts/with-postgres.sh)` : title

export const connect = (url: string) =>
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

/** Writes the code block of a manual's page that declares `names` as a module that exports them, and gives its path. */
export const moduleFromManual = (page: string, ...names: Array<string>): string => {
  const root = join(import.meta.dirname, "../..")
  const blocks = readFileSync(join(root, "docs", page), "utf8").split(/^```(?:ts)?$/m)
  const block = blocks.find((each) => each.includes(`const ${names[0]} =`))!
  const file = join(root, ".cache/manual", `${names[0]}.ts`)
  mkdirSync(join(file, ".."), { recursive: true })
  writeFileSync(file, `${block}export { ${names.join(", ")} }\n`)
  return file
}

/** Has the first statement that fires `trigger` sleep, so that a test can act while it runs. */
export const slowOnce = Effect.fnUntraced(function* (sql: SqlClient.SqlClient, trigger: string, seconds: number) {
  yield* sql`CREATE SEQUENCE firings`
  yield* sql.unsafe(`
    CREATE FUNCTION slow_once() RETURNS trigger LANGUAGE plpgsql AS
    $$ BEGIN PERFORM pg_sleep(${seconds}) WHERE nextval('firings') = 1; RETURN NEW; END $$`)
  yield* sql.unsafe(`CREATE ${trigger} FOR EACH ROW EXECUTE FUNCTION slow_once()`)
  const sleepers = sql<{ pid: number }>`
    SELECT pid FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()`
  return Effect.map(
    Effect.repeat(sleepers, { until: (rows) => rows.length > 0, schedule: Schedule.spaced(10) }),
    ([row]) => row!.pid
  )
})

export const start = (file: string, args: ReadonlyArray<string>, env: Record<string, string> = {}) =>
  Effect.acquireRelease(
    Effect.promise(async () => {
      const tether = pathToFileURL(await bundle(join(import.meta.dirname, "tether.ts"))).href
      // Optimizing PGlite's WebAssembly takes longer than these processes use it.
      const child = spawn(process.execPath, ["--liftoff-only", "--import", tether, await bundle(file), ...args], {
        env: { ...process.env, NO_COLOR: "1", ...env }
      })
      const lines: Array<string> = []
      for (const input of [child.stdout, child.stderr])
        createInterface({ input }).on("line", (line) => lines.push(line))
      const closed = new Promise<number | string>((done) => child.on("close", (code, signal) => done(code ?? signal!)))
      const ended = Effect.promise(() => closed)
      const signal = (name: NodeJS.Signals) => Effect.sync(() => void child.kill(name))
      return { pid: child.pid!, lines, ended, signal, kill: Effect.andThen(signal("SIGKILL"), ended) }
    }),
    ({ kill }) => kill
  )

export type Process = Effect.Success<ReturnType<typeof start>>

export const until = <E, R>(what: string, check: Effect.Effect<boolean, E, R>) =>
  Effect.timeoutOrElse(
    Effect.repeat(check, {
      until: (isSo) => isSo,
      schedule: Schedule.min([Schedule.exponential(20), Schedule.spaced(250)])
    }),
    {
      duration: "90 seconds",
      orElse: () => Effect.die(new Error(`Gave up waiting until ${what}`))
    }
  )
