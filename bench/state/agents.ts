/** The agents that keep their state in a store. */
import { Effect, Schema } from "effect"
import { Agent, Method, Outbox, Reminder, State } from "effect-agents"
import { Route } from "effect-agents/http"

export const add = { payload: { amount: Schema.Int }, success: Schema.Int }

const Total = State.make("Total", { schema: Schema.Struct({ total: Schema.Int }), initial: { total: 0 } })

export class Counter extends Agent.Service<Counter>()("Counter", {
  add: Method.make(add).pipe(Route.post("/counters/{key}")),
  /** Adds, and puts off the key's reminder. */
  renew: Method.make(add)
}) {}
export class Counters extends Agent.keyed(Counter, Schema.String) {}

export const countersLayer = (options?: { readonly maxLive: number }) =>
  Counters.toLayer(
    Effect.fnUntraced(function* () {
      const [self, state] = [yield* Counter, yield* State.open(Total)]
      const plus = (amount: number) => State.modify(state, ({ total }) => [total + amount, { total: total + amount }])
      return Counter.handlers({
        add: ({ amount }) => plus(amount),
        renew: ({ amount }) =>
          Effect.andThen(Reminder.set("lapse", self.add, { amount: 0 }, { after: "30 days" }), plus(amount))
      })
    }),
    options
  )

export class Account extends Agent.Service<Account>()("Account", {
  transfer: Method.make({ payload: { to: Schema.String, amount: Schema.Int } }),
  deposit: Method.make({ payload: { amount: Schema.Int } }),
  balance: Method.make({ success: Schema.Int })
}) {}
export class Accounts extends Agent.keyed(Account, Schema.String) {}

export const accountsLayer = (onDeposit: () => void) =>
  Accounts.toLayer(
    Effect.fnUntraced(function* () {
      const [accounts, state] = [yield* Accounts, yield* State.open(Total)]
      const plus = (amount: number) => State.update(state, ({ total }) => ({ total: total + amount }))
      return Account.handlers({
        transfer: ({ amount, to }) => Effect.andThen(plus(-amount), Outbox.send(accounts.get(to).deposit, { amount })),
        deposit: ({ amount }) => Effect.map(plus(amount), onDeposit),
        balance: () => Effect.map(State.get(state), ({ total }) => total)
      })
    })
  )
