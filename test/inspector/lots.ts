/** A durable keyed agent, on a store whose queries are counted and whose commits can be held up. */
import { Effect, Latch, Redacted, Schema, Stream } from "effect"
import { Agent, Call, Method, Reminder, State, Store } from "effect-agents"
import { makeStore } from "../../src/internal/durable/engine.ts"
import { makeMemoryStorage } from "../../src/internal/durable/memoryStorage.ts"
import { settingsOf } from "../../src/internal/durable/settings.ts"
import type { Storage } from "../../src/internal/durable/storage.ts"
import { quiet } from "./support.ts"

const Secret = Schema.Redacted(Schema.String)
const Bid = Schema.Struct({ by: Schema.String, card: Secret })
const Best = State.make("Best", { schema: Schema.NullOr(Bid), initial: null })

class Lot extends Agent.Service<Lot>()("Lot", {
  /** Sets the reminder `close-<by>`. */
  bid: Method.make({ payload: Bid }),
  close: Method.make({ payload: Bid }),
  watch: Method.make({ success: Schema.NullOr(Bid), stream: true }),
  poll: Method.make()
}) {}
const Lots = Agent.keyed(Lot, Schema.Struct({ name: Schema.String, pin: Secret }))

export const bidBy = (by: string) => ({ by, card: Redacted.make("secret") })

export const makeLots = Effect.gen(function* () {
  const real = makeMemoryStorage()
  const tap = { gate: Latch.makeUnsafe(true), isAway: false, rows: [] as Array<number>, built: 0 }
  const storage = new Proxy(real, {
    get:
      (_, name: keyof Storage) =>
      (...args: Array<unknown>) =>
        Effect.gen(function* () {
          if (tap.isAway) return yield* new Store.StoreError({ detail: "connection refused" })
          if (name === "commit") yield* tap.gate.await
          const answer = yield* (real[name] as (...args: Array<unknown>) => Effect.Effect<unknown>)(...args)
          tap.rows.push(Array.isArray(answer) ? answer.length : 0)
          return answer
        })
  })
  const store = yield* makeStore(storage, settingsOf("", { pollInterval: Infinity }))
  const source = Effect.fnUntraced(function* () {
    tap.built++
    const [self, best] = [yield* Lot, yield* State.open(Best)]
    return Lot.handlers({
      bid: (bid) =>
        Effect.orDie(
          Effect.andThen(State.set(best, bid), Reminder.set(`close-${bid.by}`, self.close, bid, { after: "1 day" }))
        ),
      close: () => Effect.void,
      watch: () => Stream.orDie(State.changes(best)),
      poll: () => Effect.andThen(Effect.orDie(Call.release), Effect.never)
    })
  })
  const lots = yield* Effect.provideService(
    Lots.make(source, { ...quiet, idleTimeout: "1 minute" }),
    Store.Store,
    store
  )
  yield* Effect.addFinalizer(() =>
    Effect.andThen(
      Effect.sync(() => (tap.isAway = false)),
      tap.gate.open
    )
  )

  /** Sets the next reminder aside, as its last attempt would. */
  const setAside = Effect.fnUntraced(function* (failure: string) {
    const [{ due, id }] = (yield* real.due(["Lot"], { due: 0, id: "" }, Infinity, 1)) as unknown as [
      { due: number; id: string }
    ]
    const note = { id, wasDue: due, due, attempts: 10, failure, isSetAside: true }
    return yield* Effect.as(real.commit({ id, parts: [], notes: [note] }), id)
  })
  const pin = Redacted.make("secret")
  return { lot: (name: string) => lots.get({ name, pin }), real, setAside, tap }
})
