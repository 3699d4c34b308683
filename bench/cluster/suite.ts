/** Calls through the cluster, beside those of a bare `Entity`. */
import { alternating } from "../alternating.ts"
import { atLeast, figure, type Suite, table } from "../suite.ts"
import { counting, type Side, sides } from "./sides.ts"

const workloads = [false, true].flatMap((overSocket) =>
  [1, 64].map((callers) => ({
    name: `${overSocket ? "Over a socket" : "On the key's runner"}, ${callers === 1 ? "one caller" : `${callers} callers`}`,
    overSocket,
    callers
  }))
)

const measure = async ({ callers, name, overSocket }: (typeof workloads)[number], rounds: number) => {
  const cases = sides.map((side): [Side, boolean, number] => [side, overSocket, callers])
  // V8 takes seconds to compile the cluster.
  const plan = { rounds, warmUpMillis: 7000, turns: 80 }
  const rates = (await alternating(import.meta.resolve("./sides.js"), counting, cases, plan)).map((rate) => rate!)
  return { name, rates, ratio: rates[0]! / rates[1]! }
}

export const cluster: Suite = async (rounds) => {
  const results: Array<Awaited<ReturnType<typeof measure>>> = []
  for (const workload of workloads) results.push(await measure(workload, rounds))
  const ratios = results.map(({ ratio }) => ratio)
  const rows = results.map(({ name, rates, ratio }) => [name, ...rates.map(figure), ratio.toFixed(2)])
  return {
    results: { sides, workloads: results },
    targets: [atLeast("Calls through the cluster", 0.9, "× a bare Entity", ratios)],
    tables: [table("Calls a second through the cluster", ["Case", ...sides, "agent / Entity"], rows)]
  }
}
