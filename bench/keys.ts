/** What a live key costs, beside an entity of Effect's cluster, and what is left when all have closed. */
import { Effect, Layer, References, Schema } from "effect"
import { Agent } from "effect-agents"
import { Entity, MessageStorage, RunnerHealth, Runners, RunnerStorage, Sharding, ShardingConfig } from "effect/cluster"
import { Rpc } from "effect/rpc"
import { TestClock } from "effect/testing"
import { setTimeout } from "node:timers/promises"
import { check, Counter } from "./calls/memory.ts"
import { isolated } from "./probe.ts"
import { median } from "./statistics.ts"
import { atMost, figure, type Suite, table } from "./suite.ts"

class Counters extends Agent.keyed(Counter, Schema.String) {}

const CounterEntity = Entity.make("Counter", [
  Rpc.make("add", { payload: { amount: Schema.Int }, success: Schema.Int })
])

const counts = { keys: 100_000, entities: 10_000, warmUp: 2000 }

// It waits on Node's own timer, since the clock may be a test clock.
const heap = Effect.promise(async () => {
  await setTimeout(10)
  globalThis.gc!()
  return process.memoryUsage().heapUsed
})

let live = 0

/** The same state and finalizer on both sides. */
const makeAdd = Effect.gen(function* () {
  let total = 0
  live++
  yield* Effect.addFinalizer(() => Effect.sync(() => live--))
  return (amount: number) => Effect.sync(() => (total += amount))
})

type Add = (key: string) => Effect.Effect<number, unknown>

const callEach = Effect.fnUntraced(function* (add: Add, prefix: string, count: number) {
  for (let index = 0; index < count; index++) check("reply", yield* add(`${prefix}-${index}`), 7)
})

/** Each key has answered one call. */
const fill = Effect.fnUntraced(function* (add: Add, count: number) {
  const [before, liveBefore] = [yield* heap, live]
  const began = performance.now()
  yield* callEach(add, "key", count)
  const perSecond = count / ((performance.now() - began) / 1000)
  const bytes = ((yield* heap) - before) / count
  check("live", live - liveBefore, count)
  return { before, bytes, perSecond }
})

const idleTimeout = "1 minute"

const closeIdle = Effect.gen(function* () {
  yield* TestClock.adjust(idleTimeout)
  yield* Effect.repeat(
    Effect.promise(() => setTimeout(10)),
    { until: () => live === 0, times: 6000 }
  )
  check("live", live, 0)
})

export const keyedAgents = () =>
  Effect.gen(function* () {
    const source = () => Effect.map(makeAdd, (add) => Counter.handlers({ add: ({ amount }) => add(amount) }))
    const counters = yield* Counters.make(source, { idleTimeout })
    const add: Add = (key) => counters.get(key).add({ amount: 7 })
    // Compiled code is on the heap too, so it is made first.
    yield* Effect.andThen(callEach(add, "warm", counts.warmUp), closeIdle)
    const { before, bytes, perSecond } = yield* fill(add, counts.keys)
    yield* closeIdle
    return { bytes, perSecond, left: ((yield* heap) - before) / counts.keys }
  }).pipe(
    Effect.scoped,
    Effect.provide(TestClock.layer()),
    // The test clock warns on standard output when closing so many takes a while.
    Effect.provideService(References.MinimumLogLevel, "Error"),
    Effect.runPromise
  )

const OneRunner = Sharding.layer.pipe(
  Layer.provide(Runners.layerNoop),
  Layer.provide([MessageStorage.layerNoop, RunnerStorage.layerMemory, RunnerHealth.layerNoop]),
  Layer.provide(ShardingConfig.layer({ maxResidentEntities: "unbounded", entityMaxIdleTime: "1 hour" }))
)

export const entities = () =>
  Effect.gen(function* () {
    const handlers = Effect.map(makeAdd, (add) => CounterEntity.of({ add: ({ payload }) => add(payload.amount) }))
    const context = yield* Layer.build(Layer.provideMerge(CounterEntity.toLayer(handlers), OneRunner))
    const clientOf = yield* Effect.provide(CounterEntity.client, context)
    const add: Add = (key) => clientOf(key).add({ amount: 7 })
    yield* callEach(add, "warm", counts.warmUp)
    const { bytes, perSecond } = yield* fill(add, counts.entities)
    return { bytes, perSecond }
  }).pipe(Effect.scoped, Effect.runPromise)

export const keys: Suite = (rounds) => {
  const samples = Array.from({ length: rounds }, () => ({
    keyed: isolated(import.meta.url, keyedAgents)(),
    entity: isolated(import.meta.url, entities)()
  }))
  const middle = (side: "keyed" | "entity") => ({
    bytes: median(samples.map((sample) => sample[side].bytes)),
    perSecond: median(samples.map((sample) => sample[side].perSecond))
  })
  const results = {
    keyed: { ...middle("keyed"), left: median(samples.map(({ keyed }) => keyed.left)) },
    entity: middle("entity")
  }
  const row = (name: string, count: number, { bytes, perSecond }: ReturnType<typeof middle>) => [
    name,
    ...[count, bytes, perSecond].map(figure)
  ]
  return {
    results,
    targets: [
      atMost("A live key, of 100,000", 3000, "bytes", [results.keyed.bytes]),
      atMost("Left of a key that has closed", 30, "bytes", [results.keyed.left])
    ],
    tables: [
      table(
        "Live keys",
        ["Side", "Keys", "Bytes each", "First calls a second"],
        [row("Keyed agent", counts.keys, results.keyed), row("Cluster Entity", counts.entities, results.entity)]
      )
    ]
  }
}
