/** What `State.*` does. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Stream from "effect/Stream"
import type { AgentError } from "../definition/errors.ts"
import * as checks from "../definition/optionChecks.ts"
import { type Store, StoreError } from "../definition/storeTypes.ts"
import { CurrentRun, type Run, storing } from "../kernel/index.ts"
import type { AnyFiber } from "../runtime/fiberState.ts"
import { step } from "../runtime/step.ts"
import { checkWriter, inTransaction, isInTurn, runIn } from "./access.ts"
import { Cell } from "./cell.ts"
import { type Ledger, notApplied, unreadable } from "./ledger.ts"
import { type AnyDefinition, isDefinition } from "./stateDefinition.ts"
import { transactionOf } from "./transaction.ts"

export const open = (definition: AnyDefinition): Effect.Effect<Cell, AgentError, Store> =>
  inTransaction("State.open", ({ journal }, run) => {
    if (!isDefinition(definition)) checks.refuse("State.open", "the state", "made by State.make", definition)
    try {
      return Exit.succeed(journal!.cellOf(definition))
    } catch (cause) {
      return Exit.fail(unreadable(run, cause))
    }
  })

const cellOf = (operation: string, state: unknown): Cell =>
  state instanceof Cell ? state : checks.refuse(operation, "the state", "what State.open gives", state)

/** The fiber's run, if it is one of the cell's own instance. */
const ownRun = (cell: Cell, fiber: AnyFiber): Run | undefined => {
  const run = fiber.getRef(CurrentRun)
  return (run?.kernel.durable as Ledger | undefined) === cell.journal.owner ? run : undefined
}

const read = (state: unknown, _: undefined, fiber: AnyFiber): Effect.Effect<unknown> => {
  const cell = cellOf("State.get", state)
  const run = ownRun(cell, fiber)
  return Exit.succeed(run !== undefined && isInTurn(run) ? transactionOf(run).read(cell) : cell.durable)
}

export const get = (state: unknown): Effect.Effect<unknown> => step(read, state, undefined)

const writerOf = (operation: string, cell: Cell, fiber: AnyFiber): Run => {
  const run = ownRun(cell, fiber)
  if (run === undefined) {
    throw new StoreError({ detail: `${operation} on ${cell.label} is only available to that instance's own calls` })
  }
  checkWriter(operation, run, transactionOf(run))
  return run
}

/** It does not read, since its value may rest on an earlier `get`. */
export const set = (state: unknown, value: unknown): Effect.Effect<void> =>
  Effect.withFiber((fiber) => {
    const cell = cellOf("State.set", state)
    const run = writerOf("State.set", cell, fiber)
    transactionOf(run).write(run, cell, value)
    return Exit.void
  })

/** `change` gives the result and the next value. */
export const modify = (
  operation: string,
  state: unknown,
  change: (value: never) => readonly [unknown, unknown]
): Effect.Effect<unknown> =>
  Effect.withFiber((fiber) => {
    const cell = cellOf(operation, state)
    const run = writerOf(operation, cell, fiber)
    const transaction = transactionOf(run)
    const [result, value] = change(transaction.read(cell) as never)
    transaction.write(run, cell, value)
    return Exit.succeed(result)
  })

export const changes = (state: unknown): Stream.Stream<unknown, AgentError> =>
  Stream.unwrap(
    Effect.withFiber((fiber) => {
      const cell = cellOf("State.changes", state)
      const run = ownRun(cell, fiber)
      if (run?.call === undefined || run.hasEnded) return Effect.succeed(cell.changes)
      // The release then waits for what earlier calls have written, so the first element is no older than the call.
      transactionOf(run).read(cell)
      return Effect.as(storing.release, cell.changes)
    })
  )

export const synced: Effect.Effect<void, AgentError> = Effect.withFiber((fiber) => {
  const run = runIn(fiber, "State.synced")
  const ledger = run.kernel.durable as Ledger | undefined
  if (ledger === undefined) return Exit.void
  // What earlier calls changed is lost already, and this call's task is only waiting to be closed.
  if (ledger.lastLoss !== undefined && run.task.renewal !== undefined) {
    return Exit.fail(run.ownError(notApplied(ledger.lastLoss)))
  }
  return ledger.latest === undefined ? Exit.void : storing.awaitCommit(run, ledger.latest)
})

export const destroy: Effect.Effect<void, AgentError, Store> = inTransaction("State.destroy", (transaction, run) => {
  checkWriter("State.destroy", run, transaction)
  transaction.add(run, { _tag: "Destroy" })
  return Exit.void
})
