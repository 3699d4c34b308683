import { expect } from "@effect/vitest"
import { Effect, Metric } from "effect"
import { Reminder, Store } from "effect-agents"
import { add, testOn } from "./suite/harness.ts"

const stateOf = (id: string) => Effect.map(Metric.snapshot, (all) => all.find((metric) => metric.id === id)?.state)

const test = testOn({ layer: Effect.succeed(Store.layerMemory) })
const withRegistry = Effect.provideService(Metric.MetricRegistry, new Map())

test("a store measures the size and the time of each commit", function* ({ boot, pass, start }) {
  const { boxes, tap } = yield* withRegistry(boot())
  yield* tap.gate.close
  yield* start(boxes.get("a").run(add()))
  for (const key of ["b", "c", "d", "d"]) yield* start(boxes.get(key).run(add()))
  yield* pass(250)
  yield* tap.gate.open
  yield* pass(0)
  const [size, time] = yield* withRegistry(
    Effect.forEach(["instances", "seconds"], (unit) => stateOf(`agent_store_commit_${unit}`))
  )
  expect(size).toMatchObject({ count: 2, min: 1, max: 3 })
  expect(time).toMatchObject({ count: 2, min: 0, max: 0.25 })
})

test("a store measures how late a message is, and counts those that are set aside", function* ({ boot, pass }) {
  const withRegistry = Effect.provideService(Metric.MetricRegistry, new Map())
  const first = yield* boot()
  yield* first.box.run(({ self }) => Reminder.set("r", self.note, "x", { after: "1 second" }))
  yield* first.stop
  yield* pass(4000)
  yield* withRegistry(boot({ onNote: () => Effect.die("broken") }))
  expect(yield* withRegistry(stateOf("agent_store_message_late_seconds"))).toMatchObject({ count: 1, max: 3 })
  expect(yield* withRegistry(stateOf("agent_store_messages_set_aside_total"))).toBeUndefined()
  yield* pass(3_600_000, 20)
  expect(yield* withRegistry(stateOf("agent_store_message_late_seconds"))).toMatchObject({ count: 10, max: 3 })
  expect(yield* withRegistry(stateOf("agent_store_messages_set_aside_total"))).toMatchObject({ count: 1 })
})
