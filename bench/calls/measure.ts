/** Takes all the measurements, with one process at work at a time. */
import { alternating } from "../alternating.ts"
import { isolated } from "../probe.ts"
import { type Action, backlog, type Mix } from "./backlog.ts"
import { memory } from "./memory.ts"
import { throughput } from "./throughput.ts"
import { workloads } from "./workloads.ts"

const timeBacklog = isolated(import.meta.resolve("./backlog.js"), backlog)
const weigh = isolated(import.meta.resolve("./memory.js"), memory)

export const peers = ["fastq", "p-queue", "nact", "Semaphore", "Queue loop", "Queue loop, no yield", "Entity"]

/** What the agent is also compared with, on request and reply with one caller. */
export const variants = ["agent with metrics", "agent in a span"]

/** What shows how much of a call whose handler suspends is the cost of Effect's runtime. */
export const floors = ["bare fiber", "least mailbox"]

/** Calls a second, by side. A side that can't do the work is absent. */
export type Rates = Partial<Record<string, number>>

const ratesOf = async (name: string, rounds: number): Promise<Rates> => {
  const workload = workloads[name]!
  const sides = ["agent", ...peers]
  if (workload.kind === "ask" && workload.callers === 1) sides.push(...variants)
  if (workload.kind === "ask" && workload.answer === "suspend") sides.push(...floors)
  const cases = sides.map((side): [string, string] => [side, name])
  const plan = { rounds, warmUpMillis: 1000, turns: 20 }
  const rates = await alternating(import.meta.resolve("./throughput.js"), throughput, cases, plan)
  return Object.fromEntries(sides.flatMap((side, i) => (rates[i] === undefined ? [] : [[side, rates[i]]])))
}

const allRates = async (rounds: number): Promise<Record<string, Rates>> => {
  const rates: Record<string, Rates> = {}
  for (const name of Object.keys(workloads)) rates[name] = await ratesOf(name, rounds)
  return rates
}

const backlogOf = (action: Action, mix: Mix) => ({
  action,
  mix,
  small: timeBacklog(action, mix, 100_000),
  large: timeBacklog(action, mix, 1_000_000)
})

export const measure = async (rounds: number) => ({
  rates: await allRates(rounds),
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

export type Results = Awaited<ReturnType<typeof measure>>
