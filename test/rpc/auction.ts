/** What a server and a page share. */
import { Schema } from "effect"
import { Agent, Method } from "effect-agents"

export class TooLow extends Schema.TaggedError<TooLow>()("TooLow", { price: Schema.Int }) {}

export class Auction extends Agent.Service<Auction>()("Auction", {
  bid: Method.make({ payload: { price: Schema.Int }, success: Schema.Int, error: TooLow }),
  watch: Method.make({ success: Schema.Int, stream: true })
}) {}

export class Auctions extends Agent.keyed(Auction, Schema.String) {}
