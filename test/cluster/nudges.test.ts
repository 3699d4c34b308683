import { assert, it } from "@effect/vitest"
import { Effect, Latch } from "effect"
import { makeNudge } from "../../src/cluster/internal/nudges.ts"
import type { Routes, Target } from "../../src/cluster/internal/routes.ts"

it.effect("while a key's runner is away, its nudges merge into one that follows the first", () =>
  Effect.gen(function* () {
    const told: Array<string> = []
    const answers = Latch.makeUnsafe()
    const reach = ({ address }: Target) => (told.push(address.entityId), answers.await)
    const nudge = makeNudge({ reach, exchanges: { fork: Effect.runFork } } as unknown as Routes)
    const nudgeAll = (...keys: Array<string>) => keys.forEach((entityId) => nudge({ address: { entityId } } as Target))
    nudgeAll("a", "a", "b", "a", "a")
    assert.deepEqual(told, ["a", "b"])
    answers.openUnsafe()
    yield* Effect.yieldNow
    assert.deepEqual(told, ["a", "b", "a"])
    nudgeAll("b")
    assert.deepEqual(told, ["a", "b", "a", "b"])
  })
)
