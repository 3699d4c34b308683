/** Takes one measurement and prints it as JSON. Each has a process to itself, so no side warms or litters another. */
import { backlog } from "./backlog.ts"
import { memory } from "./memory.ts"
import { throughput } from "./throughput.ts"

const probes = { backlog, memory, throughput }

export type Probes = typeof probes

const [name, ...args] = JSON.parse(process.argv[2]!) as [keyof Probes, ...Array<unknown>]
console.log(JSON.stringify(await Reflect.apply(probes[name], undefined, args)))
// Some peers keep timers.
process.exit(0)
