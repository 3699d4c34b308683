/** Calls through the cluster, beside those of a bare `Entity`. */
import { isolated } from "../probe.ts"
import { median } from "../statistics.ts"
import { atLeast, figure, type Suite, table } from "../suite.ts"
import { callRate, sides } from "./sides.ts"

const workloads = [false, true].flatMap((overSocket) =>
  [1, 64].map((callers) => ({
    name: `${overSocket ? "Over a socket" : "On the key's runner"}, ${callers === 1 ? "one caller" : `${callers} callers`}`,
    overSocket,
    callers
  }))
)

const measure = isolated(new URL("./sides.js", import.meta.url).href, callRate)

export const cluster: Suite = (rounds) => {
  const results = workloads.map(({ callers, name, overSocket }) => {
    const samples = Array.from({ length: rounds }, () => sides.map((side) => measure(side, overSocket, callers)))
    const rates = sides.map((_, index) => median(samples.map((round) => round[index]!)))
    return { name, rates, ratio: rates[0]! / rates[1]! }
  })
  const ratios = results.map(({ ratio }) => ratio)
  const rows = results.map(({ name, rates, ratio }) => [name, ...rates.map(figure), ratio.toFixed(2)])
  return {
    results: { sides, workloads: results },
    targets: [atLeast("Calls through the cluster", 0.9, "× a bare Entity", ratios)],
    tables: [table("Calls a second through the cluster", ["Case", ...sides, "agent / Entity"], rows)]
  }
}
