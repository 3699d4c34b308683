/** A clock that stands still until it is told to go to its next alarm. It starts at zero, as `TestClock` does. */
import type * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { BucketQueue } from "../../internal/structures/bucketQueue.ts"
import { Timer } from "../../internal/structures/deadlines.ts"

export class VirtualClock implements Clock.Clock {
  private nanos = 0n
  private readonly alarms = new BucketQueue<Timer>()
  /** Told of each sleep as it begins, and gives the function that will schedule its end. */
  private readonly onSleep: (wake: () => void) => () => void

  constructor(onSleep: (wake: () => void) => () => void) {
    this.onSleep = onSleep
  }

  readonly currentTimeMillisUnsafe = (): number => Number(this.nanos / 1_000_000n)
  readonly currentTimeNanosUnsafe = (): bigint => this.nanos
  readonly monotonicTimeNanosUnsafe = this.currentTimeNanosUnsafe
  readonly currentTimeMillis = Effect.sync(this.currentTimeMillisUnsafe)
  readonly currentTimeNanos = Effect.sync(this.currentTimeNanosUnsafe)
  readonly monotonicTimeNanos = this.currentTimeNanos

  readonly sleep = (duration: Duration.Duration): Effect.Effect<void> =>
    Duration.isPositive(duration) ? this.alarmIn(duration, 0) : Effect.yieldNow

  /** For `TestClock.adjust`: a sleep that ends after everything else that is due by then has come to rest. */
  readonly adjust = (duration: Duration.Input): Effect.Effect<void> =>
    this.alarmIn(Duration.max(Duration.fromInputUnsafe(duration), Duration.zero), 1)

  /** For `TestClock.setTime`. */
  readonly setTime = (millis: number): Effect.Effect<void> =>
    Effect.suspend(() => this.adjust(millis - this.currentTimeMillisUnsafe()))

  /** For `TestClock.withLive`. Time passes by itself here, which is what it is asked for. */
  readonly withLive = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> => effect

  private alarmIn(duration: Duration.Duration, rank: number): Effect.Effect<void> {
    if (!Duration.isFinite(duration)) return Effect.never
    return Effect.callback(
      (resume) => {
        const at = this.nanos + Duration.toNanosUnsafe(duration)
        const ring = this.onSleep(() => resume(Effect.void))
        const alarm = new Timer(Number(at), rank, ring, at)
        this.alarms.add(alarm, alarm.at)
        return Effect.sync(() => alarm.list && this.alarms.remove(alarm))
      },
      { blockedOn: this }
    )
  }

  /** Goes to the earliest alarm, and rings it and its equals. False if there is none. */
  advance(): boolean {
    const first = this.alarms.first
    if (first === undefined) return false
    for (let alarm: Timer | undefined = first; alarm?.at === first.at && alarm.order === first.order;) {
      this.alarms.remove(alarm)
      if ((alarm.subject as bigint) > this.nanos) this.nanos = alarm.subject as bigint
      alarm.fire(undefined as never)
      alarm = this.alarms.first
    }
    return true
  }
}
