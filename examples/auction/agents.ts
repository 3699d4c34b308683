/** The two agents, and the HTTP API that their schemas give. */
import { Schema } from "effect"
import { Agent, Method, State } from "effect-agents"
import { AgentApi, Route } from "effect-agents/http"

export const Name = Schema.String.check(Schema.isPattern(/^[\p{L}\p{N}][\p{L}\p{N} _-]{0,39}$/u))

const Price = Schema.Int.check(Schema.isBetween({ minimum: 1, maximum: 1_000_000 }))

export const Lot = Schema.Struct({
  seller: Name,
  closesAt: Schema.DateTimeUtc,
  isOpen: Schema.Boolean,
  /** The latest first. */
  bids: Schema.Array(Schema.Struct({ bidder: Name, price: Price }))
})

export class Refused extends Schema.TaggedError<Refused>()("Refused", { why: Schema.String }) {}

export class Auction extends Agent.Service<Auction>()(
  "Auction",
  {
    start: Method.make({
      payload: { seller: Name, seconds: Schema.Int.check(Schema.isBetween({ minimum: 1, maximum: 604_800 })) },
      error: Refused
    }).pipe(Route.post("/start")),
    // A bidder who has had no answer can send the same bid again, and gets the answer that it had.
    bid: Method.make({ payload: { bidder: Name, price: Price }, error: Refused }).pipe(
      Route.post("/bids"),
      State.once({ key: ({ bidder, price }) => `${price} from ${bidder}` })
    ),
    watch: Method.make({ success: Schema.NullOr(Lot), stream: true }).pipe(Route.get("/")),
    close: Method.make().pipe(Route.local)
  },
  { annotations: [Route.shared({ prefix: "/auctions/{lot}", key: "lot" })] }
) {}

export class Wallet extends Agent.Service<Wallet>()(
  "Wallet",
  {
    watch: Method.make({ success: Schema.Int, stream: true }).pipe(Route.get("/")),
    deposit: Method.make({ payload: Price }).pipe(Route.local)
  },
  { annotations: [Route.shared({ prefix: "/wallets/{owner}", key: "owner" })] }
) {}

export class Auctions extends Agent.keyed(Auction, Name) {}
export class Wallets extends Agent.keyed(Wallet, Name) {}

export const api = AgentApi.make({
  info: { title: "Auctions", version: "1.0.0" },
  agents: [Auctions, Wallets],
  brief: true
})
