/** The metrics of an agent. Series are by agent and method, so the instances of one definition add up. */
import * as Metric from "effect/Metric"
import type { Member } from "../definition/blueprint.ts"
import { Completion, State } from "../definition/callTypes.ts"
import { Executing, Finished, Starting } from "../definition/stage.ts"
import type { CallRecord } from "./call.ts"
import type { Observer } from "./listeners.ts"

// From 1 millisecond, which is the grain of a call's times, to 9 minutes.
const boundaries = Metric.exponentialBoundaries({ start: 0.001, factor: 2, count: 21 })

const makeSeries = ({ agent, name: method }: Member) => ({
  live: State.literals.map((state) =>
    Metric.gauge("agent_calls", { description: "Calls that are in a state", attributes: { agent, method, state } })
  ),
  released: Metric.gauge("agent_calls_released", {
    description: "Executing calls that have given their task back",
    attributes: { agent, method }
  }),
  finished: new Map(
    Completion.literals.map((completion) => [
      completion,
      Metric.counter("agent_calls_finished_total", {
        description: "Calls that have finished",
        attributes: { agent, method, completion },
        incremental: true
      })
    ])
  ),
  wait: Metric.histogram("agent_call_wait_seconds", {
    description: "Time from a call to its start",
    attributes: { agent, method },
    boundaries
  }),
  run: Metric.histogram("agent_call_run_seconds", {
    description: "Time from a call's start to its finish",
    attributes: { agent, method },
    boundaries
  })
})

const seriesByMember = new WeakMap<Member, ReturnType<typeof makeSeries>>()

const seriesOf = (member: Member): ReturnType<typeof makeSeries> => {
  let series = seriesByMember.get(member)
  if (series === undefined) seriesByMember.set(member, (series = makeSeries(member)))
  return series
}

/** A release is no change of state, so no observer hears of it. */
export const recordRelease = ({ site: { kernel, member } }: CallRecord): void =>
  seriesOf(member).released.modifyUnsafe(1, kernel.handlerContext)

export const recordMetrics: Observer = (call, previous) => {
  if (previous === undefined) return
  const { member, kernel } = call.site
  const context = kernel.handlerContext
  const series = seriesOf(member)
  if (call.isReleased) series.released.modifyUnsafe(-1, context)
  if (previous !== Starting) series.live[previous]!.modifyUnsafe(-1, context)
  if (call.stage === Finished) series.finished.get(call.completion!)!.updateUnsafe(1, context)
  else series.live[call.stage]!.modifyUnsafe(1, context)
  if (call.stage === Executing) series.wait.updateUnsafe(secondsBetween(call.created, call.started!), context)
  if (previous === Executing) series.run.updateUnsafe(secondsBetween(call.started!, call.finished!), context)
}

// The wall clock can be set back.
const secondsBetween = (from: number, to: number): number => Math.max(0, to - from) / 1000
