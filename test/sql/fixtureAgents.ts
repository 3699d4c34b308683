/** The agents whose rows are in the fixtures, and the calls that made those rows. */
import { Duration, Effect, Schema } from "effect"
import { Agent, Method, Outbox, Reminder, State } from "effect-agents"

export const Shelf = State.make("Shelf", {
  schema: Schema.Struct({ label: Schema.String, count: Schema.BigInt }),
  initial: { label: "", count: 0n }
})

export const label = "it's \u0000 \ud800 😀"

const stock = Method.make({ payload: { order: Schema.String, count: Schema.BigInt }, success: Schema.BigInt })

export class Shop extends Agent.Service<Shop>()("Shop", {
  stock: stock.pipe(State.once({ key: ({ order }) => order, retention: Duration.days(365) })),
  open: Method.make(),
  hear: Method.make({ payload: Schema.String }),
  read: Method.make({ success: Schema.Struct({ label: Schema.String, count: Schema.BigInt }) })
}) {}
export class Shops extends Agent.keyed(Shop, Schema.String) {}

export const shopsLayer = (hear: (text: string) => Effect.Effect<void>) =>
  Shops.toLayer(
    Effect.fnUntraced(function* () {
      const [self, shops, shelf] = [yield* Shop, yield* Shops, yield* State.open(Shelf)]
      return Shop.handlers({
        stock: ({ count }) => State.modify(shelf, (now) => [now.count + count, { label, count: now.count + count }]),
        open: Effect.fnUntraced(function* () {
          yield* Reminder.set("once", self.hear, "once", { at: new Date("2030-01-02T00:30:00Z") })
          yield* Reminder.set("daily", self.hear, "daily", { every: "1 day" })
          yield* Outbox.send(shops.get("south").hear, "set aside")
          yield* Outbox.send(shops.get("east").hear, "sent")
        }),
        hear,
        read: () => State.get(shelf)
      })
    })
  )
