/** `npm run bench -- [suite...] [--json] [--rounds N] [--chart FILE]`. Progress goes to standard error. */
import { writeFileSync } from "node:fs"
import { availableParallelism, cpus } from "node:os"
import { parseArgs } from "node:util"
import { calls } from "./calls/suite.ts"
import { cluster } from "./cluster/suite.ts"
import { diff } from "./diff.ts"
import { http } from "./http/suite.ts"
import { inspector } from "./inspector.ts"
import { keys } from "./keys.ts"
import { resources } from "./resources.ts"
import { state } from "./state/suite.ts"
import { subscribers } from "./subscribers/suite.ts"
import { type Suite, toMarkdown } from "./suite.ts"
import { testing } from "./testing.ts"
import { worker } from "./worker/suite.ts"

const suites = new Map<string, Suite>(
  Object.entries({ calls, cluster, diff, http, inspector, keys, resources, state, subscribers, testing, worker })
)

const { positionals, values } = parseArgs({
  allowPositionals: true,
  options: { json: { type: "boolean" }, rounds: { type: "string", default: "1" }, chart: { type: "string" } }
})
const rounds = Number(values.rounds)
if (!Number.isInteger(rounds) || rounds < 1) throw new Error(`--rounds must be 1 or more, but is "${values.rounds}"`)
const unknown = positionals.find((name) => !suites.has(name))
if (unknown !== undefined) throw new Error(`There is no suite "${unknown}". They are ${[...suites.keys()].join(", ")}`)

const machine = { node: process.version, cpu: cpus()[0]?.model, cores: availableParallelism(), rounds }
const json: Record<string, unknown> = { machine }
if (!values.json) console.log(`Node ${machine.node}, ${machine.cores} cores of ${machine.cpu}, --rounds ${rounds}.`)
for (const name of positionals.length > 0 ? positionals : suites.keys()) {
  const report = await suites.get(name)!(rounds)
  if (values.chart !== undefined && report.chart !== undefined) writeFileSync(values.chart, report.chart)
  json[name] = { results: report.results, targets: report.targets }
  if (!values.json) console.log(`\n${toMarkdown(name, report)}`)
}
if (values.json) console.log(JSON.stringify(json, null, 2))
