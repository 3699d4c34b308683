/** The definitions that `fixtures/version-2.json` was saved from. */
import { Schema } from "effect"
import { Agent, Annotation, Method, State } from "effect-agents"

export const Unit = Annotation.make("Unit", Schema.String)

const Money = Schema.Struct({ cents: Schema.BigInt }).annotate({ identifier: "Money" })

export const FirstLot = State.make("Lot", { schema: Schema.Int.pipe(Annotation.attach(Unit("cents"))), initial: 0 })

export const Lot = FirstLot.pipe(
  State.evolve({
    schema: Schema.Struct({ price: Money, closes: Schema.NullOr(Schema.Date) }),
    initial: { price: { cents: 0n }, closes: null },
    from: (cents) => ({ price: { cents: BigInt(cents) }, closes: null })
  })
)

export const Bidders = State.make("Bidders", { schema: Schema.Array(Schema.String), initial: [] })

export class Auction extends Agent.Service<Auction>()(
  "Auction",
  { watch: Method.make({ success: Money, stream: true }) },
  { capacity: { released: 50_000 } }
) {}
