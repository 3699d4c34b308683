/** A shop on a bad day: payments are too slow, a report hangs, and two agents now and then call each other. */
import { Effect, Layer, Random, Redacted, Schedule, Schema } from "effect"
import { Agent, Method } from "effect-agents"

class Declined extends Schema.TaggedError<Declined>()("Declined", { order: Schema.Int }) {}

const Order = { order: Schema.Int, card: Schema.Redacted(Schema.String) }
const Item = { sku: Schema.String }

class Checkout extends Agent.Service<Checkout>()("Checkout", {
  place: Method.make({ payload: Order, error: Declined })
}) {}
class Payments extends Agent.Service<Payments>()("Payments", {
  charge: Method.make({ payload: Order, error: Declined })
}) {}
class Stock extends Agent.Service<Stock>()("Stock", { reserve: Method.make(), recount: Method.make() }) {}
class Pricing extends Agent.Service<Pricing>()("Pricing", { reprice: Method.make(), quote: Method.make() }) {}
class Search extends Agent.Service<Search>()("Search", { find: Method.make({ payload: Item }) }) {}
class Mailer extends Agent.Service<Mailer>()("Mailer", { deliver: Method.make() }) {}
class Reports extends Agent.Service<Reports>()("Reports", { build: Method.make() }) {}
class Cart extends Agent.Service<Cart>()("Cart", { add: Method.make({ payload: Item }) }) {}
const Carts = Agent.keyed(Cart, Schema.Int)

const work = (millis: number) => Effect.flatMap(Random.nextBetween(millis / 2, millis * 1.5), Effect.sleep)

const charge = Effect.fnUntraced(function* ({ order }: { readonly order: number }) {
  yield* work(450)
  if (order % 7 === 0) return yield* new Declined({ order })
})

const place = Effect.fnUntraced(function* (order: Schema.Struct.Type<typeof Order>) {
  yield* Stock.use((stock) => stock.reserve())
  yield* Payments.use((payments) => payments.charge(order))
  yield* Mailer.use((mailer) => mailer.deliver())
})

const Suppliers = Layer.mergeAll(
  Payments.toLayer({ charge }, { concurrency: 2, capacity: { accepted: 8, pending: 6 } }),
  Agent.layerAll(
    [Stock, { reserve: () => work(20), recount: () => Pricing.use((pricing) => pricing.quote()) }],
    [Pricing, { reprice: () => Stock.use((stock) => stock.recount()), quote: () => work(5) }]
  ),
  Search.toLayer({ find: () => work(4) }, { concurrency: 16 }),
  Mailer.toLayer({ deliver: () => work(120) }, { concurrency: 4, capacity: { accepted: 32 } }),
  Reports.toLayer({ build: () => Effect.never }, { capacity: { accepted: 4 } }),
  Carts.toLayer(() => ({ add: () => work(40) }), { idleTimeout: "1 minute" })
)

export const ShopLive = Checkout.toLayer({ place }, { concurrency: 20, capacity: { accepted: 64 } }).pipe(
  Layer.provideMerge(Suppliers)
)

/** Starts `call` about that often, and does not wait for it. */
const every = <R>(millis: number, call: (count: number) => Effect.Effect<unknown, unknown, R>) =>
  Effect.suspend(() => {
    let count = 0
    const start = Effect.suspend(() => Effect.forkChild(Effect.ignore(call(++count))))
    return Effect.repeat(start, Schedule.jittered(Schedule.spaced(millis)))
  })

export const customers = Effect.all(
  [
    every(160, (order) => Checkout.use((checkout) => checkout.place({ order, card: Redacted.make("4242") }))),
    every(3, (count) => Search.use((search) => search.find({ sku: `A-${count}` }))),
    every(25, (count) => Carts.use((carts) => carts.get(count % 3 === 0 ? 1 : count).add({ sku: `A-${count}` }))),
    every(45_000, () => Pricing.use((pricing) => pricing.reprice())),
    every(120_000, () => Reports.use((reports) => reports.build()))
  ],
  { concurrency: "unbounded", discard: true }
)
