import { assert, it } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { Store } from "effect-agents"
import { AgentTest } from "effect-agents/testing"
import { Shows, ShowsLive } from "./Shows.ts"

const rush = Effect.gen(function* () {
  const hamlet = (yield* Shows).get("hamlet")
  const buy = Effect.isSuccess(hamlet.book({ seats: 4 }))
  const sold = (yield* Effect.all([buy, buy, buy], { concurrency: 3 })).filter(Boolean).length * 4

  yield* Effect.sleep("1 hour") // the show is passivated
  const left = yield* Effect.eventually(hamlet.left())
  assert.isAtLeast(left, 0)
  assert.isAtMost(left, 10 - sold)
}).pipe(Effect.provide(Layer.provide(ShowsLive, Store.layerMemory)))

it.effect("never oversells, and forgets no booking", () => AgentTest.explore(rush, { faults: ["crash"] }))
