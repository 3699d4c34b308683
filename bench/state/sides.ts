/** Calls in one process that each change stored state. */
import { Context, Effect, Latch, Layer } from "effect"
import { SqlStore } from "effect-agents/sql"
import type { Turn } from "../alternating.ts"
import { Accounts, accountsLayer, Counters, countersLayer } from "./agents.ts"
import { adding, runOn, turnOf, type Workload } from "./callers.ts"
import { persisted } from "./persisted.ts"
import { sketch } from "./sketch.ts"

export type Side = "State" | "floor" | "persisted" | "transfers"

const stored = Effect.map(Layer.build(Layer.provide(countersLayer(), SqlStore.layer())), (context) => {
  const counters = Context.get(context, Counters)
  return (key: string) => counters.get(key).add
})

/** A turn ends when all its money has arrived, and that is durable. */
const transferring = Effect.fnUntraced(function* (keys: ReadonlyArray<string>) {
  const arrived = Latch.makeUnsafe()
  let [deposits, awaited] = [0, Infinity]
  const layer = accountsLayer(() => void (++deposits === awaited && arrived.openUnsafe()))
  const accounts = Context.get(yield* Layer.build(Layer.provide(layer, SqlStore.layer())), Accounts)
  const balances = Effect.forEach(keys, (key) => accounts.get(key).balance(), { concurrency: "unbounded" })
  const other = (n: number): string => keys[(n + 1 + Math.floor(Math.random() * (keys.length - 1))) % keys.length]!
  return {
    callers: keys.map((key, n) => Effect.suspend(() => accounts.get(key).transfer({ to: other(n), amount: 1 }))),
    settle: Effect.fnUntraced(function* (transfers: number) {
      awaited = transfers
      if (deposits < transfers) yield* Effect.andThen(arrived.close, arrived.await)
      if ((yield* balances).reduce((sum, each) => sum + each) !== 0) yield* Effect.die("Money was lost, or made")
    })
  } satisfies Workload
})

/** One call each of many persisted callers outlasts several turns, so that side sits out four in five. */
const everyFifth = (turn: Turn): Turn => {
  let turns = 0
  return async (millis) => (turns++ % 5 === 0 ? turn(millis) : 0)
}

export const calling = async (side: Side, callers: number, keyCount: number, url: string): Promise<Turn> => {
  const keys = Array.from({ length: keyCount }, (_, n) => `key ${n}`)
  const workload = Effect.gen(function* () {
    if (side === "transfers") return yield* transferring(keys)
    return yield* adding(yield* side === "State" ? stored : side === "floor" ? sketch : persisted, keys, callers)
  })
  const turn = await runOn(url, Effect.map(workload, turnOf))
  return side === "persisted" && callers > 1 ? everyFifth(turn) : turn
}
