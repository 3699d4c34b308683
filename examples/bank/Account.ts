/** What a caller needs to know of the bank. */
import { Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"

/** The name of an account, or of a payment. */
export const Name = Schema.String.check(Schema.isPattern(/^[\w.-]{1,64}$/))

export const Amount = Schema.Int.check(Schema.isBetween({ minimum: 1, maximum: 1_000_000_000 }))

export class Overdrawn extends Schema.TaggedError<Overdrawn>()("Overdrawn", { balance: Schema.Int }) {
  override get message(): string {
    return `the account holds only ${this.balance}`
  }
}

/** The caller names each payment, so that it can safely ask again when it has had no answer. Both give the balance. */
export class Account extends Agent.Service<Account>()("Account", {
  deposit: Method.make({ payload: { id: Name, amount: Amount }, success: Schema.Int }).pipe(
    AgentCluster.persisted({ key: ({ id }) => id })
  ),
  transfer: Method.make({
    payload: { id: Name, to: Name, amount: Amount },
    success: Schema.Int,
    error: Overdrawn
  }).pipe(AgentCluster.persisted({ key: ({ id }) => id })),
  balance: Method.make({ success: Schema.Int })
}) {}

export class Accounts extends Agent.keyed(Account, Name) {}
