import { assert, describe, it } from "@effect/vitest"
import { Context, Effect, Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { SqlClient } from "effect/sql"
import { reasonOf } from "../cluster/fixture.ts"
import { cluster } from "./archive.ts"
import { freshDatabase, lacksPostgres, onPostgres } from "./support.ts"

class Echo extends Agent.Service<Echo>()("Echo", {
  repeat: Method.make({ payload: { text: Schema.String, times: Schema.Int }, success: Schema.String }).pipe(
    AgentCluster.persisted({ key: ({ times }) => `${times}` })
  )
}) {}

class Echoes extends Agent.keyed(Echo, Schema.String) {}

const EchoesLive = AgentCluster.layer(Echoes, () =>
  Echo.handlers({ repeat: ({ text, times }) => Effect.succeed(text.repeat(times)) })
)

describe.skipIf(lacksPostgres)(onPostgres("large persisted calls"), () => {
  it.live("the largest call and outcome can be read back, and a larger one is not stored", () =>
    Effect.gen(function* () {
      const { sql } = yield* freshDatabase
      const layer = EchoesLive.pipe(Layer.provide(cluster), Layer.provide(Layer.succeed(SqlClient.SqlClient, sql)))
      const { repeat } = Context.get(yield* Layer.build(layer), Echoes).get("a")
      const text = "€".repeat((2 ** 24 - 8500) / 3)
      assert.isTrue((yield* repeat({ text, times: 1 })) === text)
      // A repeat reads the outcome from storage.
      assert.isTrue((yield* repeat({ text: "", times: 1 })) === text)

      assert.equal((yield* reasonOf(repeat.send({ text: text + "€".repeat(3000), times: 0 })))._tag, "InvalidPayload")
      for (let n = 0; n < 2; n++) {
        assert.equal((yield* reasonOf(repeat({ text: "€", times: 2 ** 23 })))._tag, "InvalidResponse")
      }
      assert.lengthOf(yield* sql`SELECT 1 FROM cluster_messages`, 2)
    })
  )
})
