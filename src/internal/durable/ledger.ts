/** A running agent's use of its store: it ends each run's transaction, and has the agent built anew after a loss. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Outcome } from "../definition/callTypes.ts"
import { type AgentError, isAgentError, type Reason, TaskUnavailable } from "../definition/errors.ts"
import { StoreError } from "../definition/storeTypes.ts"
import { type Durable, type Kernel, type Run, storing } from "../kernel/index.ts"
import { Batch, laterOf } from "./batch.ts"
import type { Engine } from "./engine.ts"
import { Journal, type Owner } from "./journal.ts"
import { checkName } from "./json.ts"
import type { Address } from "./storage.ts"
import { type Transaction, transactionOf } from "./transaction.ts"

const transactionIn = (run: Run): Transaction | undefined => run.host.transaction as Transaction | undefined

const isDeclaredError = (exit: Outcome): boolean =>
  Exit.isFailure(exit) &&
  exit.cause.reasons.length > 0 &&
  exit.cause.reasons.every((reason) => reason._tag === "Fail" && !isAgentError(reason.error))

/** Whatever became of the commits before it, what was not committed is not applied. */
export const notApplied = (loss: Reason): Reason =>
  loss._tag === "Unreachable" ? new TaskUnavailable({ cause: loss.cause }) : loss

/** The fate of a run that cannot get what it needs from the store. */
export const unreadable = (run: Run, cause: unknown): AgentError => run.ownError(new TaskUnavailable({ cause }))

export class Ledger implements Durable, Owner {
  readonly engine: Engine
  readonly address: Address
  journal: Journal | undefined = undefined
  lastLoss: Reason | undefined = undefined
  private readonly kernel: Kernel
  /** What the builders have read or written. Every call rests on it. */
  private floor: Batch | undefined = undefined

  private constructor(kernel: Kernel, engine: Engine) {
    this.kernel = kernel
    this.engine = engine
    const agent = checkName(kernel.name, () => "The agent's name")
    this.address = { agent, key: checkName(kernel.keeper?.storedKey() ?? "", () => `The key of this ${agent}`) }
  }

  /** Throws if the agent cannot use this store. */
  static of(kernel: Kernel, engine: Engine): Ledger {
    if (kernel.sites[0]?.member.isOnThread) {
      throw new StoreError({ detail: `${kernel.name} runs on worker threads, which cannot use a Store` })
    }
    const ledger = (kernel.durable ??= new Ledger(kernel, engine)) as Ledger
    if (ledger.engine === engine) return ledger
    throw new StoreError({ detail: `${kernel.name} uses two stores, and a call can be a transaction on one only` })
  }

  /** Gives a run's transaction, once the instance is loaded. */
  begin(run: Run): Effect.Effect<Transaction, AgentError> {
    const joined = (journal: Journal): Transaction => {
      const transaction = transactionOf(run)
      transaction.touch(journal)
      return transaction
    }
    if (this.journal !== undefined) return Exit.succeed(joined(this.journal))
    return Effect.mapBoth(this.engine.reads.instances.one(this.address), {
      onFailure: (cause) => unreadable(run, cause),
      onSuccess: (stored) => joined((this.journal ??= new Journal(this.engine, this, this.address, stored)))
    })
  }

  get latest(): Batch | undefined {
    return this.journal?.latest
  }

  get isAway(): boolean {
    return this.journal === undefined && this.engine.isAway
  }

  hasChanges(run: Run): boolean {
    return run.parent === undefined && transactionIn(run)?.hasChanges === true
  }

  awaitedBy(run: Run): Batch | undefined {
    const transaction = transactionIn(run)
    // A re-entry answers within its host's transaction.
    if (run.parent !== undefined && !run.host.hasEnded && !run.host.isReleased) return undefined
    return laterOf(transaction?.needs, this.floor)
  }

  commitEarly(run: Run): Outcome {
    const transaction = transactionIn(run)
    const loss = transaction?.loss
    if (loss !== undefined) return Exit.fail(run.ownError(notApplied(loss)))
    return transaction === undefined ? Exit.void : this.keep(transaction, run, undefined)
  }

  conclude(run: Run, exit: Outcome, mayCommit: boolean): Outcome {
    const transaction = transactionIn(run)
    const outcome = transaction === undefined ? exit : this.end(transaction, run, exit, mayCommit)
    if (run.call === undefined && Exit.isSuccess(outcome)) {
      this.floor = laterOf(this.floor?.isOver ? undefined : this.floor, transaction?.needs)
    }
    return outcome
  }

  private end(transaction: Transaction, run: Run, exit: Outcome, mayCommit: boolean): Outcome {
    const isKept = mayCommit && Exit.isSuccess(exit)
    if (run.parent !== undefined) {
      if (run.isReleased) return exit
      const outcome = isKept ? this.keep(transaction, run, exit) : exit
      if (!isKept || Exit.isFailure(outcome)) transaction.drop(run)
      return outcome
    }
    const loss = transaction.loss
    let outcome = exit
    if (!isKept || loss !== undefined) transaction.abort()
    if (loss === undefined) {
      if (isKept || (mayCommit && isDeclaredError(exit))) outcome = this.keep(transaction, run, exit)
    } else if (run.call === undefined) outcome = Exit.fail(run.ownError(notApplied(loss)))
    else if (!run.isReleased) transaction.needs = Batch.failed(notApplied(loss))
    transaction.end()
    return outcome
  }

  private keep(transaction: Transaction, run: Run, exit: Outcome | undefined): Outcome {
    try {
      if (run.parent === undefined) transaction.commit(exit)
      else transaction.handUp(run, exit)
      return exit ?? Exit.void
    } catch (defect) {
      if (exit !== undefined && run.parent === undefined) transaction.abort()
      return Exit.die(defect)
    }
  }

  atOnce(change: () => void): void {
    storing.atOnce(this.kernel, change)
  }

  onLoss(failure: Reason): void {
    this.journal = undefined
    this.lastLoss = failure
    storing.rebuild(this.kernel, (run) => (this.awaitedBy(run) === undefined ? undefined : failure))
  }
}
