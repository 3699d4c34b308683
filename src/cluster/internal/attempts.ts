/**
 * Counts the times that a stored call's handler has begun and never ended, so that a call which kills its runner is not
 * delivered for ever.
 *
 * A mark is stored just before the handler begins, and the call's marks are removed when it ends in any way. The calls
 * that are queued behind it therefore have none. A call that has only now been stored gets none either, so that the
 * usual call costs no write: that attempt is taken for granted.
 */
import type { Sharding } from "effect/cluster/Sharding"
import * as Snowflake from "effect/cluster/Snowflake"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { constFalse } from "effect/Function"
import * as Option from "effect/Option"
import * as Schedule from "effect/Schedule"
import * as Semaphore from "effect/Semaphore"
import { Executing } from "../../internal/definition/stage.ts"
import { type CallRecord, type Hold, type Kernel, steering, watching } from "../../internal/kernel/index.ts"
import { AttemptMarks } from "./attemptMarks.ts"
import type { Resident } from "./resident.ts"

/** Less than it takes for another runner to have begun the call, to have died, and to have lost its shard. */
const freshMillis = 5000
/** Storage that is away must not stop a call that has been read from it. */
const storageMillis = 5000
/** The call whose turn it is may be waiting for the one that is next. */
const turnMillis = 30_000
const recounts = Schedule.min([Schedule.exponential("500 millis"), Schedule.spaced("10 seconds")])

const attemptOf = new WeakMap<CallRecord, Attempt>()

/** Holds a call between its start and its handler. An instance has it only while some call needs it. */
const gate: Hold = {
  awaits: constFalse,
  release: (call) => (call.stage === Executing ? attemptOf.get(call)?.begin(call) : undefined)
}
const gateUsers = new WeakMap<Kernel, number>()

const useGate = (kernel: Kernel, change: 1 | -1): void => {
  const users = (gateUsers.get(kernel) ?? 0) + change
  gateUsers.set(kernel, users)
  watching.setGate(kernel, gate, users > 0)
}

/** Calls that have a mark run one at a time on a runner, so that those which only ran beside the cause get through. */
const turns = new WeakMap<Sharding["Service"], Semaphore.Semaphore>()

/** The turn is held until the fiber that took it ends. */
const takeTurn = (sharding: Sharding["Service"]): Effect.Effect<unknown> => {
  if (!turns.has(sharding)) turns.set(sharding, Semaphore.makeUnsafe(1))
  const taken = Deferred.makeUnsafe<void>()
  const held = turns.get(sharding)!.withPermit(Effect.andThen(Deferred.succeed(taken, undefined), Effect.never))
  return Effect.andThen(Effect.forkChild(held), Effect.timeoutOption(Deferred.await(taken), turnMillis))
}

/** One try of this runner's at a call that another may have begun. */
export class Attempt {
  /** It has used up its attempts, so it was stopped before its handler. */
  isRefused = false
  private readonly resident: Resident
  private readonly id: string
  private readonly marks: AttemptMarks
  private readonly opened = Deferred.makeUnsafe<void>()
  private call: CallRecord | undefined = undefined
  private keeper: Fiber.Fiber<unknown> | undefined = undefined

  /** Whether a call that is delivered now needs its attempts counted. */
  static isNeeded({ station, storage }: Resident, requestId: Snowflake.Snowflake): boolean {
    if (storage === undefined || station.maxAttempts === Infinity) return false
    const storedAt = Snowflake.timestamp(requestId)
    return (
      storedAt < station.startedAt ||
      Math.abs(station.exchanges.clock.currentTimeMillisUnsafe() - storedAt) > freshMillis
    )
  }

  constructor(resident: Resident, requestId: Snowflake.Snowflake, id: string) {
    this.resident = resident
    this.id = id
    this.marks = new AttemptMarks(resident.storage!, requestId)
  }

  /** Before the call is submitted. */
  guard(call: CallRecord): void {
    this.call = call
    attemptOf.set(call, this)
    useGate(call.site.kernel, 1)
  }

  /** Gives what the handler must wait for. The kernel calls it, so the work begins in a later step. */
  begin(call: CallRecord): Deferred.Deferred<void> {
    this.keeper ??= this.resident.station.exchanges.fork(Effect.andThen(Effect.yieldNow, this.keep(call)))
    return this.opened
  }

  /** Once the call has ended, and this runner is still there. */
  get end(): Effect.Effect<void> {
    return Effect.suspend(() => {
      const { call, keeper } = this
      if (call !== undefined && attemptOf.delete(call)) useGate(call.site.kernel, -1)
      if (keeper === undefined) return Effect.void
      // The turn is kept until the marks are gone, since the next call may be the one that kills.
      const cleared = Deferred.isDoneUnsafe(this.opened) ? this.stored(this.marks.clear) : Effect.void
      return Effect.andThen(cleared, Fiber.interrupt(keeper))
    })
  }

  /** Waits until someone has removed the marks of a call that was refused. */
  get pardon(): Effect.Effect<void> {
    const until = (marks: Option.Option<number>) => Option.isSome(marks) && this.allows(marks.value)
    return Effect.asVoid(Effect.repeat(this.stored(this.marks.count), { until, schedule: recounts }))
  }

  private allows(marks: number): boolean {
    return 1 + marks < this.resident.station.maxAttempts
  }

  /** Lasts as long as the call, since it may have the turn. */
  private keep(call: CallRecord): Effect.Effect<unknown> {
    const { sharding } = this.resident.station.exchanges
    const mark = Effect.gen({ self: this }, function* () {
      const marks = Option.getOrElse(yield* this.stored(this.marks.count), () => 0)
      if (!this.allows(marks)) {
        this.isRefused = true
        return yield* Effect.ignore(steering.cancel(call, { interrupt: true, abandon: false }))
      }
      if (marks > 0) yield* takeTurn(sharding)
      yield* this.stored(this.marks.add(sharding, this.id))
      steering.setRunClock(call, true)
      Deferred.doneUnsafe(this.opened, Effect.void)
    })
    return Effect.suspend(() => {
      // The wait is no part of the handler's time.
      steering.setRunClock(call, false)
      // The handlers of an instance begin in order.
      return Effect.andThen((this.resident.marking ??= Semaphore.makeUnsafe(1)).withPermit(mark), Effect.never)
    })
  }

  /** On a fiber of its own, because a statement may be slow to interrupt. */
  private stored<A>(work: Effect.Effect<A, unknown>): Effect.Effect<Option.Option<A>> {
    const { address, station } = this.resident
    const done = Effect.suspend(() => Effect.timeout(Fiber.join(station.exchanges.fork(work)), storageMillis))
    return Effect.catchCause(Effect.asSome(done), (cause) =>
      Effect.logWarning("The attempts of a persisted call could not be counted", cause).pipe(
        Effect.annotateLogs({ agent: address.entityType, key: address.entityId, deliveryId: this.id }),
        Effect.provideContext(station.table.context),
        Effect.as(Option.none())
      )
    )
  }
}
