/** An RPC server on a free port, and a WebSocket to it. */
import * as NodeWS from "@effect/platform-node/NodeWS"
import { Effect, Layer, type Scope } from "effect"
import { type Rpc, RpcClient, type RpcGroup, RpcSerialization, RpcServer } from "effect/rpc"
import { Socket } from "effect/socket"
import { listen } from "../http/fixtures/harness.ts"

/** Gives the URL of the WebSocket. */
export const serveRpc = <Rpcs extends Rpc.Any>(
  group: RpcGroup.RpcGroup<Rpcs>,
  handlers: Layer.Layer<NoInfer<Rpc.ToHandler<Rpcs> | Rpc.Middleware<Rpcs>>>,
  serialization = RpcSerialization.layerJson
) =>
  listen(RpcServer.layerHttp({ group, path: "/rpc" }).pipe(Layer.provide([handlers, serialization]))).pipe(
    Effect.map((url) => `${url.replace("http", "ws")}/rpc`)
  ) as Effect.Effect<string, never, Scope.Scope>

export const overWebSocket = (url: string, serialization = RpcSerialization.layerJson) =>
  RpcClient.layerProtocolSocket().pipe(
    Layer.provide([Socket.layerWebSocket(url), serialization]),
    // Node 20 has no WebSocket of its own.
    Layer.provide(NodeWS.layerWebSocketConstructor)
  )

export const dial = <A>(url: string, client: Layer.Layer<A, never, RpcClient.Protocol>) =>
  Layer.build(Layer.provide(client, overWebSocket(url)))
