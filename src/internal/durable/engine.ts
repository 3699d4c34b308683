/** A store in one process: the group commit, the shared reads and the delivery of messages, over one storage. */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Latch from "effect/Latch"
import type * as Scope from "effect/Scope"
import { type Directory, type Receiver, Store, type StoreError, TypeId } from "../definition/storeTypes.ts"
import { impersonal, outlivingRunSync } from "../kernel/index.ts"
import { outsideCallers } from "../runtime/asyncContext.ts"
import { Deadlines } from "../structures/deadlines.ts"
import { patiently } from "./patience.ts"
import { Post } from "./post.ts"
import type { Settings } from "./settings.ts"
import { SharedReads } from "./sharedReads.ts"
import type { Address, Inbox, Message, Receipt, Storage, StoredInstance } from "./storage.ts"
import { Writer } from "./writer.ts"

interface Reads {
  readonly instances: SharedReads<Address, StoredInstance>
  readonly receipts: SharedReads<Address & { readonly id: string }, Receipt | undefined>
  readonly inboxes: SharedReads<Address & { readonly limit: number }, Inbox>
  readonly messages: SharedReads<string, Message | undefined>
}

const forgetEveryMillis = 60_000
const forgottenAtOnce = 1000

/** The stores of this thread, for the inspector. */
export const openEngines: Set<Engine> = new Set()

export class Engine implements Directory {
  readonly storage: Storage
  readonly settings: Settings
  readonly context: Context.Context<never>
  readonly reads: Reads
  /** Of the queries in flight. */
  readonly deadlines: Deadlines
  readonly writer: Writer = new Writer(this)
  readonly post: Post = new Post(this)
  readonly closed: Latch.Latch = Latch.makeUnsafe()
  /** For a callback that waits for the store's own fibers, which a supervisor would take for one that waits for I/O. */
  readonly asBlocker: { readonly blockedOn: object } = { blockedOn: this }
  isClosed = false
  /** The database's last answer was a failure. */
  isAway = false
  private readonly clock: Clock.Clock
  private readonly origin: bigint
  private readonly processId: string
  private readonly chores = new Set<Fiber.Fiber<unknown>>()
  private ids = 0
  private forgetAt = 0

  constructor(storage: Storage, settings: Settings, context: Context.Context<never>) {
    this.storage = storage
    this.settings = settings
    this.context = impersonal(outlivingRunSync(context))
    this.deadlines = new Deadlines(this.context, { held: 0, settle: () => this.deadlines.schedule() })
    this.clock = Context.get(context, Clock.Clock)
    this.origin = this.clock.monotonicTimeNanosUnsafe()
    this.processId = settings.processId ?? crypto.randomUUID().replaceAll("-", "").slice(-16)
    this.reads = {
      instances: new SharedReads(this, (addresses) => storage.load(addresses)),
      receipts: new SharedReads(this, (wanted) => storage.receipts(wanted)),
      inboxes: new SharedReads(this, (wanted) => storage.inboxes(wanted, this.now())),
      messages: new SharedReads(this, (ids) => storage.messages(ids))
    }
    openEngines.add(this)
  }

  /** The time of day, which is what is stored. */
  now(): number {
    return Math.floor(this.clock.currentTimeMillisUnsafe())
  }

  /** Monotonic milliseconds. */
  elapsed(): number {
    return Number(this.clock.monotonicTimeNanosUnsafe() - this.origin) / 1e6
  }

  /** Unique among all processes. Those of one process sort in the order in which they were made. */
  newId(): string {
    return `${this.processId}${(this.ids++).toString(36).padStart(9, "0")}`
  }

  /** Starts work that ends by itself, and soon once the store has closed. */
  fork(chore: Effect.Effect<unknown>): Fiber.Fiber<unknown> {
    const fiber = outsideCallers(() => Effect.runForkWith(this.context)(chore))
    this.chores.add(fiber)
    fiber.addObserver(() => this.chores.delete(fiber))
    return fiber
  }

  /** One query that no other shares. */
  ask<A>(query: (storage: Storage) => Effect.Effect<A, StoreError>): Effect.Effect<A, StoreError> {
    const asked = Effect.suspend(() => patiently(this, this.elapsed(), () => query(this.storage)))
    return Effect.setContext(asked, this.context)
  }

  enrol(receiver: Receiver): Effect.Effect<void> {
    return this.post.enrol(receiver)
  }

  wake(address: Address): void {
    this.post.wake(address)
  }

  /** Expired receipts go when new ones come, so a store that has none never looks. */
  forgetReceipts(): void {
    if (this.elapsed() < this.forgetAt) return
    this.forgetAt = Infinity
    const some = this.ask((storage) => storage.forgetReceipts(this.now(), forgottenAtOnce))
    const all = Effect.repeat(Effect.andThen(Effect.yieldNow, some), { while: (count) => count === forgottenAtOnce })
    this.fork(Effect.map(Effect.ignore(all), () => (this.forgetAt = this.elapsed() + forgetEveryMillis)))
  }

  /** Its agents have closed, so only the notes of their messages can be left to write. */
  close(): Effect.Effect<void> {
    return Effect.gen({ self: this }, function* () {
      openEngines.delete(this)
      this.post.close()
      if (!this.isAway)
        yield* Effect.callback<void>((resume) => this.writer.flush(() => resume(Effect.void)), this.asBlocker)
      this.isClosed = true
      this.deadlines.schedule()
      yield* this.closed.open
      while (this.chores.size > 0) yield* Fiber.awaitAll([...this.chores])
    })
  }
}

export const engineOf = (store: Store["Service"]): Engine => store[TypeId] as Engine

export const currentEngine: Effect.Effect<Engine, never, Store> = Store.useSync(engineOf)

export const makeStore = (storage: Storage, settings: Settings): Effect.Effect<Store["Service"], never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.map(Effect.context<never>(), (context) => ({ [TypeId]: new Engine(storage, settings, context) })),
    (store) => engineOf(store).close()
  )
