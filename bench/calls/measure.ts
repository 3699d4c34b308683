/** Takes all the measurements, one process after another. */
import { isolated } from "../probe.ts"
import { median } from "../statistics.ts"
import { type Action, backlog, type Mix } from "./backlog.ts"
import { memory } from "./memory.ts"
import { throughput } from "./throughput.ts"
import { workloads } from "./workloads.ts"

const timeBacklog = isolated(import.meta.resolve("./backlog.js"), backlog)
const weigh = isolated(import.meta.resolve("./memory.js"), memory)
const rateOf = isolated(import.meta.resolve("./throughput.js"), throughput)

export const peers = ["fastq", "p-queue", "nact", "Semaphore", "Queue loop", "Queue loop, no yield", "Entity"]

/** What the agent is also compared with, on request and reply with one caller. */
export const variants = ["agent with metrics", "agent in a span"]

/** What shows how near Effect's runtime lets any agent come to the targets for a handler that suspends. */
export const floors = ["bare fiber", "least mailbox"]

/** Calls a second, by side. A side that can't do the work is absent. */
export type Rates = Partial<Record<string, number>>

const ratesOf = (name: string, rounds: number): Rates => {
  const workload = workloads[name]!
  const sides = ["agent", ...peers]
  if (workload.kind === "ask" && workload.callers === 1) sides.push(...variants)
  if (workload.kind === "ask" && workload.answer === "suspend") sides.push(...floors)
  const samples = Array.from({ length: rounds }, () => sides.map((side) => rateOf(side, name)))
  return Object.fromEntries(
    sides.flatMap((side, i) => (samples[0]![i] === null ? [] : [[side, median(samples.map((round) => round[i]!))]]))
  )
}

const backlogOf = (action: Action, mix: Mix) => ({
  action,
  mix,
  small: timeBacklog(action, mix, 100_000),
  large: timeBacklog(action, mix, 1_000_000)
})

export const measure = (rounds: number) => ({
  rates: Object.fromEntries(Object.keys(workloads).map((name) => [name, ratesOf(name, rounds)])),
  bytes: {
    queuedOnAgent: weigh("queuedOnAgent"),
    queuedOnPQueue: weigh("queuedOnPQueue"),
    idleAgent: weigh("idleAgent"),
    idleQueueLoop: weigh("idleQueueLoop"),
    keptAfterCalls: weigh("keptAfterCalls")
  },
  backlogs: (["drain", "cancel"] as const).flatMap((action) =>
    (["plain", "deadlines", "priorities"] as const).map((mix) => backlogOf(action, mix))
  )
})

export type Results = ReturnType<typeof measure>
