/** version1.json holds rows as the first release stored them. It is never written again: add a file for a new version. */
import * as NodeCrypto from "@effect/platform-node/NodeCrypto"
import { PgliteClient } from "@effect/sql-pglite"
import { assert, layer } from "@effect/vitest"
import { Context, Effect, Layer, Logger, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { Entity, MessageRetention, SingleRunner } from "effect/cluster"
import { SqlClient } from "effect/sql"
import { reasonOf } from "../cluster/fixture.ts"
import { cluster, Full, shelf, Shelves, shelvesInto } from "./archive.ts"
import { until } from "./support.ts"
import version1 from "./version1.json" with { type: "json" }

const due = new Date("2030-01-02T03:04:05Z")
const waiting = 'a "waiting" one'

/** Replaces what is stored with the fixture, with `edit` applied to each payload. */
const load = Effect.fnUntraced(function* (edit: (payload: string) => string = (payload) => payload) {
  const sql = yield* SqlClient.SqlClient
  const edited = <Row extends { payload: string }>(row: Row) => ({ ...row, payload: edit(row.payload) })
  yield* Effect.scoped(Layer.build(Layer.fresh(cluster)))
  yield* sql`TRUNCATE cluster_messages, cluster_replies`
  yield* sql`INSERT INTO cluster_messages ${sql.insert(version1.messages.map(edited))}`
  yield* sql`INSERT INTO cluster_replies ${sql.insert(version1.replies.map(edited))}`
})

const run = Effect.fnUntraced(function* (
  beside: Layer.Layer<never, never, Layer.Success<typeof cluster>> = Layer.empty
) {
  const seen: Array<Record<string, unknown>> = []
  const errors: Array<string> = []
  const logger = Logger.make(({ logLevel, message }) => logLevel === "Error" && errors.push(String(message)))
  const runner = Layer.merge(shelvesInto(seen), beside).pipe(
    Layer.provide(cluster),
    Layer.provide(Logger.layer([logger]))
  )
  const shelves = Context.get(yield* Layer.build(Layer.fresh(runner)), Shelves)
  return { errors, file: (title: string) => shelves.get(shelf).file({ title, pages: 1n, due }), seen }
})

const unanswered = SqlClient.SqlClient.use(
  (sql) => sql<{ payload: string }>`SELECT payload FROM cluster_messages WHERE NOT processed ORDER BY rowid`
)

const allAnswered = until(
  "all are answered",
  Effect.map(unanswered, (rows) => rows.length === 0)
)

/** The shelf under another name. */
class Rack extends Agent.Service<Rack>()("Rack", {
  file: Method.make({ payload: { title: Schema.String } }).pipe(AgentCluster.persisted({ key: ({ title }) => title }))
}) {}

class Racks extends Agent.keyed(Rack, Shelves.keySchema) {}

layer(PgliteClient.layer(), { excludeTestServices: true, timeout: 120_000 })("what is stored", (it) => {
  it.effect("calls of version 1 are delivered, and its answers are given to repeats", () =>
    Effect.gen(function* () {
      yield* load()
      const { errors, file, seen } = yield* run()
      assert.equal(yield* file("answered"), 12n)
      assert.deepEqual(yield* Effect.flip(file("refused")), new Full({ room: 100 }))
      assert.equal(yield* file(waiting), 3n)
      yield* allAnswered
      const [first, second] = version1.messages.slice(2).map(({ payload }) => JSON.parse(payload).id)
      assert.lengthOf(seen, 2)
      assert.deepEqual(seen[0], {
        key: shelf,
        method: "file",
        payload: { title: waiting, pages: 3n, due },
        deliveryId: first,
        clerk: "Noor",
        traceId: "0123456789abcdef0123456789abcdef",
        batch: 4
      })
      assert.deepInclude(seen[1], { method: "dust", deliveryId: second, clerk: undefined })
      assert.isEmpty(errors)
    })
  )

  it.effect.each([
    {
      what: "a newer version",
      edit: (text: string) => text.replace(/(version\\?":)1/g, "$12"),
      says: /has version 2, and this release of effect-agents reads up to version 1/,
      left: 2
    },
    {
      what: "a method that is gone",
      edit: (text: string) => text.replace("dust", "wax"),
      says: /no method "wax"/,
      left: 1
    },
    {
      what: "a payload that no longer fits",
      edit: (text: string) => text.replace("pages", "leaves"),
      says: /pages/,
      left: 1
    }
  ])("a call with $what is refused and kept, and holds up no other", ({ edit, left, says }) =>
    Effect.gen(function* () {
      const sql = yield* SqlClient.SqlClient
      yield* load(edit)
      yield* Effect.gen(function* () {
        const { errors, file, seen } = yield* run()
        assert.equal(yield* file("later"), 1n)
        assert.lengthOf(seen, 3 - left)
        assert.lengthOf(errors, left)
        assert.match(errors[0]!, /^A persisted call stays in storage/)
        assert.match(errors[0]!, says)
      }).pipe(Effect.scoped)
      assert.lengthOf(yield* unanswered, left)

      // To a runner that can read them they are as good as ever.
      for (const { id, payload } of version1.messages)
        yield* sql`UPDATE cluster_messages SET payload = ${payload} WHERE id = ${id}`
      const { seen } = yield* run()
      yield* until(
        "they are delivered",
        Effect.sync(() => seen.length === left)
      )
    })
  )

  it.effect("a call with a field that has been removed is delivered without it", () =>
    Effect.gen(function* () {
      yield* load((text) => text.replace('\\"pages', '\\"colour\\":1,\\"pages'))
      assert.include((yield* unanswered)[0]!.payload, "colour")
      const { file, seen } = yield* run()
      assert.equal(yield* file(waiting), 3n)
      assert.deepEqual(seen[0]!.payload, { title: waiting, pages: 3n, due })
    })
  )

  it.effect("an answer of a newer version is InvalidResponse, and its call does not run again", () =>
    Effect.gen(function* () {
      yield* load((text) => (text.includes("completion") ? text.replace(":1", ":2") : text))
      const { file, seen } = yield* run()
      const reason = yield* reasonOf(file("answered"))
      assert.equal(reason._tag, "InvalidResponse")
      assert.include(reason.message, "has version 2")
      yield* file("later")
      assert.lengthOf(seen, 3)
    })
  )

  it.effect("the calls of an agent that no runner has are answered with a defect, for good", () =>
    Effect.gen(function* () {
      yield* load()
      const shardingConfig = { entityRegistrationTimeout: 100, entityMessagePollInterval: 50 }
      const renamed = AgentCluster.layer(Racks, () => ({ file: () => Effect.die("It is not delivered") })).pipe(
        Layer.provide(SingleRunner.layer({ runnerStorage: "memory", shardingConfig })),
        Layer.provide([NodeCrypto.layerDigest, Logger.layer([])])
      )
      yield* Effect.provide(allAnswered, renamed)

      const { file, seen } = yield* run()
      const reason = yield* reasonOf(file(waiting))
      assert.equal(reason._tag, "Unreachable")
      assert.include(reason.message, "Entity type 'Shelf' not registered")
      assert.isEmpty(seen)
    })
  )

  it.effect("calls that are given an agent's new name are delivered to it, but no longer drop repeats", () =>
    Effect.gen(function* () {
      const sql = yield* SqlClient.SqlClient
      yield* load((text) => text.replace("dust", "wax"))
      yield* sql`UPDATE cluster_messages SET entity_type = 'Rack' WHERE entity_type = 'Shelf' AND NOT processed`
      const ids: Array<string> = []
      const file = () => Effect.map(AgentCluster.deliveryId, (id) => void ids.push(id))
      const renamed = AgentCluster.layer(Racks, () => ({ file })).pipe(Layer.provide([cluster, Logger.layer([])]))
      const racks = Context.get(yield* Layer.build(Layer.fresh(renamed)), Racks)
      yield* racks.get(shelf).file({ title: waiting })
      assert.lengthOf(ids, 2)
      assert.equal(ids[0], JSON.parse(version1.messages[2]!.payload).id)
      assert.notEqual(ids[1], ids[0])
    })
  )

  it.effect("retention deletes answered calls only, and their keys are then new", () =>
    Effect.gen(function* () {
      const sql = yield* SqlClient.SqlClient
      yield* load((text) => text.replace("dust", "wax"))
      const { file } = yield* run(
        MessageRetention.make({ entity: Entity.make("Shelf", []), retention: 0, interval: 100 })
      )
      yield* until(
        "one is left",
        Effect.map(sql`SELECT 1 FROM cluster_messages`, (rows) => rows.length === 1)
      )
      assert.include((yield* unanswered)[0]!.payload, "wax")
      assert.equal(yield* file("answered"), 1n)
    })
  )
})
