/** `crash.ts FOLDER`: has deposits acknowledged that it has not made, and dies. */
import { Effect } from "effect"
import { Agent } from "effect-agents"
import { inFolder, Tills } from "./tills.ts"

Effect.gen(function* () {
  const till = (yield* Tills).get("ada")
  yield* till.add({ id: "made", amount: 100 })
  yield* Agent.pause(till)
  for (let n = 1; n <= 20; n++) yield* till.add.send({ id: `waiting-${n}`, amount: n })
  yield* till.add.send({ id: "last", amount: -300 })
  process.kill(process.pid, "SIGKILL")
}).pipe(Effect.provide(inFolder(process.argv[2]!)), Effect.runPromise)
