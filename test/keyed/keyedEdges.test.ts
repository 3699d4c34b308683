import { describe, expect, it } from "@effect/vitest"
import { Deferred, Effect, Exit, Layer, Schema, type Scope } from "effect"
import { Agent, Call, Method, Tasks } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { AgentTest } from "effect-agents/testing"
import assert from "node:assert/strict"

class Cell extends Agent.Service<Cell>()("Cell", {
  bump: Method.make({ success: Schema.Int }),
  relay: Method.make({ payload: Schema.String, success: Schema.Int })
}) {}

class Cells extends Agent.keyed(Cell, Schema.String) {}

const counting = () => {
  let count = 0
  return Cell.handlers({
    bump: () => Effect.sync(() => ++count),
    relay: (to) => Cells.use((cells) => cells.get(to).bump())
  })
}

describe("a struct key", () => {
  const Seat = Schema.Struct({ row: Schema.Int, wing: Schema.optional(Schema.String) })
  const seats = Agent.keyed(Cell, Seat).make(counting)

  it.effect("is the same key with fields that its schema does not have", () =>
    Effect.gen(function* () {
      const { get } = yield* seats
      const ticket = { row: 1, price: 20 }
      expect([yield* get({ row: 1 }).bump(), yield* get(ticket).bump()]).toEqual([1, 2])
    })
  )

  it.effect("may be changed by its caller afterwards", () =>
    Effect.gen(function* () {
      const { get } = yield* seats
      const seat = { row: 1 }
      yield* get(seat).bump()
      seat.row = 2
      expect([yield* get(seat).bump(), yield* get({ row: 1 }).bump(), yield* get({ row: 2 }).bump()]).toEqual([1, 2, 2])
    })
  )
})

describe("under any schedule", () => {
  const explore = <E>(program: Effect.Effect<void, E, Scope.Scope>) =>
    AgentTest.explore(program, { runs: 150, seed: 1 })

  it.effect.each([{ maxLive: 1 }, { idleTimeout: 1 }])("a finalizer's call that leads back ends: %j", (options) =>
    explore(
      Effect.gen(function* () {
        const source = Effect.fnUntraced(function* (key: string) {
          const cells = yield* Cells
          if (key === "a" && isFirst) yield* Effect.addFinalizer(() => Effect.ignore(cells.get("b").relay("a")))
          isFirst = false
          return counting()
        })
        let isFirst = true
        const { get } = yield* Cells.make(source, options)
        yield* Effect.all([get("a").bump(), Effect.sleep(2), get("c").bump(), Effect.sleep(2), get("a").bump()])
      })
    )
  )

  it.effect("a finalizer's call to a key that is waiting for it is a Deadlock", () =>
    explore(
      Effect.gen(function* () {
        const heard: Array<unknown> = []
        const source = Effect.fnUntraced(function* (key: string) {
          const report = Effect.catch((yield* Cells).get("b").bump(), ({ reason }) =>
            Effect.succeed(heard.push(reason))
          )
          if (key === "a") yield* Effect.addFinalizer(() => Effect.delay(report, 5))
          return counting()
        })
        const { get } = yield* Cells.make(source, { idleTimeout: 1 })
        yield* Effect.all([get("a").bump(), Effect.sleep(3), get("b").relay("a")])
        const cycle = ["Cell.<close>", "Cell.bump", "Cell.relay", "Cell.bump", "Cell.<build>"]
        expect(heard).toMatchObject([{ _tag: "Deadlock", cycle }])
      })
    )
  )

  it.effect("builders that call each other end", () =>
    explore(
      Effect.gen(function* () {
        const source = (key: string) =>
          Effect.map(
            Cells.use((cells) => cells.get(key === "a" ? "b" : "a").bump()),
            counting
          )
        const { get } = yield* Cells.make(source)
        const exits = yield* Effect.forEach("ab", (key) => Effect.exit(get(key).bump()), { concurrency: 2 })
        assert.ok(exits.some(Exit.isFailure))
      })
    )
  )

  it.effect.each([false, true])("interrupted callers and failed builds leave one instance at most (%s)", (isDynamic) =>
    explore(
      Effect.gen(function* () {
        const live = new Set<string>()
        let [builds, twice] = [0, 0]
        const build = Effect.fnUntraced(function* (key: string) {
          const enter = Effect.sync(() => (live.has(key) ? twice++ : live.add(key)))
          yield* Effect.acquireRelease(enter, () => Effect.map(Effect.sleep(1), () => live.delete(key)))
          yield* Effect.sleep(1)
          return ++builds % 3 === 0 ? yield* Effect.fail("no luck") : counting()
        })
        const source = (key: string) => (isDynamic ? Tasks.dynamic(build(key), { max: 1 }) : build(key))
        const { get } = yield* Cells.make(source, { idleTimeout: 2, maxLive: 1 })
        const visit = (key: string, patience: number) =>
          Effect.all(
            [
              Effect.timeout(get(key).bump(), patience),
              Effect.flatMap(get(key).relay.fork("c"), Call.cancel),
              get(key).relay("c")
            ],
            { mode: "result" }
          )
        yield* Effect.forEach(["aba", "bab"], (keys) => Effect.forEach(keys, visit), { concurrency: 2 })
        yield* Effect.sleep(50)
        assert.deepEqual([twice, live.size], [0, 0])
      })
    )
  )
})

it.live("in a cluster too, a finalizer's call that leads back to its key is a Deadlock", () =>
  Effect.gen(function* () {
    const heard = yield* Deferred.make<number, { readonly reason: unknown }>()
    const source = Effect.fnUntraced(function* (key: string) {
      const cells = yield* Cells
      const report = Effect.ignore(Deferred.into(cells.get("b").relay("a"), heard))
      if (key === "a" && !Deferred.isDoneUnsafe(heard)) yield* Effect.addFinalizer(() => report)
      return counting()
    })
    const layer = AgentCluster.layer(Cells, source, { idleTimeout: 1 }).pipe(Layer.provide(AgentCluster.layerMemory))
    yield* Effect.provide(
      Cells.use((cells) => cells.get("a").bump()),
      yield* Layer.build(layer)
    )
    expect((yield* Effect.flip(Deferred.await(heard))).reason).toMatchObject({ _tag: "Deadlock" })
  })
)
