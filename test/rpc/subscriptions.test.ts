/** Released streams over RPC, with default options. */
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { expect, it } from "@effect/vitest"
import { Context, Duration, Effect, Exit, Layer, Queue, Scope, Stream, SubscriptionRef } from "effect"
import { Agent, Call } from "effect-agents"
import { AgentRpc } from "effect-agents/rpc"
import { FetchHttpClient, HttpRouter, HttpServer } from "effect/http"
import { RpcClient, RpcSerialization, RpcServer } from "effect/rpc"
import { build } from "esbuild"
import { createServer } from "node:http"
import { join } from "node:path"
import { launch, openPage, serveNode, withoutChromium } from "../http/fixtures/browser.ts"
import { Auction, Auctions, TooLow } from "./auction.ts"
import type { script as Script } from "./page.ts"
import { dial, serveRpc } from "./support.ts"

declare const script: typeof Script

const lot = Effect.map(SubscriptionRef.make(0), (highest) =>
  Auction.handlers({
    bid: Effect.fnUntraced(function* ({ price }) {
      const now = yield* SubscriptionRef.get(highest)
      return price > now ? yield* SubscriptionRef.setAndGet(highest, price) : yield* new TooLow({ price: now })
    }),
    watch: () => Stream.unwrap(Effect.as(Call.release, SubscriptionRef.changes(highest)))
  })
)

const start = Effect.gen(function* () {
  const [agents, server] = [yield* Scope.fork(yield* Effect.scope), yield* Scope.fork(yield* Effect.scope)]
  const home = yield* Scope.provide(
    Auctions.make(() => lot),
    agents
  )
  const handlers = Layer.provide(AgentRpc.layer(Auctions), Layer.succeed(Auctions, home))
  return { agents, home, server, url: yield* Scope.provide(serveRpc(AgentRpc.group(Auctions), handlers), server) }
})

const vaseAt = (url: string) =>
  Effect.map(dial(url, AgentRpc.layerClient(Auctions)), (context) => Context.get(context, Auctions).get("vase"))

const subscribe = <E>(prices: Stream.Stream<number, E>) =>
  Effect.tap(Stream.toQueue(prices, { capacity: 1 }), Queue.take)

const untilReleased = (client: Agent.AnyClient, count: number) =>
  Effect.repeat(Effect.delay(Agent.stats(client), 2), { until: ({ released }) => released === count })

it.live("one connection carries many subscriptions to an agent, and the calls that feed them", () =>
  Effect.gen(function* () {
    const { home, url } = yield* start
    const connection = yield* Scope.fork(yield* Effect.scope)
    const vase = yield* Scope.provide(vaseAt(url), connection)
    const feeds = yield* Effect.replicateEffect(subscribe(vase.watch()), 500, { concurrency: "unbounded" })
    expect(yield* Agent.stats(home.get("vase"))).toMatchObject({ executing: 0, released: 500 })
    yield* vase.bid({ price: 5 })
    expect(yield* Effect.forEach(feeds, Queue.take)).toEqual(Array(500).fill(5))

    yield* Effect.scoped(Effect.andThen(subscribe(vase.watch()), untilReleased(home.get("vase"), 501)))
    yield* untilReleased(home.get("vase"), 500)
    yield* Effect.andThen(Scope.close(connection, Exit.void), untilReleased(home.get("vase"), 0))
  })
)

it.live("a subscriber that does not read holds up no other on its connection", () =>
  Effect.gen(function* () {
    const vase = yield* vaseAt((yield* start).url)
    const [slow, quick] = [yield* subscribe(vase.watch()), yield* subscribe(vase.watch())]
    for (let price = 1; price <= 60; price++) {
      expect([yield* vase.bid({ price }), yield* Queue.take(quick)]).toEqual([price, price])
    }
    expect(yield* Queue.take(slow)).toBe(1)
  })
)

it.live.each([
  ["agents", "Closed"],
  ["server", "Unreachable"]
] as const)("closing the %s ends a subscription with %s", ([what, reason]) =>
  Effect.gen(function* () {
    const started = yield* start
    const feed = yield* subscribe((yield* vaseAt(started.url)).watch())
    yield* Scope.close(started[what], Exit.void)
    expect(yield* Effect.flip(Queue.take(feed))).toMatchObject({ method: "watch", reason: { _tag: reason } })
  })
)

it.live("over HTTP, a server that stops ends a subscription with Closed, and does not wait for it", () =>
  Effect.gen(function* () {
    const scope = yield* Scope.fork(yield* Effect.scope)
    const routes = RpcServer.layerHttp({ group: AgentRpc.group(Auctions), path: "/rpc", protocol: "http" })
    const context = yield* HttpRouter.serve(routes, { disableLogger: true, disableListenLog: true }).pipe(
      Layer.provide([AgentRpc.layer(Auctions), RpcSerialization.layerNdjson]),
      Layer.provide(Auctions.toLayer(() => lot)),
      // A connection that was left idle would hold it for a minute.
      Layer.provideMerge(
        NodeHttpServer.layer(() => createServer({ keepAliveTimeout: 60_000 }), { host: "127.0.0.1", port: 0 })
      ),
      Layer.buildWithScope(scope)
    )
    const url = `${HttpServer.formatAddress(Context.get(context, HttpServer.HttpServer).address)}/rpc`
    const client = AgentRpc.layerClient(Auctions).pipe(
      Layer.provide(RpcClient.layerProtocolHttp({ url })),
      Layer.provide([FetchHttpClient.layer, RpcSerialization.layerNdjson])
    )
    const feed = yield* subscribe(
      Context.get(yield* Layer.build(client), Auctions)
        .get("vase")
        .watch()
    )
    const [time] = yield* Effect.timed(Scope.close(scope, Exit.void))
    expect(yield* Effect.flip(Queue.take(feed))).toMatchObject({ method: "watch", reason: { _tag: "Closed" } })
    expect(Duration.toSeconds(time)).toBeLessThan(15)
  })
)

it.live("Chromium subscribes and bids over one WebSocket, with the agent's service or with AtomRpc", ({ skip }) =>
  Effect.gen(function* () {
    skip(...withoutChromium)
    const { url } = yield* start
    const entryPoints = [join(import.meta.dirname, "page.ts")]
    const { outputFiles } = yield* Effect.promise(() => build({ entryPoints, bundle: true, write: false }))
    const origin = yield* serveNode((_, response) =>
      response.setHeader("content-type", "text/html").end("<!doctype html>")
    )
    const browser = yield* Effect.acquireRelease(Effect.promise(launch), (browser) =>
      Effect.promise(() => browser.close())
    )
    const { errors, page } = yield* openPage(browser)
    const sockets: Array<string> = []
    page.on("websocket", (socket) => sockets.push(socket.url()))
    yield* Effect.promise(() => page.goto(origin).then(() => page.addScriptTag({ content: outputFiles[0]!.text })))

    const lots = Array.from({ length: 50 }, (_, index) => `lot ${index}`)
    const seen = yield* Effect.promise(() =>
      page.evaluate(({ lots, url }) => script.withService(url, lots), { lots, url })
    )
    expect(seen).toEqual({ before: lots.map(() => 0), after: lots.map((_, index) => index + 1), refused: "TooLow" })
    expect(sockets).toEqual([url])
    expect(yield* Effect.promise(() => page.evaluate((url) => script.withAtoms(url, "urn"), url))).toEqual([0, 7])
    expect(errors).toEqual([])
  })
)
