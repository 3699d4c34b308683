/** The rules of durable state, on each database. */
import { describe } from "@effect/vitest"
import { Effect, Layer, Logger } from "effect"
import { TestClock } from "effect/testing"
import { durableSuite } from "../durable/suite/index.ts"
import { stores } from "./stores.ts"

// The suite counts what is logged, and these databases are warned of for not syncing.
const quiet = Layer.provide(Logger.layer([]))

for (const { database, name, skip } of stores) {
  describe(name, { timeout: 120_000 }, () =>
    durableSuite({ skip, layer: Effect.map(TestClock.withLive(database), ({ layer }) => quiet(layer())) })
  )
}
