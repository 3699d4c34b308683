/** A cluster of one runner and one process that only calls, with real sockets on loopback between them. */
import * as NodeClusterSocket from "@effect/platform-node/NodeClusterSocket"
import * as NodeSocketServer from "@effect/platform-node/NodeSocketServer"
import { Context, Effect, Layer, Option } from "effect"
import {
  MessageStorage,
  RunnerAddress,
  RunnerHealth,
  RunnerStorage,
  ShardingConfig,
  SocketRunner
} from "effect/cluster"
import { RpcSerialization } from "effect/rpc"
import { SocketServer } from "effect/socket"
import { once } from "node:events"
import { type AddressInfo, connect, createServer, type Socket } from "node:net"

const host = "127.0.0.1"

/** Passes connections on to a port, until it is cut. */
const relayTo = Effect.fnUntraced(function* (port: number) {
  const sockets: Array<Socket> = []
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ host, port, noDelay: true })
    for (const socket of [near, far]) sockets.push(socket.on("error", () => {}))
    near.pipe(far).pipe(near)
  })
  const cut = Effect.sync(() => {
    server.close()
    for (const socket of sockets) socket.destroy()
  })
  yield* Effect.acquireRelease(
    Effect.promise(() => once(server.listen(0, host), "listening")),
    () => cut
  )
  return { port: (server.address() as AddressInfo).port, cut }
})

export const overSockets = Effect.gen(function* () {
  const listener = yield* Layer.build(NodeSocketServer.layer({ host, port: 0 }))
  const { address } = Context.get(listener, SocketServer.SocketServer)
  const { cut, port } = yield* relayTo("port" in address ? address.port : yield* Effect.die("It is no TCP server"))
  const shared = yield* Layer.build(
    Layer.merge(RunnerStorage.layerMemory, MessageStorage.layerMemory).pipe(Layer.provide(ShardingConfig.layerDefaults))
  )
  const at = (runnerAddress: Option.Option<RunnerAddress.RunnerAddress>) =>
    Layer.mergeAll(
      Layer.succeedContext(Context.merge(shared, listener)),
      Layer.provideMerge(NodeClusterSocket.layerClientProtocol, RpcSerialization.layerSchemaBinary()),
      RunnerHealth.layerNoop,
      ShardingConfig.layer({ runnerAddress, shardsPerGroup: 1, refreshAssignmentsInterval: 20, sendRetryInterval: 10 })
    )
  const runner = yield* Layer.build(Layer.provide(SocketRunner.layer, at(Option.some(RunnerAddress.make(host, port)))))
  const caller = yield* Layer.build(Layer.provide(SocketRunner.layerClientOnly, at(Option.none())))
  return { runner, caller, cut }
})
