/** Accounts that keep enough to show any call, send or reminder that was lost, repeated or out of order. */
import { Effect, Schema } from "effect"
import { Agent, Call, Method, Outbox, Reminder, State } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"

const payment = { id: Schema.String, amount: Schema.Int }
const Counts = Schema.Record(Schema.String, Schema.Int)

export const Book = Schema.Struct({
  balance: Schema.Int,
  /** How many deposits and transfers it has booked, and the last of them. */
  entries: Schema.Int,
  last: Schema.String,
  /** How many sends, by the other account. */
  sent: Counts,
  received: Counts,
  outOfOrder: Schema.Int,
  /** The sum of the transfers whose reminders have come. */
  reminded: Schema.Int
})

export const blank: typeof Book.Type = {
  balance: 0,
  entries: 0,
  last: "",
  sent: {},
  received: {},
  outOfOrder: 0,
  reminded: 0
}

/** What only the commit of this payment has in it. */
export const bookingOf = (id: string): string => `booked:${id}:`

/** A deposit and a transfer give the number of their entry. */
class Account extends Agent.Service<Account>()("Account", {
  deposit: Method.make({ payload: payment, success: Schema.Int }).pipe(AgentCluster.persisted({ key: ({ id }) => id })),
  transfer: Method.make({ payload: { ...payment, to: Schema.String }, success: Schema.Int }).pipe(
    State.once({ key: ({ id }) => id })
  ),
  credit: Method.make({ payload: { from: Schema.String, number: Schema.Int, amount: Schema.Int } }),
  remind: Method.make({ payload: Schema.Int }),
  /** Makes money out of nothing, here and at `to`, and stops its process before that can be committed. */
  forgeAndFreeze: Method.make({ payload: { to: Schema.String } }),
  book: Method.make({ success: Book }),
  pid: Method.make({ success: Schema.Int })
}) {}

export class Accounts extends Agent.keyed(Account, Schema.String) {}

const Books = State.make("Book", { schema: Book, initial: blank })

const open = Effect.fnUntraced(function* (name: string) {
  const [self, accounts, book] = [yield* Account, yield* Accounts, yield* State.open(Books)]
  const enter = (id: string, amount: number) =>
    State.modify(book, (now) => {
      const entries = now.entries + 1
      return [entries, { ...now, balance: now.balance + amount, entries, last: bookingOf(id) }]
    })
  return Account.handlers({
    deposit: ({ amount, id }) => Effect.andThen(Effect.log(`Runs ${id}.`), enter(id, amount)),
    transfer: Effect.fnUntraced(function* ({ amount, id, to }) {
      yield* Effect.log(`Runs ${id}.`)
      const number = ((yield* State.get(book)).sent[to] ?? 0) + 1
      yield* State.update(book, (now) => ({ ...now, sent: { ...now.sent, [to]: number } }))
      yield* Outbox.send(accounts.get(to).credit, { from: name, number, amount })
      yield* Reminder.set(id, self.remind, amount, { after: amount % 1500 })
      return yield* enter(id, -amount)
    }),
    credit: ({ amount, from, number }) =>
      State.update(book, (now) => ({
        ...now,
        balance: now.balance + amount,
        received: { ...now.received, [from]: number },
        outOfOrder: now.outOfOrder + (number === (now.received[from] ?? 0) + 1 ? 0 : 1)
      })),
    remind: (amount) => State.update(book, (now) => ({ ...now, reminded: now.reminded + amount })),
    forgeAndFreeze: Effect.fnUntraced(function* ({ to }) {
      yield* enter("forged", 1e9)
      yield* Outbox.send(accounts.get(to).credit, { from: name, number: -1, amount: 1e9 })
      yield* Reminder.set("forged", self.remind, 1e9, { after: 0 })
      // Its caller will be gone, so only the log can tell what became of it.
      const ended = Effect.flatMap(Call.await(yield* Call.current), (exit) => Effect.log(`The forgery ended: ${exit}`))
      yield* Effect.forkDetach(ended)
      console.log(`Freezes in ${name}.`)
      process.kill(process.pid, "SIGSTOP")
    }),
    book: () => State.get(book),
    pid: () => Effect.succeed(process.pid)
  })
})

/** Keys are idle so soon that messages often have to wake them. */
export const AccountsLive = AgentCluster.layer(Accounts, open, { idleTimeout: "1 second" })
