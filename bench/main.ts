/** `npm run bench -- [--json] [--rounds N] [--chart FILE]`. Progress goes to standard error. */
import { writeFileSync } from "node:fs"
import { parseArgs } from "node:util"
import { chart } from "./chart.ts"
import { measure } from "./measure.ts"
import { report } from "./report.ts"
import { targetsOf } from "./targets.ts"

const { values } = parseArgs({
  options: { json: { type: "boolean" }, rounds: { type: "string", default: "1" }, chart: { type: "string" } }
})
const rounds = Number(values.rounds)
if (!Number.isInteger(rounds) || rounds < 1) throw new Error(`--rounds must be 1 or more, but is "${values.rounds}"`)

const results = measure(rounds)
if (values.chart !== undefined) writeFileSync(values.chart, chart(results))
console.log(values.json ? JSON.stringify({ ...results, targets: targetsOf(results) }, null, 2) : report(results))
