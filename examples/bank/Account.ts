/** What a caller needs to know of the bank. */
import { Schema } from "effect"
import { Agent, Method, State } from "effect-agents"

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
    State.once({ key: ({ id }) => id, retention: "30 days" })
  ),
  transfer: Method.make({
    payload: { id: Name, to: Name, amount: Amount },
    success: Schema.Int,
    error: Overdrawn
  }).pipe(State.once({ key: ({ id }) => id, retention: "30 days" })),
  /** The other half of a transfer. It needs no name, since the outbox has it take effect once. */
  receive: Method.make({ payload: Amount }),
  balance: Method.make({ success: Schema.Int })
}) {}

export class Accounts extends Agent.keyed(Account, Name) {}
