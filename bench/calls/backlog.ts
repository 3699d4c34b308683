/** What a call costs when very many are queued, and how long their draining keeps the event loop waiting. */
import { Effect } from "effect"
import { Agent, Call } from "effect-agents"
import { check, Counter, unbounded } from "./memory.ts"

// Multiples of a large prime scatter the values, the same way in every run.
const scatter = (index: number, range: number): number => (index * 7919) % range

const mixes = {
  plain: () => undefined,
  deadlines: (index: number): Call.Options => ({ expiration: 3_600_000 + scatter(index, 60_000) }),
  priorities: (index: number): Call.Options => ({ priority: scatter(index, 100) })
}

export type Mix = keyof typeof mixes

export type Action = "drain" | "cancel"

export interface Backlog {
  readonly nanosPerCall: number
  readonly longestStallMillis: number
}

/** Times an effect, and the longest gap between two turns of the event loop. */
const timed = Effect.fnUntraced(function* (effect: Effect.Effect<unknown, unknown>, calls: number) {
  const began = performance.now()
  let lastTurn = began
  let longestStallMillis = 0
  const turn = (): void => {
    const now = performance.now()
    longestStallMillis = Math.max(longestStallMillis, now - lastTurn)
    lastTurn = now
    watcher = setImmediate(turn)
  }
  let watcher = setImmediate(turn)
  yield* effect
  turn()
  clearImmediate(watcher)
  return { nanosPerCall: ((lastTurn - began) * 1e6) / calls, longestStallMillis }
})

const run = Effect.fnUntraced(function* (action: Action, mix: Mix, size: number) {
  let total = 0
  const counter = yield* Counter.make({ add: ({ amount }) => Effect.sync(() => (total += amount)) }, unbounded)
  yield* Agent.pause(counter)
  const middle: Array<Call.Call> = []
  for (let i = 0; i < size; i++) {
    const call = yield* counter.add.fork({ amount: 1 }, mixes[mix](i))
    if (action === "cancel" && Math.abs(i - size / 2) < 25_000) middle.push(call)
  }
  globalThis.gc!()
  const drain = Effect.andThen(Agent.resume(counter), Agent.await(counter))
  if (action === "drain") {
    const measured = yield* timed(drain, size)
    check("total", total, size)
    return measured
  }
  const cancelAll = Effect.forEach(middle, (call) => Call.cancel(call), { discard: true })
  const measured = yield* timed(cancelAll, middle.length)
  yield* drain
  check("total", total, size - middle.length)
  return measured
}, Effect.scoped)

export const backlog = (action: Action, mix: Mix, size: number): Promise<Backlog> =>
  Effect.runPromise(Effect.andThen(run(action, mix, 100_000), run(action, mix, size)))
