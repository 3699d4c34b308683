/** The handlers of an account. A transfer's debit, its send and its receipt are one commit, so no crash parts them. */
import { Effect, Schema } from "effect"
import { Outbox, State } from "effect-agents"
import { Account, Accounts, Overdrawn } from "./Account.ts"

export const Balance = State.make("Balance", { schema: Schema.Int, initial: 0 })

export const account = Effect.fnUntraced(function* () {
  const [accounts, balance] = [yield* Accounts, yield* State.open(Balance)]
  const add = (amount: number) => State.updateAndGet(balance, (now) => now + amount)

  return Account.handlers({
    deposit: ({ amount }) => add(amount),
    transfer: Effect.fnUntraced(function* ({ amount, to }) {
      const now = yield* State.get(balance)
      if (now < amount) return yield* new Overdrawn({ balance: now })
      yield* Outbox.send(accounts.get(to).receive, amount)
      return yield* add(-amount)
    }),
    receive: (amount) => Effect.asVoid(add(amount)),
    balance: () => State.get(balance)
  })
})
