/**
 * All the timers of one agent: one queue, and one fiber that sleeps until the earliest.
 *
 * Time is the clock's monotonic time, so that setting the wall clock moves no deadline. The fiber is brought into line
 * once per dispatch and not per timer, so a timer that is cleared within the same dispatch never costs a sleep.
 */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as Scheduler from "effect/Scheduler"
import { outsideCallers } from "../runtime/asyncContext.ts"
import { BucketQueue, type Ordered } from "./bucketQueue.ts"
import type { List } from "./list.ts"

export class Timer implements Ordered<Timer> {
  prev: Timer | undefined = undefined
  next: Timer | undefined = undefined
  list: List<Timer> | undefined = undefined
  readonly at: number
  readonly order: number
  readonly fire: (subject: never) => void
  readonly subject: unknown

  constructor(at: number, order: number, fire: (subject: never) => void, subject: unknown) {
    this.at = at
    this.order = order
    this.fire = fire
    this.subject = subject
  }
}

/** It dispatches nothing while it is `held`. */
interface Owner {
  held: number
  settle(): void
}

/** How many timers fire before the event loop gets a turn. */
const batch = 512

export class Deadlines {
  private readonly timers = new BucketQueue<Timer>()
  private readonly context: Context.Context<never>
  private readonly clock: Clock.Clock
  private readonly origin: bigint
  private readonly owner: Owner
  private sleeper: Fiber.Fiber<void> | undefined = undefined
  private wakeAt = Infinity

  constructor(context: Context.Context<never>, owner: Owner) {
    // If the fiber could yield before it sleeps, time could pass that it doesn't know of.
    this.context = Context.add(context, Scheduler.PreventSchedulerYield, true)
    this.clock = Context.get(context, Clock.Clock)
    this.origin = this.clock.monotonicTimeNanosUnsafe()
    this.owner = owner
  }

  now(): number {
    return Number(this.clock.monotonicTimeNanosUnsafe() - this.origin) / 1e6
  }

  /** The time that is `millis` from now. It is rounded up so that timers share buckets and none fires early. */
  after(millis: number): number {
    return Math.ceil(this.now()) + millis
  }

  /** Timers of one time fire by `order`, and those with none last. */
  set<S>(at: number, fire: (subject: S) => void, subject: S, order: number = Infinity): Timer {
    const timer = new Timer(at, order, fire, subject)
    this.timers.add(timer, at)
    return timer
  }

  clear(timer: Timer): void {
    if (timer.list !== undefined) this.timers.remove(timer)
  }

  /** What one timer frees is not given to a call whose own timer is due. The owner must settle afterwards. */
  fireDue(): void {
    const now = this.now()
    this.owner.held++
    try {
      for (let fired = 0; fired < batch; fired++) {
        const timer = this.timers.first
        if (timer === undefined || timer.at > now) return
        this.timers.remove(timer)
        timer.fire(timer.subject as never)
      }
    } finally {
      this.owner.held--
    }
  }

  /** Starts, moves or ends the sleep. One that would end too early is left alone: it finds nothing due. */
  schedule(): void {
    const at = this.timers.first?.at ?? Infinity
    if (at === Infinity ? this.sleeper === undefined : at >= this.wakeAt) return
    this.sleeper?.interruptUnsafe()
    this.wakeAt = at
    this.sleeper =
      at === Infinity ? undefined : outsideCallers(() => Effect.runForkWith(this.context)(this.sleepUntil(at)))
  }

  private sleepUntil(at: number): Effect.Effect<void> {
    const millis = at - this.now()
    // Less than a nanosecond would be no sleep at all, and virtual time would never get there.
    const sleep = millis > 0 ? this.clock.sleep(Duration.millis(Math.max(millis, 1e-6))) : Effect.yieldNow
    return Effect.map(sleep, () => {
      this.sleeper = undefined
      this.wakeAt = Infinity
      this.fireDue()
      this.owner.settle()
    })
  }
}
