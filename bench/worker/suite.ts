/** An agent on two threads against a pool of piscina's. */
import { isolated } from "../probe.ts"
import { median } from "../statistics.ts"
import { atLeast, figure, type Suite, table } from "../suite.ts"
import { agentRate, piscinaRate } from "./measure.ts"

const cases = [
  { name: "CPU-bound: the primes below 100,000", limit: 100_000, callers: 16 },
  { name: "Empty, 16 callers", limit: 0, callers: 16 },
  { name: "Empty, 1 caller", limit: 0, callers: 1 }
]

export const worker: Suite = (rounds) => {
  const url = import.meta.resolve("./measure.js")
  const results = cases.map(({ callers, limit, name }) => {
    const samples = Array.from({ length: rounds }, () => ({
      agent: isolated(url, agentRate)(limit, callers),
      piscina: isolated(url, piscinaRate)(limit, callers)
    }))
    const agent = median(samples.map((sample) => sample.agent))
    const piscina = median(samples.map((sample) => sample.piscina))
    return { name, agent, piscina, ratio: agent / piscina }
  })
  return {
    results,
    targets: [atLeast("CPU-bound work on two threads", 0.9, "× piscina", [results[0]!.ratio])],
    tables: [
      table(
        "Calls a second on two threads",
        ["Work", "Agent", "piscina", "The agent's, as a multiple"],
        results.map(({ agent, name, piscina, ratio }) => [name, figure(agent), figure(piscina), ratio.toFixed(2)])
      )
    ]
  }
}
