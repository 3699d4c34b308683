import { Effect, type Exit, type Layer, Schedule, Schema, type Scope, Stream } from "effect"
import { Agent, type AgentError, Annotation, Call, Method, Tasks } from "effect-agents"
import { expectTypeOf } from "vitest"
import { Account, account, Audit, handlers, Ledger, type Overdrawn } from "./account.ts"

type Failure = AgentError.AgentError
type Amount = { readonly amount: number }

// A call has the method's types, and needs nothing.
expectTypeOf(account.deposit({ amount: 1 })).toEqualTypeOf<Effect.Effect<number, Failure>>()
expectTypeOf(account.withdraw({ amount: 1 })).toEqualTypeOf<Effect.Effect<number, Overdrawn | Failure>>()
expectTypeOf(account.reset()).toEqualTypeOf<Effect.Effect<void, Failure>>()
expectTypeOf(account.history(new Date())).toEqualTypeOf<Stream.Stream<string, Failure>>()
expectTypeOf(account.deposit.send({ amount: 1 })).toEqualTypeOf<Effect.Effect<void, Failure>>()
expectTypeOf(account.deposit.fork({ amount: 1 })).toEqualTypeOf<
  Effect.Effect<Call.Call<number, never, Amount>, Failure>
>()
expectTypeOf<keyof typeof account>().toEqualTypeOf<"deposit" | "withdraw" | "reset" | "history">()

declare const call: Call.Call<number, Overdrawn, Amount>
expectTypeOf(Call.join(call)).toEqualTypeOf<Effect.Effect<number, Overdrawn | Failure>>()
expectTypeOf(Call.await(call)).toEqualTypeOf<Effect.Effect<Exit.Exit<number, Overdrawn | Failure>, Failure>>()
account.deposit({ amount: 1 }, { listener: (own) => Effect.succeed(expectTypeOf(own.payload).toEqualTypeOf<Amount>()) })

account
  .reset()
  .pipe(
    Effect.catchReason("AgentError", "Deadlock", (reason) =>
      Effect.succeed(expectTypeOf(reason.cycle).toEqualTypeOf<ReadonlyArray<string>>())
    )
  )

// What handlers and builders need shows in `make` and `toLayer`, less what the agent gives them.
const CurrentUser = Call.Value("CurrentUser", Schema.Struct({ name: Schema.String }))
const needy = Account.handlers({
  deposit: Effect.fn("deposit")(function* ({ amount }) {
    expectTypeOf(amount).toEqualTypeOf<number>()
    expectTypeOf(yield* CurrentUser).toEqualTypeOf<{ readonly name: string }>()
    yield* Effect.addFinalizer(() => Effect.void)
    return (yield* Ledger).total
  }),
  withdraw: (payload) => Account.use((self) => self.deposit(payload)),
  reset: () => Effect.void,
  history: () => Stream.fromEffect(Audit.useSync(({ year }) => `${year}`))
})
const build = Effect.gen(function* () {
  yield* Account
  yield* Effect.addFinalizer(() => Effect.void)
  if ((yield* Audit).year < 0) return yield* Effect.fail("no ledger" as const)
  return handlers
})

expectTypeOf(Account.toLayer(handlers)).toEqualTypeOf<Layer.Layer<Account>>()
expectTypeOf(Account.toLayer(needy)).toEqualTypeOf<Layer.Layer<Account, never, Ledger | Audit>>()
expectTypeOf(Account.toLayer(build)).toEqualTypeOf<Layer.Layer<Account, "no ledger", Audit>>()
expectTypeOf(Account.make(build)).toEqualTypeOf<Effect.Effect<typeof account, "no ledger", Audit | Scope.Scope>>()
expectTypeOf(Account.toLayer(Tasks.fixed([build, build]))).toEqualTypeOf<Layer.Layer<Account, "no ledger", Audit>>()
expectTypeOf(Account.toLayer(Tasks.fixed([needy]))).toEqualTypeOf<Layer.Layer<Account, never, Ledger | Audit>>()
expectTypeOf(Account.toLayer(Tasks.dynamic(build, { max: 2 }))).toEqualTypeOf<Layer.Layer<Account, never, Audit>>()
expectTypeOf(Account.toLayer(Tasks.make({ acquire: build, release: () => Ledger }))).toEqualTypeOf<
  Layer.Layer<Account, never, Ledger | Audit>
