import { Context, Effect, Schema, Stream } from "effect"
import { Agent, Method } from "effect-agents"

export class Overdrawn extends Schema.TaggedError<Overdrawn>()("Overdrawn", { short: Schema.Int }) {}
export class Ledger extends Context.Service<Ledger, { readonly total: number }>()("Ledger") {}
export class Audit extends Context.Service<Audit, { readonly year: number }>()("Audit") {}

export class Account extends Agent.Service<Account>()("Account", {
  deposit: Method.make({ payload: { amount: Schema.Int }, success: Schema.Int }),
  withdraw: Method.make({ payload: { amount: Schema.Int }, success: Schema.Int, error: Overdrawn }),
  reset: Method.make(),
  history: Method.make({ payload: Schema.DateFromString, success: Schema.String, stream: true })
}) {}

export const handlers = Account.handlers({
  deposit: ({ amount }) => Effect.succeed(amount),
  withdraw: ({ amount }) => Effect.fail(new Overdrawn({ short: amount })),
  reset: () => Effect.void,
  history: (since) => Stream.make(since.toISOString())
})

export declare const account: Account["Service"]
