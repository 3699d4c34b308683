/**
 * Calls that take effect once: those of `State.once`, and the deliveries of a persisted cluster call.
 *
 * The first call's commit holds a receipt with its outcome, which later calls get in place of a run. A call that
 * releases commits before it has an outcome. If it never gets one, the next call runs again and its changes are dropped.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Semaphore from "effect/Semaphore"
import type { Outcome } from "../definition/callTypes.ts"
import { type AgentError, Closed } from "../definition/errors.ts"
import type { Wrapper } from "../definition/method.ts"
import { directoryIn, StoreError } from "../definition/storeTypes.ts"
import { type CallRecord, type Run, storing } from "../kernel/index.ts"
import { sha256 } from "../structures/sha256.ts"
import type { Engine } from "./engine.ts"
import type { Change } from "./journal.ts"
import { checkName, decode, encode, isTooLongForName, parseVersioned, reading, textOf } from "./json.ts"
import { Ledger, unreadable } from "./ledger.ts"
import type { Receipt } from "./storage.ts"
import type { Transaction } from "./transaction.ts"

const version = 1

interface Kept {
  readonly version: number
  readonly kind: "success" | "error" | "released"
  readonly value?: unknown
}

export interface Rule {
  /** Absent for a call that it does not apply to. */
  readonly idOf: (call: CallRecord) => string | undefined
  /** In milliseconds. */
  readonly retention: number
  /** A declared error is final too. */
  readonly keepsErrors: boolean
  /** For a call that has given its task back to wait for a first one that then failed. A handler must begin in turn. */
  readonly anew: (run: Run) => Effect.Effect<unknown, unknown>
}

const readAhead = 256

const receiptOf = (run: Run, engine: Engine, rule: Rule, id: string, exit: Outcome | undefined): Change | undefined => {
  if (exit?._tag === "Failure" && !rule.keepsErrors) return undefined
  const { error, success } = run.call!.site.member.method
  const subject = (): string => `the outcome of ${run.label}`
  const kept: Kept =
    exit === undefined
      ? { version, kind: "released" }
      : Exit.isSuccess(exit)
        ? { version, kind: "success", value: encode(success, exit.value, subject) }
        : { version, kind: "error", value: encode(error, Cause.squash(exit.cause), subject) }
  const expires = Math.min(Math.ceil(engine.now() + rule.retention), Number.MAX_SAFE_INTEGER)
  return { _tag: "Receipt", receipt: { id, outcome: textOf(kept, engine.settings.maxValueSize, subject), expires } }
}

const outcomeOf = (run: Run, receipt: Receipt): Outcome | undefined =>
  reading(
    () => `the first outcome of ${run.label}`,
    () => {
      const { error, success } = run.call!.site.member.method
      const { kind, value } = parseVersioned<Kept>(receipt.outcome, version)
      if (kind === "released") return undefined
      return kind === "success" ? Exit.succeed(decode(success, value)) : Exit.fail(decode(error, value))
    }
  )

/** Those of the calls that wait share the read, or each would hold the task for a round trip. */
const idsAhead = ({ call, kernel }: Run, rule: Rule): Array<string> => {
  const ids: Array<string> = []
  for (let each = kernel.mailbox.first, seen = 0; each && seen < readAhead; each = each.later, seen++) {
    try {
      const id = each.site === call!.site && each !== call ? rule.idOf(each) : undefined
      if (id !== undefined) ids.push(id)
    } catch {
      // That call fails in its own turn.
    }
  }
  return ids
}

/** Gives the receipt, or else makes `run` the one that writes it. */
const claim = (run: Run, tx: Transaction, rule: Rule, id: string): Effect.Effect<Receipt | undefined, AgentError> => {
  const { engine, receipts } = tx.journal!
  const again = (): Effect.Effect<Receipt | undefined, AgentError> => claim(run, tx, rule, id)
  const own = tx.pending.findLast((change) => change._tag === "Receipt" && change.receipt.id === id)
  if (own?._tag === "Receipt") return Exit.succeed(own.receipt)

  const first = receipts.running.get(id)
  const rival = first?.host === run.host ? first : first?.host
  // One that is abandoned may run on, but can commit no more.
  if (rival !== undefined && !rival.hasEnded && !rival.call!.isFinished) {
    // One that has given its task back is waited for without a task.
    const aside = rival.isReleased ? storing.release : Effect.void
    return Effect.andThen(Effect.andThen(aside, storing.untilFinished(rival.call!)), again)
  }
  const known = receipts.find(id)
  if (known === undefined) {
    const read = receipts.fetch([id, ...idsAhead(run, rule)])
    return Effect.andThen(
      Effect.mapError(read, (cause) => unreadable(run, cause)),
      again
    )
  }
  tx.restOn(known.batch)
  if (!run.isReleased) {
    receipts.running.set(id, run)
    tx.atEnd(() => receipts.running.get(id) === run && receipts.running.delete(id))
  }
  return Exit.succeed(known.receipt !== undefined && known.receipt.expires > engine.now() ? known.receipt : undefined)
}

