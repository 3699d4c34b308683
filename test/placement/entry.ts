/** The entry of the worker's threads. One crashes when the job in its `workerData` is released. */
import { Effect } from "effect"
import { AgentWorker } from "effect-agents/worker"
import { workerData } from "node:worker_threads"
import { has, reach } from "./board.ts"
import { Desk, handlers } from "./desk.ts"

const crash = Effect.map(reach(workerData, "released"), () => process.exit(1))

// The thread that replaces it stays.
const build = Effect.suspend(() => (has(workerData, "released") ? Effect.void : Effect.forkScoped(crash)))

AgentWorker.run(Desk, Effect.as(build, handlers))
