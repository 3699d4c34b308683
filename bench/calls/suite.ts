/** Calls in one process: their rate, their memory, and a long backlog of them. */
import type { Suite } from "../suite.ts"
import { chart } from "./chart.ts"
import { measure } from "./measure.ts"
import { tablesOf } from "./tables.ts"
import { targetsOf } from "./targets.ts"

export const calls: Suite = async (rounds) => {
  const results = await measure(rounds)
  return { results, targets: targetsOf(results), tables: tablesOf(results), chart: chart(results) }
}
