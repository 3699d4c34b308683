import { Effect, Layer, Schema, type Stream } from "effect"
import { Agent, type AgentError, Method, Outbox, Reminder, State, Store } from "effect-agents"
import { expectTypeOf } from "vitest"

class Account extends Agent.Service<Account>()("Account", {
  deposit: Method.make({ payload: { id: Schema.String, amount: Schema.Int } }).pipe(State.once({ key: ({ id }) => id }))
}) {}
class Accounts extends Agent.keyed(Account, Schema.String) {}

class Auction extends Agent.Service<Auction>()("Auction", {
  start: Method.make({ payload: { until: Schema.DateTimeUtc } }),
  bid: Method.make({ payload: { price: Schema.Int } }),
  close: Method.make(),
  watch: Method.make({ success: Schema.Struct({ price: Schema.Int, open: Schema.Boolean }), stream: true })
}) {}
class Auctions extends Agent.keyed(Auction, Schema.Int) {}

type Value = { readonly price: number; readonly open: boolean }

// Each `from` is typed by the version before it.
const Lot = State.make("Lot", { schema: Schema.String, initial: "0" }).pipe(
  State.evolve({ schema: Schema.Int, initial: 0, from: (text) => text.length }),
  State.evolve({
    schema: Schema.Struct({ price: Schema.Int, open: Schema.Boolean }),
    initial: { price: 0, open: true },
    from: (price) => (expectTypeOf(price).toEqualTypeOf<number>(), { price, open: true })
  })
)
expectTypeOf(Lot).toEqualTypeOf<State.Definition<Value>>()

const AuctionsLive = Auctions.toLayer(
  Effect.fnUntraced(function* (id) {
    const [self, accounts] = [yield* Auction, yield* Accounts]
    const lot = yield* State.open(Lot)
    return Auction.handlers({
      start: ({ until }) => Reminder.set("close", self.close, undefined, { at: until }),
      bid: ({ price }) => State.update(lot, (now) => ({ ...now, price })),
      close: Effect.fnUntraced(function* () {
        const { price } = yield* State.updateAndGet(lot, (now) => ({ ...now, open: false }))
        yield* Outbox.send(accounts.get("seller").deposit, { id: `${id}`, amount: price })
        yield* Outbox.send(self.close)
      }),
      watch: () => State.changes(lot)
    })
  })
)
expectTypeOf<Layer.Services<typeof AuctionsLive>>().toEqualTypeOf<Store.Store | Agent.KeyedId<Account>>()
const provided = Layer.provide(AuctionsLive, Store.layerMemory)
expectTypeOf<Layer.Services<typeof provided>>().toEqualTypeOf<Agent.KeyedId<Account>>()

export declare const lot: State.State<Value>
export declare const auction: Auction["Service"]

expectTypeOf(lot.pipe(State.get)).toEqualTypeOf<Effect.Effect<Value>>()
expectTypeOf(lot.pipe(State.modify((now) => [now.price, now]))).toEqualTypeOf<Effect.Effect<number>>()
expectTypeOf(State.modify(lot, (now) => [now.open, { ...now, open: false }])).toEqualTypeOf<Effect.Effect<boolean>>()
expectTypeOf(State.changes(lot)).toEqualTypeOf<Stream.Stream<Value, AgentError.AgentError>>()
expectTypeOf(Store.keys(Auctions)).toEqualTypeOf<Stream.Stream<number, Store.StoreError, Store.Store>>()

// A value of a union takes any of its members.
declare const phase: State.State<"open" | "closed" | null>
State.set(phase, "closed")
State.update(phase, (now) => now ?? "open")
phase.pipe(State.set<"open" | "closed" | null>("closed"))
