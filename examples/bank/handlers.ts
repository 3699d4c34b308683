/** The handlers of an account. They keep nothing in memory, so any runner can take over at any moment. */
import { Effect, Schedule } from "effect"
import { AgentError } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { SqlError } from "effect/sql"
import { createHash } from "node:crypto"
import { Account, Accounts, Overdrawn } from "./Account.ts"
import { Ledger } from "./Ledger.ts"

const backOff = Schedule.min([Schedule.exponential("50 millis"), Schedule.spaced("5 seconds")])

/** Only bad data and a broken constraint (SQLSTATE 22 and 23) are sure to fail again. `isRetryable` misses a shutdown. */
const mayPass = (error: unknown): boolean =>
  SqlError.isSqlError(error)
    ? !/^2[23]/.test((error.reason.cause as { code?: string } | undefined)?.code ?? "")
    : error instanceof AgentError.AgentError && error.reason._tag === "Unreachable"

/** A handler's failure is its call's final outcome, so a database that is away must not become one, even as a defect. */
const untilDone = <A, E>(step: Effect.Effect<A, E>): Effect.Effect<A> =>
  step.pipe(
    Effect.catchDefect(Effect.fail),
    Effect.tapError((error) => Effect.logWarning(`A step of a payment failed: ${error}`)),
    Effect.retry({ while: mayPass, schedule: backOff }),
    Effect.orDie
  )

const open = Effect.fnUntraced(function* (name: string) {
  const ledger = yield* Ledger
  const accounts = yield* Accounts
  yield* Effect.acquireRelease(Effect.logInfo(`Opened ${name}`), () => Effect.logInfo(`Closed ${name}`))

  const post = Effect.fnUntraced(function* (amount: number) {
    return yield* untilDone(ledger.post(yield* AgentCluster.deliveryId, name, amount))
  })

  return Account.handlers({
    deposit: ({ amount }) => Effect.map(post(amount), ({ balance }) => balance),
    transfer: Effect.fnUntraced(function* ({ amount, to }) {
      const { balance, isPosted } = yield* post(-amount)
      if (!isPosted) return yield* new Overdrawn({ balance })
      // After a crash here the debit is a repeat, and the deposit is sent again under the same id.
      const id = createHash("sha256")
        .update(yield* AgentCluster.deliveryId)
        .digest("hex")
      // With `send`, two accounts that pay each other do not wait for each other.
      yield* untilDone(accounts.get(to).deposit.send({ id, amount }))
      return balance
    }),
    balance: () => Effect.orDie(ledger.balanceOf(name))
  })
})

export const AccountsLive = AgentCluster.layer(Accounts, open, { idleTimeout: "5 minutes" })
