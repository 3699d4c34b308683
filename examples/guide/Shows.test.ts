import { assert, it } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { AgentTest } from "effect-agents/testing"
import { KeyValueStore } from "effect/persistence"
import { Shows, ShowsLive } from "./Shows.ts"

const rush = Effect.gen(function* () {
  const hamlet = (yield* Shows).get("hamlet")
  const buy = Effect.ignore(hamlet.book({ seats: 4 }))
  yield* Effect.all([buy, buy, buy], { concurrency: 3 })
  assert.strictEqual(yield* hamlet.left(), 2)

  yield* Effect.sleep("1 hour") // the show is passivated
  assert.strictEqual(yield* hamlet.left(), 2)
}).pipe(Effect.provide(Layer.provide(ShowsLive, KeyValueStore.layerMemory)))

it.effect("never oversells, and keeps its count", () => AgentTest.explore(rush))
