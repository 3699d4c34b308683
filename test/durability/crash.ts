/** `crash.ts FOLDER`: has the bank acknowledge payments that it has not made, and dies. */
import { Effect } from "effect"
import { Agent } from "effect-agents"
import { Accounts } from "../../examples/bank/Account.ts"
import { inFolder } from "../../examples/bank/places.ts"

Effect.gen(function* () {
  const ada = (yield* Accounts).get("ada")
  yield* ada.deposit({ id: "made", amount: 100 })
  yield* Agent.pause(ada)
  for (let n = 1; n <= 20; n++) yield* ada.deposit.send({ id: `waiting-${n}`, amount: n })
  yield* ada.transfer.send({ id: "last", to: "bob", amount: 300 })
  process.kill(process.pid, "SIGKILL")
}).pipe(Effect.provide(inFolder(process.argv[2]!)), Effect.runPromise)