>()
expectTypeOf(Account.toLayer(handlers, { onUnhandled: () => Ledger, restart: Schedule.recurs(1) })).toEqualTypeOf<
  Layer.Layer<Account, never, Ledger>
>()

// Handlers written in place get their types too.
class Echo extends Agent.Service<Echo>()("Echo", {
  echo: Method.make({ payload: Schema.String, success: Schema.Int })
}) {}

expectTypeOf(Echo.toLayer({ echo: (text) => Effect.succeed(text.length) })).toEqualTypeOf<Layer.Layer<Echo>>()
expectTypeOf(
  Echo.toLayer(
    Effect.gen(function* () {
      const { year } = yield* Audit
      return { echo: (text) => Effect.succeed(text.length + year) }
    })
  )
).toEqualTypeOf<Layer.Layer<Echo, never, Audit>>()
expectTypeOf(Echo.toLayer({ echo: () => Effect.callback((resume) => resume(Effect.succeed(1))) })).toEqualTypeOf<
  Layer.Layer<Echo>
>()
expectTypeOf(
  Echo.toLayer({
    echo: Effect.fnUntraced(function* (text) {
      return yield* Effect.succeed(text.length)
    })
  })
).toEqualTypeOf<Layer.Layer<Echo>>()

// Agents made together provide each other.
expectTypeOf(
  Agent.layerAll(
    [Account, build, { onUnhandled: () => Ledger }],
    [Echo, { echo: (text) => Account.use((other) => other.deposit({ amount: text.length })) }]
  )
).toEqualTypeOf<Layer.Layer<Account | Echo, "no ledger", Ledger | Audit>>()

// Interfaces merge.
const ping = Method.make({ success: Schema.Boolean })
class Both extends Agent.Service<Both>()("Both", [
  Agent.Interface("Health", { ping }),
  Agent.Interface("Count", { ping, next: Method.make({ success: Schema.Int }) })
]) {}
declare const both: Both["Service"]
expectTypeOf(both.ping()).toEqualTypeOf<Effect.Effect<boolean, Failure>>()
expectTypeOf(both.next()).toEqualTypeOf<Effect.Effect<number, Failure>>()

// Annotations keep their own type, and that of what they are on.
const Tier = Annotation.make("Tier", Schema.Int)
expectTypeOf(Annotation.get(Account, Tier)).toEqualTypeOf<ReadonlyArray<number>>()
expectTypeOf(ping.pipe(Annotation.attach(Tier(1)))).toEqualTypeOf<typeof ping>()
expectTypeOf(Schema.String.pipe(Annotation.attach(Tier(1)))).toEqualTypeOf<Schema.String>()

// Control takes any client.
expectTypeOf(Agent.await([account, both])).toEqualTypeOf<Effect.Effect<boolean, Failure>>()
expectTypeOf(Agent.listen(account, () => Ledger, { method: "reset" })).toEqualTypeOf<
  Effect.Effect<void, Failure | AgentError.ConfigurationError, Scope.Scope | Ledger>
>()
Effect.flatMap(Agent.config(account), (config) => Agent.configure(account, config))

// A listener for one method gets that method's calls.
Agent.listen(
  account,
  (heard) => Effect.succeed(expectTypeOf(heard).toEqualTypeOf<Call.Call<number, Overdrawn, Amount>>()),
  { method: "withdraw" }
)
Agent.listen(account, (heard) => Effect.succeed(expectTypeOf(heard).toEqualTypeOf<Call.Call<void, never, Date>>()), {
  method: "history"
})
Agent.listen(account, (heard) => Effect.succeed(expectTypeOf(heard).toEqualTypeOf<Call.Call>()), { state: "Finished" })
Agent.listen(account, (heard) => Effect.succeed(expectTypeOf(heard).toEqualTypeOf<Call.Call>()))
// @ts-expect-error: there is no such method
Agent.listen(account, () => Effect.void, { method: "steal" })
