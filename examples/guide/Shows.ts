import { Effect, Schema } from "effect"
import { Agent } from "effect-agents"
import { KeyValueStore } from "effect/persistence"
import { Show, SoldOut } from "./Show.ts"

export class Shows extends Agent.keyed(Show, Schema.String.check(Schema.isPattern(/^[a-z]{1,40}$/u))) {}

export const ShowsLive = Shows.toLayer(
  Effect.fnUntraced(function* (name) {
    const store = yield* KeyValueStore.KeyValueStore
    let left = Number((yield* store.get(name)) ?? 10)
    return Show.handlers({
      book: Effect.fnUntraced(function* ({ seats }) {
        if (seats > left) return yield* new SoldOut({ left })
        yield* Effect.orDie(store.set(name, String(left - seats)))
        left -= seats
      }, Effect.uninterruptible),
      left: () => Effect.succeed(left)
    })
  }),
  { idleTimeout: "5 minutes", capacity: { accepted: 100, pending: 0 }, expiration: "2 seconds", drain: "5 seconds" }
)
