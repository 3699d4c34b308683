import { assert, it } from "@effect/vitest"
import { Clock, Effect, Layer, Schema } from "effect"
import { TestClock } from "effect/testing"
import { Agent, Method, Outbox, Reminder, Store } from "effect-agents"
import { settle } from "../support/scripted.ts"

class Runner extends Agent.Service<Runner>()("Runner", {
  pass: Method.make({ payload: Schema.Int }),
  remind: Method.make({ payload: Schema.Int }),
  ring: Method.make()
}) {}
class Runners extends Agent.keyed(Runner, Schema.Int) {}

const makeRunners = Effect.gen(function* () {
  const rung: Array<number> = []
  const layer = Runners.toLayer(
    Effect.fnUntraced(function* (key) {
      const [self, runners] = [yield* Runner, yield* Runners]
      const remind = (after: number) => Reminder.set(`${after}`, self.ring, undefined, { after })
      return Runner.handlers({
        pass: (left) => (left === 0 ? remind(60_000) : Outbox.send(runners.get(key + 1).pass, left - 1)),
        remind,
        ring: () => Effect.map(Clock.currentTimeMillis, (now) => void rung.push(now))
      })
    })
  )
  const context = yield* Layer.build(Layer.provide(layer, Store.layerMemory))
  return { rung, first: (yield* Effect.provide(Runners, context)).get(0) }
})

it.effect("one adjustment of TestClock sees a chain of sends to its end", () =>
  Effect.gen(function* () {
    const { first, rung } = yield* makeRunners
    yield* first.pass(20)
    yield* TestClock.adjust("1 hour")
    assert.deepStrictEqual(rung, [60_001])
  })
)

it.effect("after the time of day has jumped ahead, new reminders are on time", () =>
  Effect.gen(function* () {
    let ahead = 0
    const clock = yield* Clock.Clock
    const currentTimeMillisUnsafe = () => clock.currentTimeMillisUnsafe() + ahead
    const jumping = { ...clock, currentTimeMillisUnsafe, currentTimeMillis: Effect.sync(currentTimeMillisUnsafe) }
    const { first, rung } = yield* Effect.provideService(makeRunners, Clock.Clock, jumping)
    yield* first.remind(60_000)
    ahead = 100_000
    yield* Effect.andThen(first.remind(500), Effect.replicateEffect(settle, 3))
    yield* TestClock.adjust(500)
    assert.deepStrictEqual(rung, [100_000, 100_500])
  })
)
