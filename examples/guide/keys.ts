import { Effect, Schema } from "effect"
import { Agent } from "effect-agents"
import { Show, SoldOut } from "./Show.ts"

class Shows extends Agent.keyed(Show, Schema.String) {}

const ShowsLive = Shows.toLayer((name) => {
  let left = name === "hamlet" ? 10 : 200
  return Show.handlers({
    book: ({ seats }) => (seats > left ? Effect.fail(new SoldOut({ left })) : Effect.sync(() => void (left -= seats))),
    left: () => Effect.succeed(left)
  })
})

const program = Effect.gen(function* () {
  const shows = yield* Shows
  yield* shows.get("hamlet").book({ seats: 4 })
  console.log(yield* shows.get("hamlet").left(), yield* shows.get("tosca").left()) // => 6 200
})

await Effect.runPromise(Effect.provide(program, ShowsLive))
