/** What handlers did, in memory that every thread shares, so that a test sees it in one way wherever they run. */
import { Effect } from "effect"
import { getEnvironmentData, setEnvironmentData } from "node:worker_threads"

const name = "test/placement/board"
const events = ["started", "released", "ended"] as const
const mostJobs = 4096

type Event = (typeof events)[number]

// A new thread is given its maker's environment data.
const memory = (getEnvironmentData(name) ?? new SharedArrayBuffer(4 * events.length * mostJobs)) as SharedArrayBuffer
setEnvironmentData(name, memory)
const cells = new Int32Array(memory)
const [lastJob, lastStamp] = [0, 1]

const cellOf = (job: number, event: Event) => job * events.length + events.indexOf(event)

export const newJob = (): number => Atomics.add(cells, lastJob, 1) + 1

export const stamp = (job: number, event: Event): Effect.Effect<void> =>
  Effect.sync(() => void Atomics.compareExchange(cells, cellOf(job, event), 0, Atomics.add(cells, lastStamp, 1) + 1))

const stampOf = (job: number, event: Event): number => Atomics.load(cells, cellOf(job, event))

export const has = (job: number, event: Event): boolean => stampOf(job, event) > 0

/** Those of the jobs that have started, in the order in which they did. */
export const startOrder = (jobs: ReadonlyArray<number>): Array<number> =>
  jobs.filter((job) => has(job, "started")).sort((a, b) => stampOf(a, "started") - stampOf(b, "started"))

export const until = <E>(isSo: Effect.Effect<boolean, E>): Effect.Effect<void, E> =>
  Effect.flatMap(isSo, (so) => (so ? Effect.void : Effect.andThen(Effect.sleep(2), until(isSo))))

export const reach = (job: number, event: Event): Effect.Effect<void> => until(Effect.sync(() => has(job, event)))

export const release = (job: number): Effect.Effect<void> => stamp(job, "released")
