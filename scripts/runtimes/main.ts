// A smoke test of the installed package, for Bun and Deno: the core, threads, HTTP and RPC.
import { Context, Effect, Exit, Fiber, Layer, Queue, Scope, Stream } from "effect"
import { Call } from "effect-agents"
import { AgentApi } from "effect-agents/http"
import { AgentRpc } from "effect-agents/rpc"
import { AgentWorker } from "effect-agents/worker"
import { FetchHttpClient, HttpRouter, HttpServer } from "effect/http"
import { RpcClient, RpcSerialization, RpcServer } from "effect/rpc"
import { Socket } from "effect/socket"
import assert from "node:assert/strict"
import { createServer } from "node:http"
import { Counter, CounterLive, Squares } from "./agents.ts"

const isBun = "Bun" in globalThis
const loopback = { hostname: "127.0.0.1", port: 0 }
const api = AgentApi.make({ info: { title: "Counter", version: "1.0.0" }, agents: [Counter] })

const ServerLive = isBun
  ? (await import("@effect/platform-bun/BunHttpServer")).layer(loopback)
  : (await import("@effect/platform-node/NodeHttpServer")).layer(createServer, { host: loopback.hostname, port: 0 })

const clientOf = <E>(layer: Layer.Layer<Counter, E>) => Effect.map(Layer.build(layer), Context.get(Counter))

const overHttp = (baseUrl: string) =>
  clientOf(Layer.provide(AgentApi.layerClient(api, Counter, { baseUrl }), FetchHttpClient.layer))

const overRpc = (url: string) =>
  AgentRpc.layerClient(Counter).pipe(
    Layer.provide(RpcClient.layerProtocolSocket()),
    Layer.provide([Socket.layerWebSocket(`${url.replace("http", "ws")}/rpc`), RpcSerialization.layerJson]),
    Layer.provide(Socket.layerWebSocketConstructorGlobal),
    clientOf
  )

const core = Effect.gen(function* () {
  const counter = yield* clientOf(CounterLive)
  assert.equal(yield* Call.join(yield* counter.add.fork({ amount: 2 })), 2)
})

const threads = Effect.gen(function* () {
  const squares = yield* AgentWorker.make(Squares, { entry: new URL("./agents.ts", import.meta.url), size: 1 })
  assert.match((yield* Effect.flip(squares.crash())).message, /unreachable: a crash that the smoke test asks for/)
  assert.deepEqual(yield* Stream.runCollect(squares.upTo(3)), [1, 4, 9])
  const missing = AgentWorker.make(Squares, { entry: new URL("./missing.js", import.meta.url), size: 1 })
  assert.match((yield* Effect.flip(missing)).message, /(not found|Cannot find module) \S+missing\.js\S*$/)
})

const server = Effect.gen(function* () {
  const scope = yield* Scope.fork(yield* Effect.scope)
  const routes = Layer.merge(AgentApi.layer(api), RpcServer.layerHttp({ group: AgentRpc.group(Counter), path: "/rpc" }))
  const context = yield* HttpRouter.serve(routes, { disableLogger: true, disableListenLog: true }).pipe(
    Layer.provide([AgentRpc.layer(Counter), RpcSerialization.layerJson]),
    Layer.provide(CounterLive),
    Layer.provideMerge(ServerLive),
    Layer.buildWithScope(scope)
  )
  const url = HttpServer.formatAddress(Context.get(context, HttpServer.HttpServer).address)
  const totals = yield* Stream.toQueue((yield* overHttp(url)).watch(), { capacity: 1 })
  assert.equal(yield* Queue.take(totals), 0)
  assert.equal(yield* Effect.scoped(Effect.flatMap(overRpc(url), (counter) => counter.add({ amount: 3 }))), 3)
  assert.equal(yield* Queue.take(totals), 3)
  const stopping = yield* Effect.forkChild(Scope.close(scope, Exit.void))
  assert.match(String(yield* Effect.flip(Queue.take(totals))), /the agent is closed/)
  yield* Effect.timeout(Fiber.join(stopping), "10 seconds")
})

/** `Bun.serve` closes a connection that is idle for 10 seconds. */
const quietStreams = Effect.gen(function* () {
  const web = HttpRouter.toWebHandler(Layer.provide(AgentApi.layer(api), CounterLive), { disableLogger: true })
  const respond = (request: Request) => web.handler(request)
  const own = isBun ? Bun.serve({ ...loopback, fetch: respond }) : Deno.serve({ ...loopback, onListen() {} }, respond)
  yield* Effect.addFinalizer(() => Effect.promise(() => (isBun ? own.stop() : own.shutdown())))
  const url = `http://${loopback.hostname}:${isBun ? own.port : own.addr.port}`
  const texts = ["text/event-stream", "application/x-ndjson"].map((accept) =>
    fetch(`${url}/Counter/watch`, { method: "POST", headers: { accept } }).then((response) => response.text())
  )
  yield* Effect.andThen(Effect.sleep("14 seconds"), Effect.promise(web.dispose))
  for (const text of yield* Effect.promise(() => Promise.all(texts))) assert.match(text, /problem.*"Closed"/s)
})

for (const [name, check] of Object.entries({ core, threads, server, quietStreams })) {
  await Effect.runPromise(Effect.scoped(check))
  console.log(`${navigator.userAgent}: ${name} passed`)
}
