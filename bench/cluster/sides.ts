/** A counter for each key, as an agent and as a bare `Entity`, on the same cluster. */
import { NodeClusterSocket } from "@effect/platform-node"
import { Context, Effect, Layer, Logger, Option, Schema, Scope } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { Entity, MessageStorage, RunnerAddress, RunnerStorage, ShardingConfig } from "effect/cluster"
import { Rpc } from "effect/rpc"
import { type AddressInfo, createServer } from "node:net"
import type { Turn } from "../alternating.ts"

/** A "lean Entity" has no spans, and does not serialize a call that stays in its process. */
export const sides = ["agent", "Entity", "lean Entity"] as const
export type Side = (typeof sides)[number]

const add = { payload: { amount: Schema.Int }, success: Schema.Int }

class Counter extends Agent.Service<Counter>()("Counter", { add: Method.make(add) }) {}
class Counters extends Agent.keyed(Counter, Schema.String) {}

type Add = (payload: { readonly amount: number }) => Effect.Effect<number, unknown>
type Cluster = Context.Context<AgentCluster.Cluster>

const asAgent = Effect.fnUntraced(function* (runner: Cluster, caller: Cluster) {
  const layer = AgentCluster.layer(Counters, () => {
    let total = 0
    return Counter.handlers({ add: ({ amount }) => Effect.sync(() => (total += amount)) })
  })
  const served = yield* Effect.provide(Layer.build(layer), runner)
  const context =
    caller === runner ? served : yield* Effect.provide(Layer.build(AgentCluster.layerClient(Counters)), caller)
  return (key: string): Add => Context.get(context, Counters).get(key).add
})

const asEntity = Effect.fnUntraced(function* (runner: Cluster, caller: Cluster, isLean: boolean) {
  const entity = Entity.make("Counter", [Rpc.make("add", add).annotate(Rpc.TracingEnabled, isLean ? "none" : "both")])
  const handlers = Effect.sync(() => {
    let total = 0
    return entity.of({ add: ({ payload }) => Effect.sync(() => (total += payload.amount)) })
  })
  yield* Effect.provide(Layer.build(entity.toLayer(handlers)), runner)
  const clientOf = yield* Effect.provide(entity.client, caller)
  return (key: string): Add => clientOf(key).add
})

const freePort = Effect.callback<number>((resume) => {
  const server = createServer().listen(0, "127.0.0.1", () => {
    const { port } = server.address() as AddressInfo
    server.close(() => resume(Effect.succeed(port)))
  })
})

const start = Effect.fnUntraced(function* (side: Side, overSocket: boolean) {
  const storage = yield* Layer.build(
    Layer.merge(RunnerStorage.layerMemory, Layer.provide(MessageStorage.layerMemory, ShardingConfig.layerDefaults))
  )
  const join = (port: number | undefined) => {
    const shardingConfig = {
      runnerAddress: Option.map(Option.fromUndefinedOr(port), (each) => RunnerAddress.make("127.0.0.1", each)),
      simulateRemoteSerialization: side !== "lean Entity"
    }
    const layer = NodeClusterSocket.layer({ storage: "byo", clientOnly: port === undefined, shardingConfig })
    return Effect.provide(Layer.build(Layer.fresh(layer)), storage)
  }
  const runner = yield* join(yield* freePort)
  const caller = overSocket ? yield* join(undefined) : runner
  return yield* side === "agent" ? asAgent(runner, caller) : asEntity(runner, caller, side === "lean Entity")
})

/** Each caller has a key of its own, and checks every answer. */
export const counting = (side: Side, overSocket: boolean, callers: number): Promise<Turn> =>
  Effect.gen(function* () {
    const addAt = yield* start(side, overSocket)
    const counters = Array.from({ length: callers }, (_, i) => ({ add: addAt(`key ${i}`), total: 0 }))
    const runFor = Effect.fnUntraced(function* (millis: number) {
      const began = performance.now()
      let calls = 0
      const loop = Effect.fnUntraced(function* (counter: (typeof counters)[number]) {
        while (performance.now() - began < millis) {
          if ((yield* counter.add({ amount: 1 })) !== ++counter.total) return yield* Effect.die("A call was lost")
          calls++
        }
      })
      yield* Effect.forEach(counters, loop, { concurrency: "unbounded" })
      return calls
    })
    // The first call waits for the runner to have its shards.
    yield* addAt("first")({ amount: 1 })
    const run = Effect.runPromiseWith(yield* Effect.context())
    return (millis: number) => run(runFor(millis))
    // The process ends with the measurement, so the scope is left open.
  }).pipe(Scope.provide(Scope.makeUnsafe()), Effect.provide(Logger.layer([])), Effect.runPromise)
