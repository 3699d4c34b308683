// A bank transfer that passes every ordinary test: the test kit finds its race, and then passes the fix.
import { Effect, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentTest } from "effect-agents/testing"

class Account extends Agent.Service<Account>()("Account", {
  balance: Method.make({ success: Schema.Int }),
  add: Method.make({ payload: Schema.Int }),
  withdraw: Method.make({ payload: Schema.Int, success: Schema.Boolean })
}) {}

const open = (balance: number) =>
  Account.make({
    balance: () => Effect.succeed(balance),
    add: (amount) => Effect.sync(() => void (balance += amount)),
    withdraw: (amount) =>
      Effect.sync(() => {
        if (balance < amount) return false
        balance -= amount
        return true
      })
  })

type Transfer = (from: Account["Service"], to: Account["Service"], amount: number) => Effect.Effect<void, unknown>

// Each call is atomic, but another transfer can come between the two.
const checkThenAct: Transfer = Effect.fnUntraced(function* (from, to, amount) {
  if ((yield* from.balance()) < amount) return
  yield* from.add(-amount)
  yield* to.add(amount)
})

// The account checks and acts in one call.
const inOneCall: Transfer = Effect.fnUntraced(function* (from, to, amount) {
  if (yield* from.withdraw(amount)) yield* to.add(amount)
})

const twoAtOnce = Effect.fnUntraced(function* (transfer: Transfer) {
  const [savings, current] = [yield* open(100), yield* open(0)]
  yield* Effect.all([transfer(savings, current, 70), transfer(savings, current, 70)], { concurrency: 2 })
  const left = yield* savings.balance()
  if (left < 0) return yield* Effect.fail(`overdrawn: ${left}`)
})

const program = Effect.gen(function* () {
  yield* Effect.scoped(twoAtOnce(checkThenAct))
  console.log("An ordinary run passes.") // => An ordinary run passes.

  const found = yield* Effect.flip(AgentTest.explore(twoAtOnce(checkThenAct), { seed: 1 }))
  console.log(found.message)

  const again = yield* Effect.flip(AgentTest.explore(twoAtOnce(checkThenAct), { runs: 1, seed: found.seed }))
  console.log("Replayed:", again.cause) // => Replayed: overdrawn: -40

  yield* AgentTest.explore(twoAtOnce(inOneCall), { runs: 300 })
  console.log("The fix passes 300 schedules.") // => The fix passes 300 schedules.
})

await Effect.runPromise(program)
