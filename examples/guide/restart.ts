import { Effect } from "effect"
import { Store } from "effect-agents"
import { Shows, ShowsLive } from "./Shows.ts"

const hamlet = Shows.useSync((shows) => shows.get("hamlet"))

// Each `provide` starts the agents and closes them again.
const program = Effect.gen(function* () {
  yield* Effect.flatMap(hamlet, (show) => show.book({ seats: 4 })).pipe(Effect.provide(ShowsLive))
  console.log(yield* Effect.flatMap(hamlet, (show) => show.left()).pipe(Effect.provide(ShowsLive))) // => 6
})

await Effect.runPromise(Effect.provide(program, Store.layerMemory))
