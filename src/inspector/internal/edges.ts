/** Who waits for whom, summed by definition. */
import type { CallRecord, Kernel, Run } from "../../internal/kernel/index.ts"
import type { Edge } from "./protocol.ts"

const runsPerInstance = 1000
const releasedPerInstance = 100
const childWaitsPerRun = 16
const shownEdges = 200

const awaitedBy = ({ childWaits, wait }: Run): Set<string> => {
  const names = new Set(wait === undefined ? [] : [wait.kernel.name])
  let left = childWaitsPerRun
  for (const child of childWaits ?? []) {
    if (left-- === 0) break
    names.add(child.kernel.name)
  }
  return names
}

interface Entry {
  readonly from: string
  readonly to: string
  count: number
  oldest: CallRecord | undefined
}

export class Edges {
  private readonly found = new Map<string, Entry>()

  add(kernel: Kernel): void {
    this.addRuns(kernel.running.head, runsPerInstance)
    this.addRuns(kernel.aside?.released.head, releasedPerInstance)
  }

  private addRuns(first: Run | undefined, limit: number): void {
    for (let run = first, left = limit; run !== undefined && left > 0; run = run.next, left--) {
      if (run.wait === undefined && run.childWaits === undefined) continue
      // A subscription that waits for its reader holds up nobody.
      if (run.isReleased && run.wait?.kind === "actor") continue
      for (const to of awaitedBy(run)) this.count(run.kernel.name, to, run.call)
    }
  }

  private count(from: string, to: string, call: CallRecord | undefined): void {
    const key = `${from.length}:${from}${to}`
    if (!this.found.has(key)) this.found.set(key, { from, to, count: 0, oldest: undefined })
    const entry = this.found.get(key)!
    entry.count++
    if (call !== undefined && call.id < (entry.oldest?.id ?? Infinity)) entry.oldest = call
  }

  /** The longest waits first. `follow` is told of each call that an edge names. */
  finish(follow: (call: CallRecord) => void): ReadonlyArray<Edge> {
    const entries = [...this.found.values()].sort((a, b) => (a.oldest?.id ?? 0) - (b.oldest?.id ?? 0))
    return entries.slice(0, shownEdges).map(({ oldest, ...edge }) => {
      if (oldest !== undefined) follow(oldest)
      return { ...edge, call: oldest?.id ?? null }
    })
  }
}
