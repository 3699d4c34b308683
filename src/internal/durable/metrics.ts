/** The metrics of a store. They cost little beside a commit, so they are always kept. */
import type * as Context from "effect/Context"
import * as Metric from "effect/Metric"

const commitSize = Metric.histogram("agent_store_commit_instances", {
  description: "How many instances a commit writes",
  boundaries: Metric.exponentialBoundaries({ start: 1, factor: 2, count: 13 })
})

const commitTime = Metric.histogram("agent_store_commit_seconds", {
  description: "Time that a commit takes, with its retries",
  boundaries: Metric.exponentialBoundaries({ start: 0.000125, factor: 2, count: 20 })
})

const lateness = Metric.histogram("agent_store_message_late_seconds", {
  description: "Time from when a reminder or send is due to the start of its handler",
  boundaries: Metric.exponentialBoundaries({ start: 0.001, factor: 2, count: 24 })
})

const setAside = Metric.counter("agent_store_messages_set_aside_total", {
  description: "Reminders and sends that have used up their attempts",
  incremental: true
})

export const recordCommit = (instances: number, millis: number, context: Context.Context<never>): void => {
  commitSize.updateUnsafe(instances, context)
  commitTime.updateUnsafe(millis / 1000, context)
}

export const recordLateness = (millis: number, context: Context.Context<never>): void =>
  lateness.updateUnsafe(Math.max(0, millis) / 1000, context)

export const recordSetAside = (context: Context.Context<never>): void => setAside.updateUnsafe(1, context)
