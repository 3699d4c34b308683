/** Takes all the measurements, one process after another. */
import { execFileSync } from "node:child_process"
import { availableParallelism, cpus } from "node:os"
import { join } from "node:path"
import type { Action, Mix } from "./backlog.ts"
import type { Probes } from "./probe.ts"
import { median } from "./statistics.ts"
import { workloads } from "./workloads.ts"

const probe = <Name extends keyof Probes>(name: Name, ...args: Parameters<Probes[Name]>) => {
  process.stderr.write(`${name}: ${args.join(" / ")}\n`)
  const argv = ["--expose-gc", join(import.meta.dirname, "probe.js"), JSON.stringify([name, ...args])]
  const printed = execFileSync(process.execPath, argv, {
    encoding: "utf8",
    timeout: 300_000,
    stdio: ["ignore", "pipe", "inherit"]
  })
  return JSON.parse(printed) as Awaited<ReturnType<Probes[Name]>>
}

export const peers = ["fastq", "p-queue", "nact", "Semaphore", "Queue loop", "Queue loop, no yield", "Entity"]

/** What the agent is also compared with, on request and reply with one caller. */
export const variants = ["bare fiber", "agent with metrics", "agent in a span"]

/** Calls a second, by side. A side that can't do the work is absent. */
export type Rates = Partial<Record<string, number>>

const ratesOf = (name: string, rounds: number): Rates => {
  const workload = workloads[name]!
  const sides = ["agent", ...peers, ...(workload.kind === "ask" && workload.callers === 1 ? variants : [])]
  // The sides take turns, so that a slow minute of the machine's falls on all of them.
  const samples = Array.from({ length: rounds }, () => sides.map((side) => probe("throughput", side, name)))
  return Object.fromEntries(
    sides.flatMap((side, i) => (samples[0]![i] === null ? [] : [[side, median(samples.map((round) => round[i]!))]]))
  )
}

const backlogOf = (action: Action, mix: Mix) => ({
  action,
  mix,
  small: probe("backlog", action, mix, 100_000),
  large: probe("backlog", action, mix, 1_000_000)
})

export const measure = (rounds: number) => ({
  machine: { node: process.version, cpu: cpus()[0]?.model, cores: availableParallelism(), rounds },
  rates: Object.fromEntries(Object.keys(workloads).map((name) => [name, ratesOf(name, rounds)])),
  bytes: {
    queuedOnAgent: probe("memory", "queuedOnAgent"),
    queuedOnPQueue: probe("memory", "queuedOnPQueue"),
    idleAgent: probe("memory", "idleAgent"),
    idleQueueLoop: probe("memory", "idleQueueLoop"),
    keptAfterCalls: probe("memory", "keptAfterCalls")
  },
  backlogs: (["drain", "cancel"] as const).flatMap((action) =>
    (["plain", "deadlines", "priorities"] as const).map((mix) => backlogOf(action, mix))
  )
})

export type Results = ReturnType<typeof measure>
