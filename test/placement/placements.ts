/** How to start the agent in each placement. */
import { Clock, Context, Effect, Exit, Layer, Scope } from "effect"
import { Agent } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { AgentApi } from "effect-agents/http"
import { AgentRpc } from "effect-agents/rpc"
import { AgentWorker } from "effect-agents/worker"
import { FetchHttpClient } from "effect/http"
import { join } from "node:path"
import { pathToFileURL } from "node:url"
import { info, listen } from "../http/fixtures/harness.ts"
import { bundle } from "../support/bundle.ts"
import { dial, serveRpc } from "../rpc/support.ts"
import { newJob, release } from "./board.ts"
import { type Client, Desk, Desks, handlers } from "./desk.ts"
import { overSockets } from "./sockets.ts"
import type { Column } from "./table.ts"

export interface Placed {
  readonly desk: Client
  /** A client beside the mailbox, through which a test sees what is queued. */
  readonly home: Client
  /** Closes the agent. */
  readonly close: Effect.Effect<void>
  /** Breaks what carries the calls, if anything does. */
  readonly cut?: Effect.Effect<void>
}

export interface Options extends Pick<Agent.Options, "capacity" | "drain" | "onUnhandled"> {
  readonly concurrency?: number
}

export interface Placement {
  readonly name: string
  readonly column: Column
  /** Where one placement is in front of another, the one that a reply crosses first. */
  readonly behind?: Column
  readonly start: (options: Options) => Effect.Effect<Placed, unknown, Scope.Scope>
}

const closable = Effect.fnUntraced(function* <A, E>(make: Effect.Effect<A, E, Scope.Scope>) {
  const scope = yield* Scope.fork(yield* Effect.scope)
  return [yield* Scope.provide(make, scope), Scope.close(scope, Exit.void)] as const
})

/** As on a machine whose date is an hour ahead, or behind. */
export const withDateOff =
  (hours: number) =>
  <A, E, R>(effect: Effect.Effect<A, E, R>) =>
    Clock.clockWith((clock) => {
      const millis = () => clock.currentTimeMillisUnsafe() + hours * 3_600_000
      const nanos = () => BigInt(millis()) * 1_000_000n
      const off: Clock.Clock = Object.assign(Object.create(clock), {
        currentTimeMillisUnsafe: millis,
        currentTimeNanosUnsafe: nanos
      })
      Object.defineProperties(off, {
        currentTimeMillis: { value: Effect.sync(millis) },
        currentTimeNanos: { value: Effect.sync(nanos) }
      })
      return Effect.provideService(effect, Clock.Clock, off)
    })

const key = "front/1"

const inProcess = (options: Options) =>
  Effect.map(closable(Desk.make(handlers, options)), ([desk, close]) => ({ desk, home: desk, close }))

const keyed = (options: Options) =>
  Effect.map(closable(Desks.make(() => handlers, options)), ([desks, close]) => {
    const desk = desks.get(key)
    return { desks, desk, home: desk, close }
  })

const limits = { priority: 10 }

const overHttp = Effect.fnUntraced(function* (options: Options) {
  const { close, home } = yield* inProcess(options)
  const api = AgentApi.make({ info, agents: [Desk], calls: true })
  const routes = AgentApi.layer(api, { docs: false, limits }).pipe(Layer.provide(Layer.succeed(Desk, home)))
  const [baseUrl, cut] = yield* closable(listen(routes))
  const client = AgentApi.layerClient(api, Desk, { baseUrl }).pipe(Layer.provide(FetchHttpClient.layer))
  return { desk: Context.get(yield* Layer.build(client), Desk), home, close, cut }
})

