/** A page's script: it watches many lots through the agent's own service, and one more through `AtomRpc`. */
import { Effect, Fiber, Layer, Queue, Stream } from "effect"
import { AgentRpc } from "effect-agents/rpc"
import { AtomRegistry, AtomRpc } from "effect/reactivity"
import { RpcClient, RpcSerialization } from "effect/rpc"
import { Socket } from "effect/socket"
import { Auctions } from "./auction.ts"

const protocolAt = (url: string) =>
  RpcClient.layerProtocolSocket().pipe(
    Layer.provide([Socket.layerWebSocket(url), RpcSerialization.layerJson]),
    Layer.provide(Socket.layerWebSocketConstructorGlobal)
  )

const withService = (url: string, lots: ReadonlyArray<string>) =>
  Effect.gen(function* () {
    const auctions = yield* Auctions
    const feeds = yield* Effect.forEach(lots, (lot) => Stream.toQueue(auctions.get(lot).watch(), { capacity: 2 }))
    const before = yield* Effect.forEach(feeds, Queue.take)
    yield* Effect.forEach(lots, (lot, index) => auctions.get(lot).bid({ price: index + 1 }))
    const refused = yield* Effect.flip(auctions.get(lots[0]!).bid({ price: 1 }))
    return { before, after: yield* Effect.forEach(feeds, Queue.take), refused: refused._tag }
  }).pipe(
    Effect.scoped,
    Effect.provide(Layer.provide(AgentRpc.layerClient(Auctions), protocolAt(url))),
    Effect.runPromise
  )

const withAtoms = (url: string, key: string) => {
  class Api extends AtomRpc.Service<Api>()("Api", { group: AgentRpc.group(Auctions), protocol: protocolAt(url) }) {}
  const [registry, prices, bid] = [
    AtomRegistry.make(),
    Api.query("Auction.watch", { key }),
    Api.mutation("Auction.bid")
  ]
  const until = (price: number) =>
    Stream.runHead(Stream.filter(AtomRegistry.toStreamResult(registry, prices), ({ items }) => items.includes(price)))
  return Effect.gen(function* () {
    yield* Effect.all([AtomRegistry.mount(registry, prices), AtomRegistry.mount(registry, bid), until(0)])
    const next = yield* Effect.forkChild(until(7))
    registry.set(bid, { payload: { key, payload: { price: 7 } } })
    registry.set(prices, undefined)
    return (yield* Effect.fromOption(yield* Fiber.join(next))).items
  }).pipe(Effect.scoped, Effect.runPromise)
}

export const script = { withAtoms, withService }

Object.assign(globalThis, { script })