/** Gives the first call's outcome, if there is one. */
const enter = (run: Run, tx: Transaction, rule: Rule, id: string): Effect.Effect<Outcome | undefined, AgentError> =>
  Effect.mapEager(claim(run, tx, rule, id), (receipt) => {
    const outcome = receipt && outcomeOf(run, receipt)
    if (receipt !== undefined) tx.replay(run)
    if (outcome === undefined && !run.isReleased)
      tx.ride(run, (exit) => receiptOf(run, tx.journal!.engine, rule, id, exit))
    return outcome
  })

const once = (run: Run, ledger: Ledger, rule: Rule, handler: Effect.Effect<unknown, unknown>) => {
  const id = rule.idOf(run.call!)!
  const entered = Effect.flatMapEager(ledger.begin(run), (tx) => enter(run, tx, rule, id))
  return Effect.flatMapEager(entered, (outcome) => outcome ?? (run.isReleased ? rule.anew(run) : handler))
}

export const onceByKey = (key: (payload: never) => string, retention: number): Wrapper<Run> => {
  const idOf = (call: CallRecord): string => {
    const text: unknown = key(call.payload as never)
    const subject = (): string => `The key of State.once for ${call}`
    if (typeof text !== "string") throw new StoreError({ detail: `${subject()} must be a string` })
    return checkName(JSON.stringify([call.method, text]), subject)
  }
  const rule: Rule = { idOf, retention, keepsErrors: false, anew: (run) => storing.callAgain(run.call!) }
  return (run, handler) => {
    const engine = directoryIn(run.kernel.ownContext) as Engine | undefined
    if (engine !== undefined) return once(run, Ledger.of(run.kernel, engine), rule, handler)
    const detail = `${run.label} is State.once, which needs a Store. Provide one to the agent's layer`
    return Exit.die(new StoreError({ detail }))
  }
}

/** What a run does before it first uses the store, in an agent that has not used it so far. */
export const beforeFirstUse = new WeakMap<Run, (tx: Transaction) => Effect.Effect<unknown, AgentError>>()

/** A runner can be down for days before a call comes again. */
const deliveryRetention = 30 * 24 * 3_600_000

/** It costs an agent that does not use the store no I/O, so the receipt is looked for only once the call does. */
export const onceByDelivery = (deliveryIdOf: (call: CallRecord) => string | undefined): Wrapper<Run> => {
  const idOf = (call: CallRecord): string | undefined => {
    const id = deliveryIdOf(call)
    if (id === undefined) return undefined
    const text = JSON.stringify(id)
    return isTooLongForName(text) ? `sha256:${sha256(text)}` : text
  }
  const anew = (run: Run): Outcome => Exit.fail(run.ownError(new Closed()))
  const rule: Rule = { idOf, retention: deliveryRetention, keepsErrors: true, anew }
  return (run, handler) => {
    if (run.kernel.durable !== undefined) return once(run, run.kernel.durable as Ledger, rule, handler)
    let first: Outcome | undefined = undefined
    const look = (tx: Transaction) =>
      Effect.map(enter(run, tx, rule, idOf(run.call!)!), (found) => {
        first = found
        beforeFirstUse.delete(run)
      })
    // A look can fail or be interrupted, and then the handler's next use must make it.
    const turn = Semaphore.makeUnsafe(1)
    beforeFirstUse.set(run, (tx) =>
      turn.withPermit(Effect.suspend(() => (beforeFirstUse.has(run) ? look(tx) : Effect.void)))
    )
    return Effect.matchCauseEffect(handler, {
      onSuccess: (value) => first ?? Exit.succeed(value),
      onFailure: (cause) => first ?? Exit.failCause(cause)
    })
  }
}