const servedByKey = Effect.fnUntraced(function* ({ close, desks, home }: Effect.Success<ReturnType<typeof keyed>>) {
  const api = AgentApi.make({ info, agents: [Desks], calls: true })
  const routes = AgentApi.layer(api, { docs: false, limits }).pipe(Layer.provide(Layer.succeed(Desks, desks)))
  const [baseUrl, cut] = yield* closable(listen(routes))
  const client = AgentApi.layerClient(api, Desks, { baseUrl }).pipe(Layer.provide(FetchHttpClient.layer))
  return { desk: Context.get(yield* Layer.build(client), Desks).get(key), home, close, cut }
})

const overRpc = Effect.fnUntraced(function* (options: Options) {
  const { close, home } = yield* inProcess(options)
  const served = AgentRpc.layer(Desk, { limits }).pipe(Layer.provide(Layer.succeed(Desk, home)))
  const [url, cut] = yield* closable(serveRpc(AgentRpc.group(Desk), served))
  return { desk: Context.get(yield* dial(url, AgentRpc.layerClient(Desk)), Desk), home, close, cut }
})

const keyedOverRpc = Effect.fnUntraced(function* (options: Options) {
  const { close, desks, home } = yield* keyed(options)
  const served = AgentRpc.layer(Desks, { limits }).pipe(Layer.provide(Layer.succeed(Desks, desks)))
  const [url, cut] = yield* closable(serveRpc(AgentRpc.group(Desks), served))
  return { desk: Context.get(yield* dial(url, AgentRpc.layerClient(Desks)), Desks).get(key), home, close, cut }
})

const onThreads = Effect.fnUntraced(function* ({ concurrency: size = 1, ...options }: Options) {
  const crash = newJob()
  const entry = pathToFileURL(yield* Effect.promise(() => bundle(join(import.meta.dirname, "entry.ts"))))
  const make = AgentWorker.make(Desk, { ...options, entry, size, grace: "1 minute", workerData: crash })
  const [desk, close] = yield* closable(make)
  return { desk, home: desk, close, cut: release(crash) }
})

const onRunner = Effect.fnUntraced(function* (cluster: Context.Context<AgentCluster.Cluster>, options: Options) {
  const layer = AgentCluster.layer(Desks, () => handlers, options)
  const [context, close] = yield* closable(Effect.provide(Layer.build(layer), cluster))
  const desks = Context.get(context, Desks)
  return { desks, desk: desks.get(key), home: desks.get(key), close }
})

const inOneProcess = (options: Options) =>
  Effect.flatMap(Layer.build(AgentCluster.layerMemory), (cluster) => onRunner(cluster, options))

const acrossSockets = Effect.fnUntraced(function* (options: Options) {
  const { caller, cut, runner } = yield* overSockets
  const { close, home } = yield* onRunner(runner, options)
  const client = Layer.build(AgentCluster.layerClient(Desks, { reachTimeout: "5 seconds" }))
  const desk = Context.get(yield* Effect.provide(client, caller), Desks).get(key)
  // The runner has its shard, and the caller knows of it, before a test sets any short limit.
  yield* Effect.eventually(Effect.delay(Agent.stats(home), 5))
  return { desk, home, close, cut }
})

export const placements: ReadonlyArray<Placement> = [
  { name: "in process", column: "In process", start: inProcess },
  { name: "keyed", column: "In process", start: keyed },
  { name: "over HTTP", column: "HTTP client", start: overHttp },
  { name: "keyed over HTTP", column: "HTTP client", start: (options) => Effect.flatMap(keyed(options), servedByKey) },
  { name: "over RPC", column: "RPC client", start: overRpc },
  { name: "keyed over RPC", column: "RPC client", start: keyedOverRpc },
  { name: "on threads", column: "Worker threads", start: onThreads },
  { name: "in a cluster of one process", column: "Cluster, key here", start: inOneProcess },
  { name: "in a cluster over sockets", column: "Cluster, key elsewhere", start: acrossSockets },
  {
    name: "over HTTP to a cluster",
    behind: "Cluster, key here",
    column: "HTTP client",
    start: (options) => Effect.flatMap(inOneProcess(options), servedByKey)
  }
]
