/** All the rules. Nothing here knows which database it is on, or on how many machines. */
import { DateTime, Effect, Schema } from "effect"
import { Outbox, Reminder, State } from "effect-agents"
import { Auction, Lot, Refused, Wallet, Wallets } from "./agents.ts"

export const LotState = State.make("Lot", { schema: Schema.NullOr(Lot), initial: null })
export const Balance = State.make("Balance", { schema: Schema.Int, initial: 0 })

const bidsKept = 10

export const auction = Effect.fnUntraced(function* () {
  const [self, wallets, state] = [yield* Auction, yield* Wallets, yield* State.open(LotState)]
  return Auction.handlers({
    start: Effect.fnUntraced(function* ({ seconds, seller }) {
      if ((yield* State.get(state)) !== null) return yield* new Refused({ why: "This lot has had its auction" })
      const closesAt = DateTime.add(yield* DateTime.now, { seconds })
      yield* State.set(state, { seller, closesAt, isOpen: true, bids: [] })
      yield* Reminder.set("close", self.close, undefined, { at: closesAt })
    }),

    bid: Effect.fnUntraced(function* (bid) {
      const lot = yield* State.get(state)
      if (!lot?.isOpen || (yield* DateTime.isPast(lot.closesAt))) {
        return yield* new Refused({ why: "The auction is not open" })
      }
      const toBeat = lot.bids[0]?.price ?? 0
      if (bid.price <= toBeat) return yield* new Refused({ why: `Bid more than ${toBeat}` })
      yield* State.set(state, { ...lot, bids: [bid, ...lot.bids].slice(0, bidsKept) })
    }),

    // The lot closes, the payment is sent and the reminder goes in one commit, so the seller is paid exactly once.
    close: Effect.fnUntraced(function* () {
      const lot = yield* State.updateAndGet(state, (lot) => lot && { ...lot, isOpen: false })
      if (lot?.bids[0] !== undefined) yield* Outbox.send(wallets.get(lot.seller).deposit, lot.bids[0].price)
    }),

    watch: () => State.changes(state)
  })
})

export const wallet = Effect.fnUntraced(function* () {
  const balance = yield* State.open(Balance)
  return Wallet.handlers({
    deposit: (amount) => State.update(balance, (now) => now + amount),
    watch: () => State.changes(balance)
  })
})
