/** Keeps an agent's calls and their changes, for a test to look at. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Call, State } from "../../internal/definition/callTypes.ts"
import { type CallRecord, type Kernel, watching } from "../../internal/kernel/index.ts"
import { Timeline } from "./timeline.ts"

/** A call that has entered a state. */
export interface Change {
  readonly call: Call
  readonly state: State
}

/** What has happened in some agents since recording began. */
export interface Recorder {
  /** In the order in which they were first seen. */
  readonly calls: Effect.Effect<ReadonlyArray<Call>>
  readonly changes: Effect.Effect<ReadonlyArray<Change>>
  /** The changes as text, as a counterexample shows them. */
  readonly timeline: Effect.Effect<string>
}

export const record = Effect.fnUntraced(function* (
  kernels: ReadonlyArray<Kernel>
): Effect.fn.Return<Recorder, never, Scope.Scope> {
  const names = new Map<CallRecord, string>()
  const changes: Array<Change> = []
  const timeline = new Timeline()
  for (const kernel of new Set(kernels)) {
    const began = kernel.clock.currentTimeMillisUnsafe()
    yield* watching.observe(kernel, (call) => {
      if (!names.has(call)) names.set(call, `#${names.size + 1} ${call}`)
      changes.push({ call, state: call.state })
      timeline.change(kernel.clock.currentTimeMillisUnsafe() - began, call, names.get(call)!)
    })
  }
  return {
    calls: Effect.sync(() => [...names.keys()]),
    changes: Effect.sync(() => [...changes]),
    timeline: Effect.sync(() => timeline.toString())
  }
})
