import { Effect, Schema } from "effect"
import { Agent, State } from "effect-agents"
import { Show, SoldOut } from "./Show.ts"

export class Shows extends Agent.keyed(Show, Schema.String.check(Schema.isPattern(/^[a-z]{1,40}$/u))) {}

const Seats = State.make("Seats", { schema: Schema.Int, initial: 10 })

export const ShowsLive = Shows.toLayer(
  Effect.fnUntraced(function* () {
    const free = yield* State.open(Seats)
    return Show.handlers({
      book: Effect.fnUntraced(function* ({ seats }) {
        const left = yield* State.get(free)
        if (seats > left) return yield* new SoldOut({ left })
        yield* State.set(free, left - seats)
      }),
      left: () => State.get(free)
    })
  }),
  { idleTimeout: "5 minutes", capacity: { accepted: 100, pending: 0 }, expiration: "2 seconds", drain: "5 seconds" }
)
