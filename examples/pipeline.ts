// A fast producer, a pool of slow workers and one collector. Small mailboxes make the producer keep their pace.
import { Effect, Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"

class Squarer extends Agent.Service<Squarer>()("Squarer", { square: Method.make({ payload: Schema.Int }) }) {}

class Sum extends Agent.Service<Sum>()("Sum", {
  add: Method.make({ payload: Schema.Int }),
  total: Method.make({ success: Schema.Int })
}) {}

const SumLive = Sum.toLayer(
  Effect.sync(() => {
    let total = 0
    return Sum.handlers({ add: (n) => Effect.sync(() => void (total += n)), total: () => Effect.succeed(total) })
  })
)

const SquarerLive = Squarer.toLayer(
  { square: (n) => Sum.use((sum) => Effect.delay(sum.add.send(n * n), "1 milli")) },
  { concurrency: 4, capacity: { accepted: 8 } }
)

const program = Effect.gen(function* () {
  const squarer = yield* Squarer
  const sum = yield* Sum

  for (let n = 1; n <= 100; n++) yield* squarer.square.send(n)
  const { queued, executing } = yield* Agent.stats(squarer)
  console.log(queued + executing <= 8) // => true

  // One stage after the other, so that what the first sends on is waited for too.
  yield* Agent.await([squarer, sum])
  console.log(yield* sum.total()) // => 338350
})

await Effect.runPromise(Effect.provide(program, Layer.provideMerge(SquarerLive, SumLive)))
