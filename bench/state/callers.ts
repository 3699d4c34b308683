/** Callers that call again as soon as they are answered, for a turn at a time. */
import { Effect, Layer, Scope } from "effect"
import type { SqlClient } from "effect/sql"
import type { Turn } from "../alternating.ts"
import { clientLayer } from "./databases.ts"

export interface Workload {
  /** One call of each caller's. */
  readonly callers: ReadonlyArray<Effect.Effect<unknown, unknown>>
  /** Ends a turn, within its time. It is given the number of calls of all turns. */
  readonly settle?: (calls: number) => Effect.Effect<unknown, unknown>
}

/** The process ends with the measurement, so the scope is left open. */
export const runOn = <A>(
  url: string,
  effect: Effect.Effect<A, unknown, SqlClient.SqlClient | Scope.Scope>
): Promise<A> =>
  Effect.flatMap(Layer.build(clientLayer(url)), (client) => Effect.provide(effect, client)).pipe(
    Scope.provide(Scope.makeUnsafe()),
    Effect.runPromise
  )

export const turnOf = ({ callers, settle }: Workload): Turn => {
  let calls = 0
  const turn = Effect.fnUntraced(function* (millis: number) {
    const [began, before] = [performance.now(), calls]
    const loop = Effect.fnUntraced(function* (call: Workload["callers"][number]) {
      for (; performance.now() - began < millis; calls++) yield* call
    })
    yield* Effect.forEach(callers, loop, { concurrency: "unbounded", discard: true })
    if (settle !== undefined) yield* settle(calls)
    return calls - before
  })
  return (millis) => Effect.runPromise(turn(millis))
}

export type Add = (payload: { readonly amount: number }) => Effect.Effect<number, unknown>

/** The answers of a key must be the numbers after its first total, each once. Their sum shows that. */
export const adding = Effect.fnUntraced(function* (
  addAt: (key: string) => Add,
  keys: ReadonlyArray<string>,
  callers: number
) {
  const start = (key: string) =>
    Effect.map(addAt(key)({ amount: 0 }), (first) => ({ add: addAt(key), first, count: 0, sum: 0 }))
  const counters = yield* Effect.forEach(keys, start, { concurrency: "unbounded" })
  const isWhole = (): boolean => counters.every(({ count, sum }) => sum === (count * (count + 1)) / 2)
  return {
    callers: Array.from({ length: callers }, (_, n) => {
      const counter = counters[n % counters.length]!
      return Effect.map(
        Effect.suspend(() => counter.add({ amount: 1 })),
        (total) => (counter.count++, (counter.sum += total - counter.first))
      )
    }),
    settle: () => (isWhole() ? Effect.void : Effect.die("A call was lost, or counted twice"))
  } satisfies Workload
})
