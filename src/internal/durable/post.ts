/**
 * Gets stored messages to the agents of this process.
 *
 * Nothing here carries a message. A commit, a timer or a poll only says which instance has some, and that instance's
 * inbox reads them from the store. So a message has one way in, whoever stored it and whenever.
 */
import * as Effect from "effect/Effect"
import * as Semaphore from "effect/Semaphore"
import type { Receiver } from "../definition/storeTypes.ts"
import { within } from "../structures/within.ts"
import type { Batch } from "./batch.ts"
import type { Engine } from "./engine.ts"
import { Inbox } from "./inbox.ts"
import type { Journal } from "./journal.ts"
import { idOf } from "./json.ts"
import { Scanner } from "./scanner.ts"
import type { Address } from "./storage.ts"

const mostPrepaid = 16_384

export class Post {
  readonly scanner: Scanner
  /** Held by a message that may be what took a process down, so that the blame falls on one. */
  readonly alone: Semaphore.Semaphore = Semaphore.makeUnsafe(1)
  /** The sends that were stored with their first attempt counted, until it begins. That spares a commit. */
  readonly prepaid: Set<string> = new Set()
  isClosed = false
  private readonly engine: Engine
  private readonly receivers = new Map<string, Array<Receiver>>()
  private readonly inboxes = new Map<string, Inbox>()

  constructor(engine: Engine) {
    this.engine = engine
    this.scanner = new Scanner(engine, this)
  }

  get agents(): ReadonlyArray<string> {
    return this.isClosed ? [] : [...this.receivers.keys()]
  }

  enrol(receiver: Receiver): Effect.Effect<void> {
    const { name } = receiver.blueprint
    const namesakes = this.receivers.get(name) ?? []
    // An agent that is made for each request must not cost a query each time.
    const isNews = !namesakes.some(({ isHere }) => isHere === receiver.isHere)
    namesakes.push(receiver)
    this.receivers.set(name, namesakes)
    if (isNews) {
      this.scanner.hasLooked.closeUnsafe()
      this.scanner.catchUp()
    }
    const leave = Effect.sync(() => {
      namesakes.splice(namesakes.lastIndexOf(receiver), 1)
      if (namesakes.length === 0) this.receivers.delete(name)
      if (this.receivers.size === 0) this.scanner.stop()
    })
    const { drain } = receiver
    return drain === undefined ? leave : Effect.andThen(within(this.handOver(name), drain), leave)
  }

  /** Lets the messages that are on their way reach their mailboxes, so that a short-lived process delivers them too. */
  private handOver(agent: string): Effect.Effect<void> {
    const underWay = (): Array<Inbox> => [...this.inboxes.values()].filter(({ address }) => address.agent === agent)
    return Effect.andThen(this.scanner.hasLooked.await, () =>
      Effect.forEach(underWay(), (inbox) => inbox.round.await, { discard: true })
    )
  }

  /** Of several agents with one name, the newest. */
  receiverOf({ agent, key }: Address): Receiver | undefined {
    return this.isClosed ? undefined : this.receivers.get(agent)?.findLast(({ isHere }) => isHere(key))
  }

  /** Whichever process runs its keys. */
  newestOf(agent: string): Receiver | undefined {
    return this.receivers.get(agent)?.at(-1)
  }

  /** Gives the inbox, unless it was at work already or the instance is not run here. */
  wake({ agent, key }: Address): Inbox | undefined {
    const address = { agent, key }
    if (this.receiverOf(address) === undefined) return undefined
    const id = idOf(address)
    const known = this.inboxes.get(id)
    const inbox = known ?? new Inbox(this.engine, address, () => this.inboxes.delete(id))
    this.inboxes.set(id, inbox)
    inbox.wake()
    return known === undefined ? inbox : undefined
  }

  /** A message has been stored with this `due`. */
  expectAt(address: Address, due: number): void {
    if (due <= this.engine.now()) this.tell(address, undefined)
    else this.scanner.lookAt(due)
  }

  /** An instance's own client has no `nudge`, though its key can move while it commits. */
  private tell(address: Address, nudge: (() => void) | undefined): void {
    if (this.receiverOf(address) !== undefined) this.wake(address)
    else if (nudge !== undefined) nudge()
    else this.newestOf(address.agent)?.nudge?.(address.key)
  }

  /** A batch is about to be committed. */
  expect({ sends }: Batch): void {
    if (sends === undefined) return
    for (const { message } of sends) if (message.attempts > 0) this.prepaid.add(message.id)
    if (this.prepaid.size <= mostPrepaid) return
    for (const id of this.prepaid) {
      if (this.prepaid.size <= mostPrepaid) return
      this.prepaid.delete(id)
    }
  }

  /** These batches are durable. */
  announce(landed: ReadonlyArray<{ readonly journal: Journal; readonly batch: Batch }>): void {
    let told: Set<string> | undefined
    for (const { batch, journal } of landed) {
      for (const reminder of batch.reminders?.values() ?? []) if (reminder) this.expectAt(journal.address, reminder.due)
      for (const { due } of batch.ticks ?? []) this.expectAt(journal.address, due)
      for (const { message, nudge } of batch.sends ?? []) {
        const id = idOf(message)
        if (told?.has(id)) continue
        ;(told ??= new Set()).add(id)
        this.tell(message, nudge)
      }
    }
  }

  close(): void {
    this.isClosed = true
    this.scanner.stop()
  }
}
