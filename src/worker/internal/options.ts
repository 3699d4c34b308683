/** The options of an agent on threads, checked. */
import type * as Duration from "effect/Duration"
import * as Predicate from "effect/Predicate"
import { availableParallelism } from "node:os"
import type { WorkerOptions } from "node:worker_threads"
import type { Options as AgentOptions } from "../../internal/definition/agentTypes.ts"
import * as checks from "../../internal/definition/optionChecks.ts"
import { runOptions } from "../../internal/definition/runOptions.ts"

/** The settings of an agent on threads: those of any agent, and these. */
export interface Options<out R = never> extends AgentOptions<R> {
  /** The file that calls `AgentWorker.run`, such as `new URL("./entry.ts", import.meta.url)`. */
  readonly entry: URL
  /** How many threads there are. Each runs one call at a time. Default: one for each core. */
  readonly size?: number | undefined
  /** How long an interrupted handler may go on before its thread is ended, in real time. Default 1 second. */
  readonly grace?: Duration.Input | undefined
  /** How long the entry may take to reach `AgentWorker.run`, in real time. Default 1 minute. */
  readonly loadTimeout?: Duration.Input | undefined
  /** Each thread gets a copy, as `workerData` of `node:worker_threads`. */
  readonly workerData?: unknown
  /** Node's options for each thread. Default: this thread's. */
  readonly execArgv?: ReadonlyArray<string> | undefined
  /** Each thread's `process.env`, or Node's `SHARE_ENV`. Default: a copy of this thread's. */
  readonly env?: Readonly<Record<string, string | undefined>> | symbol | undefined
  /** Bounds on each thread's memory. A thread that passes one has crashed. */
  readonly resourceLimits?:
    | {
        readonly maxOldGenerationSizeMb?: number | undefined
        readonly maxYoungGenerationSizeMb?: number | undefined
        readonly codeRangeSizeMb?: number | undefined
        readonly stackSizeMb?: number | undefined
      }
    | undefined
}

/** Times are in milliseconds. */
export interface Settings {
  readonly entry: URL
  readonly size: number
  readonly grace: number
  readonly loadTimeout: number
  readonly thread: WorkerOptions
  readonly agent: AgentOptions
}

const ownNames = ["entry", "size", "grace", "loadTimeout", "workerData", "execArgv", "env", "resourceLimits"]

const limitNames = ["maxOldGenerationSizeMb", "maxYoungGenerationSizeMb", "codeRangeSizeMb", "stackSizeMb"]

/** Node ignores a limit that is misspelt or no number. */
const checkLimits = (name: string, limits: Options["resourceLimits"]): void => {
  checks.known(`${name}: resourceLimits`, checks.record(name, "resourceLimits", limits), limitNames)
  for (const [limit, megabytes] of Object.entries(limits ?? {})) {
    if (megabytes === undefined || (Predicate.isNumber(megabytes) && megabytes > 0)) continue
    checks.refuse(name, `resourceLimits.${limit}`, "a number above zero", megabytes)
  }
}

export const settingsOf = (name: string, options: Options | undefined): Settings => {
  runOptions(name, options, ownNames)
  const given = options ?? ({} as Options)
  const { entry, env, execArgv, grace, loadTimeout, resourceLimits, size, workerData, ...agent } = given
  if (!(entry instanceof URL) || entry.protocol !== "file:") {
    checks.refuse(name, "entry", 'a file URL, such as new URL("./entry.js", import.meta.url)', entry)
  }
  if (size !== undefined && !(Number.isInteger(size) && size > 0)) {
    checks.refuse(name, "size", "an integer of 1 or more", size)
  }
  if (execArgv !== undefined && !(Array.isArray(execArgv) && execArgv.every(Predicate.isString))) {
    checks.refuse(name, "execArgv", "an array of strings", execArgv)
  }
  checkLimits(name, resourceLimits)
  return {
    entry,
    size: size ?? availableParallelism(),
    grace: checks.timeout(name, "grace", grace) ?? 1000,
    loadTimeout: checks.timeout(name, "loadTimeout", loadTimeout) ?? 60_000,
    thread: { workerData, execArgv, env, resourceLimits } as WorkerOptions,
    agent
  }
}
