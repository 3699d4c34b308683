import { Effect, Layer } from "effect"
import { KeyValueStore } from "effect/persistence"
import { Shows, ShowsLive } from "./Shows.ts"

const program = Effect.gen(function* () {
  const shows = yield* Shows
  yield* shows.get("hamlet").book({ seats: 4 })
  console.log(yield* shows.get("hamlet").left(), yield* shows.get("tosca").left()) // => 6 10
})

await Effect.runPromise(Effect.provide(program, Layer.provide(ShowsLive, KeyValueStore.layerMemory)))
