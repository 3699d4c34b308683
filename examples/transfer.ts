// Two accounts that transfer to each other at the same moment: a deadlock that is reported, and then avoided.
import { Effect, Schema } from "effect"
import { Agent, Method } from "effect-agents"

class Account extends Agent.Service<Account>()("Account", {
  deposit: Method.make({ payload: Schema.Int }),
  transfer: Method.make({ payload: { amount: Schema.Int, waits: Schema.Boolean } }),
  balance: Method.make({ success: Schema.Int })
}) {}

const accountThatPays = (other: () => Account["Service"]): Agent.Handlers<Account> => {
  let balance = 100
  return {
    deposit: (amount) => Effect.sync(() => void (balance += amount)),
    transfer: Effect.fnUntraced(function* ({ amount, waits }) {
      yield* Effect.sleep("1 milli")
      yield* waits ? other().deposit(amount) : other().deposit.send(amount)
      balance -= amount
    }),
    balance: () => Effect.succeed(balance)
  }
}

const program = Effect.gen(function* () {
  const alice: Account["Service"] = yield* Account.make(accountThatPays(() => bob))
  const bob: Account["Service"] = yield* Account.make(accountThatPays(() => alice))

  const swap = (waits: boolean): Effect.Effect<ReadonlyArray<string>> =>
    Effect.forEach(
      [alice, bob],
      (account) =>
        Effect.match(account.transfer({ amount: 10, waits }), {
          onSuccess: () => "done",
          onFailure: (error) => error.reason._tag
        }),
      { concurrency: 2 }
    )

  // Each holds its own task and waits for the other's. One wait fails, and the other goes on.
  console.log((yield* swap(true)).toSorted().join()) // => Deadlock,done
  // A send waits for no reply, so there is no cycle.
  console.log((yield* swap(false)).join()) // => done,done
  console.log((yield* alice.balance()) + (yield* bob.balance())) // => 200
})

await Effect.runPromise(Effect.scoped(program))
