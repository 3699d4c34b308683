import { assert } from "@effect/vitest"
import { Arbitrary, Effect, Record } from "effect"
import { Call } from "effect-agents"
import { Model } from "./model.ts"
import { pick, property, upTo } from "../../support/property.ts"
import { setup, step, stride, type View } from "./scenario.ts"
import { Subject } from "./subject.ts"
import { World } from "./world.ts"

// Deadlock has its own test.
const reaches = [
  ...["ok", "error", "defect"].map((outcome) => `Handled: ${outcome}`),
  ...["Cancelled", "CapacityExceeded", "Expired", "TimedOut", "Closed"].map((reason) => `${reason}: ${reason}`),
  "Forced: undefined",
  "CallerInterrupted: Cancelled",
  "Failed: InvalidPayload",
  "Failed: TaskUnavailable",
  "Pending",
  "abandoned",
  "released",
  "refused a release",
  "overtaken"
]

const note = ({ calls, refused, stats, started }: View, reach: (label: string) => void) => {
  Object.values(calls).forEach(reach)
  if (stats.abandoned > 0) reach("abandoned")
  if (stats.released > 0) reach("released")
  if (refused.length > 0) reach("refused a release")
  if (started.some((id, i) => id < started[i - 1]!)) reach("overtaken")
}

// A call that nobody listens to may start without being queued.
for (const isUnheard of [false, true]) {
  property(
    `after every step, an agent is in the state that the model is in, ${isUnheard ? "without" : "with"} listeners`,
    Arbitrary.all({ setup, steps: Arbitrary.array(step, { maxLength: 60 }) }),
    { runs: 400, reaches: [...reaches, ...["all", "race", "timeout"].map((as) => `a queued call lost to ${as}`)] },
    ({ setup, steps }, reach) => {
      const world = new World()
      const subject = new Subject(world, setup, { isUnheard })
      const model = new Model(setup, subject)
      for (const [id, step] of steps.entries()) {
        subject.apply(step, id * stride)
        world.settle()
        model.apply(step, id * stride)
        const [seen, expected] = [subject.view(), model.view()]
        const wasMissed = (state: string, id: string) => isUnheard && state.includes(":") && !(id in seen.calls)
        const calls = Record.filter(expected.calls, (state, id) => !wasMissed(state, id))
        assert.deepStrictEqual(seen, { ...expected, calls }, `after step ${id}`)
      }
      note(model.view(), reach)
      for (const as of model.queuedLosers) reach(`a queued call lost to ${as}`)
      subject.end()
    }
  )
}

const racingStep = Arbitrary.all({
  step,
  turnsAfter: pick(0, 0, 1, 2, 5, 20, 1000),
  // The step is left for the listener of the next call that reaches this state.
  on: pick(undefined, undefined, undefined, undefined, undefined, undefined, undefined, ...Call.State.literals)
})

property(
  "no rule is broken when steps race, come from listeners, and meet slow tasks",
  Arbitrary.all({
    setup,
    maxOps: pick(2048, 1, 2, 3, 5, 8, 20),
    delay: upTo(3),
    steps: Arbitrary.array(racingStep, { maxLength: 60 })
  }),
  { runs: 300, reaches: [...reaches, ...Call.State.literals.map((state) => `a step on ${state}`)] },
  ({ setup, maxOps, delay, steps }, reach) => {
    const world = new World(maxOps)
    const left: Array<number> = []
    const subject: Subject = new Subject(world, setup, {
      delay: Effect.forEach(Array.from({ length: delay }), () => Effect.yieldNow, { discard: true }),
      meddle: (state) => {
        const at = left.findIndex((id) => steps[id]!.on === state)
        if (at === -1) return Effect.void
        const id = left.splice(at, 1)[0]!
        reach(`a step on ${state}`)
        return subject.effectOf(steps[id]!.step, id * stride) ?? Effect.void
      }
    })
    for (const [id, { step, turnsAfter, on }] of steps.entries()) {
      if (on === undefined) subject.apply(step, id * stride)
      else left.push(id)
      world.turns(turnsAfter)
    }
    note(subject.view(), reach)
    left.length = 0
    subject.end()
  }
)
