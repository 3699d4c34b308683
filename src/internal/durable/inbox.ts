/**
 * The due messages of one instance, while it has any: it reads them, counts their attempts, and makes their calls.
 *
 * A delivery stays in `deliveries` until a read begins after its end is durable. So no read can bring one message twice.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import { isAgentError, messageOf } from "../definition/errors.ts"
import type { Receiver, StoreError } from "../definition/storeTypes.ts"
import { withKernel } from "../kernel/index.ts"
import { Delivery, maxAttempts } from "./delivery.ts"
import type { Engine } from "./engine.ts"
import type { Address, Message } from "./storage.ts"

const pageSize = 256
/** How long a suspect is waited for before the next may begin. */
const aloneMillis = 1000

/** Its agent has closed, or its key has moved, which is no fault of a message. */
const isAbsent = (error: unknown): boolean =>
  isAgentError(error) && ["Closed", "Unsupported", "Unreachable"].includes(error.reason._tag)

export class Inbox {
  readonly engine: Engine
  readonly address: Address
  readonly done: Latch.Latch = Latch.makeUnsafe()
  /** Opened whenever the messages of a read have become calls. */
  readonly round: Latch.Latch = Latch.makeUnsafe(true)
  private readonly onDone: () => void
  private readonly deliveries = new Map<string, Delivery>()
  private over: Array<Delivery> = []
  /** How many deliveries take room in the mailbox. */
  private busy = 0
  private isWanted = false
  private isReading = false
  /** The last read was full of messages that cannot begin, so another is of use only once a delivery is over. */
  private isBlocked = false

  constructor(engine: Engine, address: Address, onDone: () => void) {
    this.engine = engine
    this.address = address
    this.onDone = onDone
  }

  wake(): void {
    this.isWanted = true
    this.goOn()
  }

  /** A delivery takes no more room. */
  onAside(): void {
    this.busy--
    this.goOn()
  }

  /** All that a delivery leaves in the store is there. */
  onOver(delivery: Delivery, mayHaveMore: boolean): void {
    this.over.push(delivery)
    this.isWanted ||= mayHaveMore || this.isBlocked
    this.goOn()
  }

  private goOn(): void {
    if (this.isReading) return
    if (this.isWanted && this.busy <= pageSize) {
      this.isReading = true
      this.round.closeUnsafe()
      this.engine.fork(this.serve())
    } else if (!this.isWanted && this.over.length === this.deliveries.size) {
      // The post's map keeps what it has dropped until a full collection, so this must then hold little.
      this.deliveries.clear()
      this.over = []
      this.onDone()
      this.done.openUnsafe()
    }
  }

  private serve(): Effect.Effect<void> {
    const round = Effect.catch(
      Effect.gen(() => this.readAndDeliver()),
      () => Effect.sync(() => this.engine.post.scanner.lookAgain())
    )
    return Effect.map(Effect.andThen(round, this.round.open), () => {
      this.isReading = false
      this.goOn()
    })
  }

  private *readAndDeliver(): Effect.gen.Return<void, StoreError> {
    const { address, deliveries, engine } = this
    this.isWanted = this.isBlocked = false
    for (const { message } of this.over.splice(0)) deliveries.delete(message.id)
    if (engine.post.receiverOf(address) === undefined) return
    const limit = pageSize + deliveries.size
    const { messages, revision } = yield* engine.reads.inboxes.one({ agent: address.agent, key: address.key, limit })
    const receiver = engine.post.receiverOf(address)
    if (receiver === undefined) return
    const fresh = this.admit(receiver, messages, revision)
    if (messages.length >= limit) {
      if (fresh.length > 0 || this.over.length > 0) this.isWanted = true
      else this.isBlocked = true
    }
    if (!fresh.some(({ isSuspect }) => isSuspect)) return yield* this.deliver(receiver, fresh)
    for (const delivery of fresh) {
      const delivered = this.deliver(receiver, [delivery])
      if (delivery.ended === undefined) yield* delivered
      else {
        const watched = Effect.raceAllFirst([delivery.ended.await, Effect.sleep(aloneMillis), engine.closed.await])
        yield* engine.post.alone.withPermit(Effect.andThen(delivered, watched))
      }
    }
  }

  /** Makes deliveries of the messages that have none, each send behind the one before it from its sender. */
  private admit(receiver: Receiver, messages: ReadonlyArray<Message>, revision: number): Array<Delivery> {
    const fresh: Array<Delivery> = []
    const last = new Map<string | undefined, Delivery>()
    for (const message of messages) {
      const previous = last.get(message.sender)
      if (previous?.isSpoilt) continue
      let delivery = this.deliveries.get(message.id)
      if (delivery === undefined) {
        this.deliveries.set(message.id, (delivery = new Delivery(this, receiver, message, revision)))
        this.busy++
        delivery.previous = previous
        if (delivery.attempt > maxAttempts) delivery.giveUp()
        else fresh.push(delivery)
      }
      if (message.sender !== undefined) last.set(message.sender, delivery)
    }
    return fresh
  }

  /** The attempts are counted first, since a handler or a builder may take the process down. */
  private deliver(receiver: Receiver, deliveries: ReadonlyArray<Delivery>): Effect.Effect<void> {
    if (deliveries.length === 0) return Effect.void
    const marks = deliveries.flatMap((delivery) => delivery.mark ?? [])
    const marked = Effect.callback<boolean>(
      (resume) =>
        marks.length === 0
          ? resume(Effect.succeed(true))
          : this.engine.writer.note(marks, (isWritten) => resume(Effect.succeed(isWritten))),
      this.engine.asBlocker
    )
    const posted = Effect.suspend(() =>
      withKernel(receiver.clientOf(this.address.key), "Delivering a stored message", (kernel) =>
        Effect.sync(() => deliveries.forEach((delivery) => delivery.post(kernel)))
      )
    )
    const undelivered = (cause: Cause.Cause<unknown>): void => {
      const error = Cause.squash(cause)
      for (const delivery of deliveries) {
        if (isAbsent(error)) delivery.withdraw()
        else delivery.fail(messageOf(error), cause)
      }
    }
    return Effect.flatMap(marked, (isWritten) =>
      isWritten && this.engine.post.receiverOf(this.address) === receiver
        ? Effect.catchCause(
            Effect.raceFirst(posted, Effect.andThen(this.engine.closed.await, Effect.interrupt)),
            (cause) => Effect.sync(() => undelivered(cause))
          )
        : Effect.sync(() => deliveries.forEach((delivery) => delivery.withdraw()))
    )
  }
}
