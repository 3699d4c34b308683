/** How the user's code gets at its transaction, and who may change what. */
import * as Effect from "effect/Effect"
import type { AgentError } from "../definition/errors.ts"
import { type Store, StoreError } from "../definition/storeTypes.ts"
import { CurrentRun, type Run } from "../kernel/index.ts"
import type { AnyFiber } from "../runtime/fiberState.ts"
import { currentEngine } from "./engine.ts"
import { Ledger } from "./ledger.ts"
import { beforeFirstUse } from "./once.ts"
import type { Transaction } from "./transaction.ts"

/** It may have ended, as for a fiber that a builder has forked. */
export const runIn = (fiber: AnyFiber, operation: string): Run => {
  const run = fiber.getRef(CurrentRun)
  if (run !== undefined) return run
  throw new StoreError({ detail: `${operation} is only available inside a handler or a builder` })
}

/** Whether what a run does is part of its transaction. */
export const isInTurn = (run: Run): boolean => !run.hasEnded && !run.isReleased

/** Runs `use` once the instance is loaded. */
export const inTransaction = <A, E>(
  operation: string,
  use: (transaction: Transaction, run: Run, fiber: AnyFiber) => Effect.Effect<A, E>
): Effect.Effect<A, E | AgentError, Store> =>
  Effect.flatMap(currentEngine, (engine) =>
    Effect.withFiber((fiber) => {
      const run = runIn(fiber, operation)
      return Effect.flatMap(Ledger.of(run.kernel, engine).begin(run), (transaction) => {
        const first = beforeFirstUse.get(run.host)
        if (first === undefined) return use(transaction, run, fiber)
        return Effect.andThen(first(transaction), () => use(transaction, run, fiber))
      })
    })
  )

export const checkOpen = (operation: string, run: Run, transaction: Transaction): void => {
  if (isInTurn(run) && !transaction.isClosed) return
  const late = run.host.isReleased || run.isReleased ? "Call.release" : "its end"
  const remedy = `Make the change before that, or in another call of ${run.kernel.name}`
  throw new StoreError({ detail: `${run.label} used ${operation} after ${late}, when it has committed. ${remedy}` })
}

export const checkWriter = (operation: string, run: Run, transaction: Transaction): void => {
  checkOpen(operation, run, transaction)
  const { call, kernel, label } = run.host
  if (call === undefined || call.site.barrier === "isolated") return
  if (kernel.pool.concurrency === 1 && kernel.pool.leases <= 1) return
  const remedy = `Give ${label} barrier: "isolated", or ${kernel.name} a concurrency of 1`
  throw new StoreError({ detail: `${label} used ${operation} while other calls can run beside it. ${remedy}` })
}
