/** How many schedules the test kit explores in a second. */
import { Effect, Ref, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentTest } from "effect-agents/testing"
import { isolated } from "./probe.ts"
import { median } from "./statistics.ts"
import { atLeast, figure, type Suite, table } from "./suite.ts"

class Counter extends Agent.Service<Counter>()("Counter", {
  add: Method.make({ payload: { amount: Schema.Int }, success: Schema.Int })
}) {}

const runs = 2000

/** Of a program that makes an agent, has ten fibers call it once each, and closes it. */
export const runRate = async (side: "plain" | "explored" | "with faults"): Promise<number> => {
  let finished = 0
  const program = Effect.gen(function* () {
    const total = yield* Ref.make(0)
    const counter = yield* Counter.make({
      add: ({ amount }) => Effect.flatMap(Ref.get(total), (sum) => Ref.setAndGet(total, sum + amount))
    })
    const exits = yield* Effect.replicateEffect(Effect.exit(counter.add({ amount: 1 })), 10, { concurrency: 10 })
    if (side !== "with faults" && (yield* Ref.get(total)) !== 10) return yield* Effect.die("An update was lost")
    finished += exits.length
  })
  const all =
    side === "plain"
      ? Effect.replicateEffect(Effect.scoped(program), runs, { discard: true })
      : AgentTest.explore(program, { runs, seed: 1, faults: side === "with faults" })
  const began = performance.now()
  await Effect.runPromise(all)
  if (finished !== 10 * runs) throw new Error(`${finished} calls finished, not ${10 * runs}`)
  return runs / ((performance.now() - began) / 1000)
}

export const testing: Suite = (rounds) => {
  const sides = ["plain", "explored", "with faults"] as const
  const samples = Array.from({ length: rounds }, () => sides.map((side) => isolated(import.meta.url, runRate)(side)))
  const rates = sides.map((_, index) => median(samples.map((round) => round[index]!)))
  return {
    results: Object.fromEntries(sides.map((side, index) => [side, rates[index]])),
    targets: [atLeast("Exploring a program of ten calls", 1000, "schedules a second", rates.slice(1))],
    tables: [
      table(
        "Runs of a program of ten calls",
        ["Run", "A second", "As a multiple of plain"],
        sides.map((side, index) => [side, figure(rates[index]!), figure(rates[index]! / rates[0]!)])
      )
    ]
  }
}
