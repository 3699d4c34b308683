// Each mistake ends in a comment with what the compiler must say about it.
import { Effect, Exit } from "effect"
import { Agent, Call, Outbox, Reminder, State, Tasks } from "effect-agents"
import { Route } from "effect-agents/http"
import { AgentTest } from "effect-agents/testing"
import { Account, account, handlers, type Overdrawn } from "./account.ts"
import { find } from "./routes.types.ts"
import { auction, lot } from "./state.types.ts"
import { Till, till, Tills, tills } from "./testing.types.ts"

const { withdraw: _, ...partial } = handlers
const fails = () => Effect.fail("oops")
const answersText = () => Effect.succeed("many")
declare const call: Call.Call<number, Overdrawn, { readonly amount: number }>

Account.handlers(partial) // ! Property 'withdraw' is missing
Account.toLayer(partial) // ! Property 'withdraw' is missing
Account.make(Effect.succeed(partial)) // ! Property 'withdraw' is missing
Account.make(Tasks.fixed([partial])) // ! Property 'withdraw' is missing
Agent.layerAll([Account, partial]) // ! Property 'withdraw' is missing
Account.handlers({ ...handlers, deposit: answersText }) // ! Type 'string' is not assignable to type 'number'
Account.handlers({ ...handlers, deposit: fails }) // ! Type 'string' is not assignable to type 'AgentError'

account.deposit({ amount: "5" }) // ! Type 'string' is not assignable to type 'number'
account.deposit({}) // ! Property 'amount' is missing
account.deposit.send({ amount: 5, memo: "" }) // ! 'memo' does not exist
account.deposit() // ! Expected 1-2 arguments
account.history.fork(new Date()) // ! Property 'fork' does not exist

Call.finish(call, Exit.succeed("5")) // ! Type 'string' is not assignable to type 'number'
Call.setPayload(call, { amount: "5" }) // ! Type 'string' is not assignable to type 'number'
Agent.configure(account, { methods: { depsit: {} } }) // ! Did you mean to write 'deposit'
Agent.site(account, "depsit") // ! '"depsit"' is not assignable
Agent.stats(Account) // ! not assignable to parameter of type 'AnyClient'

find.pipe(Route.get("/pets/{di}")) // ! The payload has no field for {di}
find.pipe(Route.get("/pets", { params: { tga: { in: "query" } } })) // ! 'tga' does not exist
find.pipe(Route.post("/pets", { body: "pet" })) // ! Type '"pet"' is not assignable
find.pipe(Route.configure({ body: "pet" })) // ! Type '"pet"' is not assignable
find.pipe(Route.get("/pets", { params: { tag: { in: "header", style: "form" } } })) // ! Type '"form"' is not assignable
find.pipe(Route.get("/pets", { params: { tag: { style: "deepObject" } } })) // ! '"deepObject"' is not assignable

AgentTest.checkModel(Till, till, { initial: 0, methods: { ad: () => ({}) } }) // ! 'ad' does not exist
AgentTest.checkModel(Till, till, { initial: 0, methods: { add: () => ({ reply: "1" }) } }) // ! 'string' is not assignable
AgentTest.checkContract(Till, till, { methods: ["fill"] }) // ! '"fill"' is not assignable
AgentTest.mock(Till, { add: answersText }) // ! Type 'string' is not assignable to type 'number'

State.set(lot, { price: "5", open: true }) // ! Type 'string' is not assignable to type 'number'
Outbox.send(auction.bid, { price: "5" }) // ! Type 'string' is not assignable to type 'number'
Outbox.send(auction.bid) // ! Expected 2 arguments
Reminder.set("close", auction.close, undefined, { in: "1 hour" }) // ! 'in' does not exist
AgentTest.checkContract(Tills, till) // ! is not assignable
AgentTest.checkContract(Tills, tills, { keys: ["one"] }) // ! 'string' is not assignable to type 'number'
