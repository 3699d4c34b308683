/** The project's targets, each held against the worst case that was measured. */
import { atLeast, atMost, type Target } from "../suite.ts"
import type { Results } from "./measure.ts"
import { type Answer, workloads } from "./workloads.ts"

export const targetsOf = ({ rates, bytes, backlogs }: Results): Array<Target> => {
  const against = (peer: string, ...answers: Array<Answer>): Array<number> =>
    Object.entries(workloads).flatMap(([name, workload]) =>
      workload.kind === "ask" && answers.includes(workload.answer) ? [rates[name]!.agent! / rates[name]![peer]!] : []
    )
  const growth = backlogs.map(({ small, large }) => large.nanosPerCall / small.nanosPerCall)
  const stalls = backlogs.flatMap(({ action, large }) => (action === "drain" ? [large.longestStallMillis] : []))
  return [
    atLeast("Request and reply, answered at once", 1.5, "× p-queue", against("p-queue", "value", "sync")),
    atLeast("Request and reply, answered at once", 3, "× Queue loop", against("Queue loop", "value", "sync")),
    atMost("A queued one-way call", 400, "bytes", [bytes.queuedOnAgent]),
    atMost("An idle agent of one method", 1500, "bytes", [bytes.idleAgent]),
    atMost("Cost of a call at 1,000,000 queued", 2, "× at 100,000", growth),
    atMost("Longest stall while draining 1,000,000", 50, "ms", stalls),
    atMost("Heap kept after 1,000,000 calls with deadlines", 1, "byte a call", [
      Math.max(0, bytes.keptAfterCalls) / 1_000_000
    ])
  ]
}
