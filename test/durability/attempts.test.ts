/** attempts1.json holds the rows of a call that has killed three runners. It is never written again. */
import { PgliteClient } from "@effect/sql-pglite"
import { assert, describe, it, layer } from "@effect/vitest"
import { Cause, Context, Effect, Exit, Layer } from "effect"
import { Agent } from "effect-agents"
import type { AgentCluster } from "effect-agents/cluster"
import { SqlClient } from "effect/sql"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { eventually, loggingTo, reasonOf } from "../cluster/fixture.ts"
import { cluster } from "./archive.ts"
import attempts1 from "./attempts1.json" with { type: "json" }
import { Jobs, jobsLayer } from "./jobs.ts"
import { freshDatabase, lacksPostgres, onPostgres, start } from "./support.ts"

const deadly = { name: "deadly", millis: 150, deadly: true }
const harmless = (name: string, millis = 0) => ({ name, millis, deadly: false })

/** A runner in this process, where no call is deadly. */
const run = Effect.fnUntraced(function* (options?: AgentCluster.Options) {
  const begun: Array<string> = []
  const logged: Array<string> = []
  const runner = jobsLayer(begun.push.bind(begun), () => {}, options).pipe(
    Layer.provide(cluster),
    Layer.provide(loggingTo(logged))
  )
  return { begun, jobs: Context.get(yield* Layer.build(Layer.fresh(runner)), Jobs), logged }
})

const marks = SqlClient.SqlClient.use(
  (sql) => sql`SELECT 1 FROM cluster_messages WHERE entity_type = 'effect-agents/Attempt'`
)

describe.skipIf(lacksPostgres)(onPostgres("a call that kills its runner"), () => {
  it.live("is begun three times and then kept, and those beside it and behind it are answered", () =>
    Effect.gen(function* () {
      const { sql, url } = yield* freshDatabase
      const runHere = Effect.provideService(run(), SqlClient.SqlClient, sql)
      // This runner stands for the first that the call killed: that attempt leaves no mark either.
      yield* Effect.gen(function* () {
        const { jobs } = yield* runHere
        for (const key of ["a", "b"]) yield* Agent.pause(jobs.get(key))
        yield* jobs.get("a").run.send(deadly)
        yield* jobs.get("a").run.send(harmless("behind"))
        yield* jobs.get("b").run.send(harmless("beside", 600))
      }).pipe(Effect.scoped)
      for (let attempt = 2; attempt <= 3; attempt++) {
        const { ended, lines } = yield* start(join(import.meta.dirname, "jobRunner.ts"), [], { DATABASE_URL: url })
        assert.equal(yield* ended, "SIGKILL")
        assert.include(lines, "deadly")
      }

      const { begun, jobs, logged } = yield* runHere
      assert.equal(yield* jobs.get("a").run(harmless("behind")), "behind")
      assert.equal(yield* jobs.get("b").run(harmless("beside")), "beside")
      assert.notInclude(begun, "deadly")
      assert.lengthOf(logged, 1)
      assert.lengthOf(yield* sql`SELECT 1 FROM cluster_messages WHERE NOT processed`, 1)
    })
  )
})

const load = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  yield* Effect.scoped(Layer.build(Layer.fresh(cluster)))
  yield* sql`TRUNCATE cluster_messages, cluster_replies`
  yield* sql`INSERT INTO cluster_messages ${sql.insert(attempts1.messages)}`
  yield* sql`INSERT INTO cluster_replies ${sql.insert(attempts1.replies)}`
})

layer(PgliteClient.layer(), { excludeTestServices: true, timeout: 120_000 })("marks of version 1", (it) => {
  it.effect("keep their call from running, tell its caller, and can be deleted as the manual says", () =>
    Effect.gen(function* () {
      const sql = yield* SqlClient.SqlClient
      yield* load
      const { begun, jobs, logged } = yield* run({ reachTimeout: 300 })
      yield* eventually(Effect.sync(() => logged.length > 0))
      assert.match(logged[0]!, /^A persisted call of Job\.run stays in storage and is not run: .*maxAttempts is 3/)
      assert.match((yield* reasonOf(jobs.get("a").run(deadly))).message, /stays in storage, because its runner died/)
      assert.equal(yield* jobs.get("a").run(harmless("later")), "later")
      assert.deepEqual(begun, ["later"])

      const manual = readFileSync(join(import.meta.dirname, "../../docs/cluster-durability.md"), "utf8")
      yield* sql.unsafe(/^WITH marks[^`]+/m.exec(manual)![0])
      yield* eventually(Effect.sync(() => begun.length > 1))
      assert.equal(yield* jobs.get("a").run(deadly), "deadly")
    })
  )

  it.effect("let it run under a higher maxAttempts, and go when it ends", () =>
    Effect.gen(function* () {
      yield* load
      const { begun, jobs } = yield* run({ maxAttempts: 4 })
      yield* eventually(Effect.sync(() => begun.length > 0))
      assert.lengthOf(yield* marks, 3)
      assert.equal(yield* jobs.get("a").run(deadly), "deadly")
      assert.isEmpty(yield* marks)
    })
  )

  it.effect("are not left by runners that shut down, and a new call needs none", () =>
    Effect.gen(function* () {
      const sql = yield* SqlClient.SqlClient
      yield* load
      yield* sql`TRUNCATE cluster_messages, cluster_replies`
      for (let runner = 0; runner < 4; runner++) {
        yield* Effect.gen(function* () {
          const { begun, jobs } = yield* run()
          yield* jobs.get("a").run.send(harmless("endless", 3_600_000))
          yield* eventually(Effect.sync(() => begun.length > 0))
          assert.lengthOf(yield* marks, runner === 0 ? 0 : 1)
        }).pipe(Effect.scoped)
      }
    })
  )

  it.effect("need a maxAttempts of two or more", () =>
    Effect.gen(function* () {
      const exit = yield* Effect.exit(run({ maxAttempts: 1 }))
      assert.include(
        Exit.isFailure(exit) ? Cause.pretty(exit.cause) : "",
        "maxAttempts must be an integer of 2 or more"
      )
    })
  )
})
