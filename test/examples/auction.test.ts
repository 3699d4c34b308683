/** The auction example as its page says: real processes, which are killed, and two windows of Chromium. */
import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import { expect, it } from "@effect/vitest"
import { Effect, FileSystem, Layer, Option, Schedule, Stream } from "effect"
import { AgentApi } from "effect-agents/http"
import { FetchHttpClient } from "effect/http"
import { join } from "node:path"
import { api, Auctions, Wallets } from "../../examples/auction/agents.ts"
import { freePort } from "../cluster/fixture.ts"
import { freshDatabase, lacksPostgres, onPostgres, quickTimers, start, until } from "../durability/support.ts"
import { launch, openPage, withoutChromium } from "../http/fixtures/browser.ts"

const serve = Effect.fnUntraced(function* (port, ...args) {
  const main = join(import.meta.dirname, "../../examples/auction/main.ts")
  const server = yield* start(main, ["--port", `${port}`, ...args], quickTimers)
  const died = Effect.flatMap(server.ended, () => Effect.die(new Error(server.lines.join("\n"))))
  const listens = Effect.sync(() => server.lines.some((line) => line.includes("Listening on http://127.0.0.1:")))
  yield* Effect.raceFirst(until("the server listens", listens), died)
  return server
})

const shows = (page, id, text) => Effect.promise(() => page.locator(`#${id}`, { hasText: text }).waitFor())

const submit = (page, id, fields) =>
  Effect.promise(async () => {
    for (const [name, value] of Object.entries(fields)) await page.fill(`#${id} [name=${name}]`, `${value}`)
    await page.click(`#${id} button`)
  })

it.live(
  "two windows show bids live, a kill loses nothing, and the auction closes by itself and pays its seller",
  ({ skip }) =>
    Effect.gen(function* () {
      skip(...withoutChromium)
      const folder = yield* FileSystem.FileSystem.use((fs) => fs.makeTempDirectoryScoped())
      const port = yield* freePort
      const restart = serve(port, "--file", join(folder, "new folder #1", "auction.db"))
      const browser = yield* Effect.acquireRelease(Effect.promise(launch), (it) => Effect.promise(() => it.close()))
      const [first, { page: left }, { errors, page: right }] = [
        yield* restart,
        yield* openPage(browser),
        yield* openPage(browser)
      ]
      const both = (act) => Effect.forEach([left, right], act)
      const open = (lot) => both((page) => Effect.promise(() => page.goto(`http://127.0.0.1:${port}/?lot=${lot}`)))

      yield* open("lamp")
      yield* submit(left, "start", { seller: "Ada", seconds: 3600 })
      yield* submit(right, "bid", { bidder: "Bo", price: 5 })
      yield* shows(left, "price", "€5")
      yield* submit(left, "bid", { bidder: "Cy", price: 5 })
      yield* shows(left, "problem", "Bid more than 5")
      yield* submit(left, "bid", { bidder: "<b>", price: 9 })
      yield* shows(left, "problem", "bidder")
      yield* submit(left, "bid", { bidder: "Cy", price: 9 })
      yield* shows(right, "status", "Cy leads")
      expect(errors).toEqual([])

      yield* first.kill
      yield* shows(right, "link", "reconnecting")
      const second = yield* restart
      yield* submit(right, "bid", { bidder: "Bo", price: 12 })
      yield* both((page) => shows(page, "bids", "Bo bid €12Cy bid €9Bo bid €5"))

      // This one is bid on past the page, which could be too slow for it, and its time runs out with no process up.
      const { auctions } = yield* clientsOf(port)
      yield* open("vase")
      yield* auctions.get("vase").start({ seller: "Ada", seconds: 4 })
      yield* auctions.get("vase").bid({ bidder: "Bo", price: 7 })
      yield* Effect.andThen(second.kill, Effect.sleep("4 seconds"))
      yield* restart
      yield* both((page) => Effect.andThen(shows(page, "status", "Sold to Bo"), shows(page, "wallet", /has €7$/)))
    }).pipe(Effect.provide(NodeFileSystem.layer)),
  180_000
)

const clientsOf = (port) => {
  const clients = [Auctions, Wallets].map((each) =>
    AgentApi.layerClient(api, each, { baseUrl: `http://127.0.0.1:${port}` })
  )
  return Effect.flatMap(Layer.build(Layer.provide(Layer.mergeAll(...clients), FetchHttpClient.layer)), (context) =>
    Effect.provideContext(Effect.all({ auctions: Auctions, wallets: Wallets }), context)
  )
}

it.live.skipIf(lacksPostgres)(
  onPostgres("the same code runs on two runners, and one goes on when the other stops"),
  () =>
    Effect.gen(function* () {
      const { url } = yield* freshDatabase
      const runner = Effect.gen(function* () {
        const port = yield* freePort
        const server = yield* serve(port, "--database", url, "--runner-port", `${yield* freePort}`)
        return { ...server, ...(yield* clientsOf(port)) }
      })
      const [a, b] = yield* Effect.all([runner, runner], { concurrency: 2 })
      const lots = ["lamp", "vase", "rug", "desk", "bell", "kite"]
      yield* Effect.forEach(lots, (lot) =>
        Effect.forEach([a, b], ({ auctions }) => Stream.runHead(auctions.get(lot).watch()))
      )
      const sell = Effect.fnUntraced(function* (lot) {
        yield* a.auctions.get(lot).start({ seller: "Ada", seconds: 8 })
        yield* b.auctions.get(lot).bid({ bidder: "Bo", price: 10 })
      })
      yield* Effect.forEach(lots, sell, { concurrency: "unbounded" })
      yield* Effect.andThen(a.signal("SIGTERM"), a.ended)
      const paid = Stream.runHead(Stream.filter(b.wallets.get("Ada").watch(), (sum) => sum >= 60))
      expect(yield* Effect.retry(paid, { schedule: Schedule.spaced(100), times: 100 })).toEqual(Option.some(60))
    }),
  180_000
)
