/** One attempt of one stored message: its call, and what its end leaves in the store. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Latch from "effect/Latch"
import { type AgentError, Cancelled, messageOf } from "../definition/errors.ts"
import { type Receiver, StoreError } from "../definition/storeTypes.ts"
import { type CallRecord, type Kernel, type Run, storing } from "../kernel/index.ts"
import type { Inbox } from "./inbox.ts"
import type { Change, Journal } from "./journal.ts"
import { labelOf } from "./json.ts"
import { Ledger, unreadable } from "./ledger.ts"
import { type Body, readBody } from "./messageBody.ts"
import { recordLateness, recordSetAside } from "./metrics.ts"
import { tickAfter } from "./repetition.ts"
import type { Message, Note } from "./storage.ts"

export const maxAttempts = 10

const firstBackOffMillis = 1000
const longestFailure = 2000

const storable = (text: string): string => text.slice(0, longestFailure).replace(/[\0\p{Surrogate}]/gu, "\ufffd")

export class Delivery {
  readonly message: Message
  /** From 1. */
  readonly attempt: number
  /** Only a suspect is waited for. */
  readonly ended: Latch.Latch | undefined
  /** The send before it from the same sender, until this one begins. */
  previous: Delivery | undefined = undefined
  private readonly inbox: Inbox
  private readonly receiver: Receiver
  /** The instance's revision when the message was read. */
  private readonly revision: number
  private readonly isPrepaid: boolean
  private call: CallRecord | undefined = undefined
  private repeats = false
  /** Its removal has gone into a batch. */
  private isConsumed = false
  private isSkipped = false
  private isAside = false
  private hasEnded = false

  constructor(inbox: Inbox, receiver: Receiver, message: Message, revision: number) {
    this.inbox = inbox
    this.receiver = receiver
    this.message = message
    this.revision = revision
    this.isPrepaid = inbox.engine.post.prepaid.delete(message.id) && message.attempts === 1
    this.attempt = this.isPrepaid ? 1 : message.attempts + 1
    this.ended = this.isSuspect ? Latch.makeUnsafe() : undefined
  }

  /** Its last attempts ended with no word. One such may be any message's luck. */
  get isSuspect(): boolean {
    return this.attempt > 2 && this.message.failure === undefined
  }

  /** What counts this attempt, unless its sender has. */
  get mark(): Note | undefined {
    return this.isPrepaid ? undefined : this.note({ failure: undefined })
  }

  /** It will have to come again, so what follows it must wait. */
  get isSpoilt(): boolean {
    const { call } = this
    if (this.isConsumed) return call!.completion === "Failed"
    return this.hasEnded || call?.isHeld === true
  }

  private note(changes: Partial<Note>): Note {
    const { due, failure, id } = this.message
    return { id, wasDue: due, due, attempts: this.attempt, failure, isSetAside: false, ...changes }
  }

  post(kernel: Kernel): void {
    if (this.hasEnded) return
    const { body: text, method } = this.message
    try {
      const site = kernel.sites.find(({ member }) => member.name === method && !member.method.stream)
      if (site === undefined) throw new StoreError({ detail: `${kernel.name} has no method "${method}" to send to` })
      const { body, inherited, link, payload } = readBody(site.member, text)
      this.repeats = body.repeats !== undefined
      storing.post(site, {
        payload,
        inherited,
        link,
        options: undefined,
        wrapper: (run, handler) => this.run(run, body, handler),
        onMade: (call) => (this.call = call),
        onFinished: () => this.onFinished()
      })
    } catch (defect) {
      this.fail(messageOf(defect), Cause.die(defect))
    }
  }

  private run(run: Run, body: Body, handler: Effect.Effect<unknown, unknown>): Effect.Effect<unknown, unknown> {
    const { engine } = this.inbox
    const { due, id } = this.message
    const skip = (): Effect.Effect<never, AgentError> => {
      this.isSkipped = true
      return Effect.fail(run.ownError(new Cancelled()))
    }
    return Effect.flatMapEager(Ledger.of(run.kernel, engine).begin(run), (transaction) =>
      Effect.flatMapEager(this.isStillDue(run, transaction.journal!), (isDue) => {
        const previous = this.previous
        this.previous = undefined
        if (!isDue || previous?.isSpoilt) return skip()
        const now = engine.now()
        recordLateness(now - (due || body.at), engine.context)
        const next = body.repeats && tickAfter(body.repeats, Math.max(now, due))
        transaction.arrival = { _tag: "Done", id, due: next }
        transaction.ride(run, (exit): Change | undefined => {
          if (this.isConsumed) return undefined
          this.isConsumed = true
          if (exit === undefined) this.stepAside()
          return transaction.arrival
        })
        return handler
      })
    )
  }

  /** Since it was read, another instance may have taken it, or this one cancelled it. */
  private isStillDue(run: Run, journal: Journal): Effect.Effect<boolean, AgentError> {
    const { due, id, name } = this.message
    const changedAt = Math.max(journal.loadedAt, name === undefined ? 0 : journal.reminderChangedBy(name))
    if (changedAt <= this.revision) return Exit.succeed(true)
    const read = Effect.mapBoth(journal.engine.reads.messages.one(id), {
      onFailure: (cause) => unreadable(run, cause),
      onSuccess: (stored) => stored?.due === due
    })
    return changedAt <= journal.revision ? read : Effect.andThen(storing.awaitCommit(run, journal.latest!), read)
  }

  private onFinished(): void {
    const call = this.call!
    const { completion, exit, site } = call
    const cause = Exit.isFailure(exit!) ? exit.cause : undefined
    if (!this.isConsumed || completion === "Failed") {
      if (completion === "Closed" || (this.isSkipped && completion === "Handled")) return this.withdraw()
      // `Call.finish` has given it a success, but nothing has removed it.
      const why = cause ?? Cause.die(new Error("the call was finished from outside"))
      return this.fail(messageOf(Cause.squash(why)), why)
    }
    const { kernel } = site
    const { inherited } = call
    if (cause && completion !== "Closed") kernel.later(() => kernel.background.report(cause, call, inherited))
    // A released call can end before the commit that removes its message.
    const commit = call.isReleased ? kernel.durable!.latest : undefined
    this.end()
    if (commit === undefined) this.inbox.onOver(this, this.repeats)
    else commit.whenOver((failure) => this.inbox.onOver(this, this.repeats || failure !== undefined))
  }

  /** It was not attempted after all. */
  withdraw(): void {
    const { post } = this.inbox.engine
    this.leave(this.note({ attempts: this.attempt - 1 }), () => {
      // A skipped one is read again. The agent that has just refused a call is not asked again at once.
      if (this.isSkipped || post.receiverOf(this.inbox.address) !== this.receiver) return true
      post.scanner.lookAgain()
      return false
    })
  }

  fail(why: string, cause: Cause.Cause<unknown>): void {
    if (this.hasEnded) return
    if (this.attempt >= maxAttempts) return this.setAside(this.attempt, why, cause)
    const { engine } = this.inbox
    const pause = firstBackOffMillis * 2 ** (this.attempt - 1)
    const due = engine.now() + pause
    this.log(Effect.logWarning(`${this.label} failed, and comes again in ${pause / 1000} s`, cause))
    this.leave(this.note({ due, failure: storable(why) }), () => {
      // A read that began before this delivery is over would pass its message by.
      if (due <= engine.now()) return true
      engine.post.scanner.lookAt(due)
      return false
    })
  }

  /** Its attempts were used up before this one. */
  giveUp(): void {
    this.setAside(this.attempt - 1, this.message.failure ?? "its process ended during its last attempts", Cause.empty)
  }

  private setAside(attempts: number, why: string, cause: Cause.Cause<unknown>): void {
    const remedy = "Store.failed lists it, and Store.retry or Store.discard takes its id"
    this.log(Effect.logError(`${this.label} is set aside after ${attempts} attempts: ${why}. ${remedy}`, cause))
    recordSetAside(this.inbox.engine.context)
    this.leave(this.note({ attempts, failure: storable(why), isSetAside: true }), () => true)
  }

  private get label(): string {
    const { method, name } = this.message
    return `${name === undefined ? "A send" : `The reminder "${name}"`} to ${method} of ${labelOf(this.message)}`
  }

  /** This may be the middle of a change, where no logger may run. */
  private log(line: Effect.Effect<void>): void {
    const { agent, id, method } = this.message
    this.inbox.engine.fork(Effect.andThen(Effect.yieldNow, Effect.annotateLogs(line, { agent, method, messageId: id })))
  }

  private leave(note: Note, mayHaveMore: () => boolean): void {
    if (this.hasEnded) return
    const { inbox } = this
    this.end()
    inbox.engine.writer.note([note], (isWritten) => {
      if (!isWritten) inbox.engine.post.scanner.lookAgain()
      inbox.onOver(this, isWritten && mayHaveMore())
    })
  }

  private end(): void {
    this.hasEnded = true
    this.previous = undefined
    this.stepAside()
    // Unlike `openUnsafe`, this resumes nobody inside a change.
    if (this.ended !== undefined) this.inbox.engine.fork(this.ended.open)
  }

  private stepAside(): void {
    if (this.isAside) return
    this.isAside = true
    this.inbox.onAside()
  }
}
