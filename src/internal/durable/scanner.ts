/**
 * Finds the instances that have messages due. It holds one time, the earliest `due` that it knows of, and no message.
 *
 * When that time comes, it sweeps what has fallen due since the last. A catch-up sweeps all that is due: at the start,
 * and at each poll, for what other processes have left. The two run apart, so a backlog makes no fresh message late.
 */
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as Latch from "effect/Latch"
import * as Scheduler from "effect/Scheduler"
import type { StoreError } from "../definition/storeTypes.ts"
import type { Engine } from "./engine.ts"
import type { Post } from "./post.ts"

const pageSize = 256
/** A sweep goes on when the instances of a page are done, or after this long. */
const pageMillis = 1000
const retryMillis = 1000
const oversleptMillis = 50

class Alarm {
  private at = Infinity
  private sleeper: Fiber.Fiber<unknown> | undefined = undefined
  private readonly engine: Engine
  private readonly ring: () => void

  constructor(engine: Engine, ring: () => void) {
    this.engine = engine
    this.ring = ring
  }

  /** It keeps the earlier time. */
  set(wanted: number, now: number): void {
    // A timer knows nothing of a clock that has been set forward, or of a machine that has slept.
    const isOverslept = now - this.at > oversleptMillis
    if (wanted >= this.at && !isOverslept) return
    const at = Math.min(wanted, this.at)
    this.clear()
    this.at = at
    const rung = Effect.map(at > now ? Effect.sleep(at - now) : Effect.yieldNow, () => {
      this.at = Infinity
      this.sleeper = undefined
      this.ring()
    })
    this.sleeper = this.engine.fork(Effect.provideService(rung, Scheduler.PreventSchedulerYield, true))
  }

  clear(): void {
    this.sleeper?.interruptUnsafe()
    this.sleeper = undefined
    this.at = Infinity
  }
}

/** Runs a job, and once more if it is asked for meanwhile. */
const oneAtATime = (engine: Engine, job: () => Effect.Effect<unknown>): (() => void) => {
  let isRunning = false
  let isWanted = false
  const loop = Effect.gen(function* () {
    while (isWanted) {
      yield* Effect.yieldNow
      isWanted = false
      yield* job()
    }
    isRunning = false
  })
  return () => {
    isWanted = true
    if (isRunning) return
    isRunning = true
    engine.fork(loop)
  }
}

export class Scanner {
  readonly catchUp: () => void
  /** Opened when a catch-up has woken its first page, or failed. */
  readonly hasLooked: Latch.Latch = Latch.makeUnsafe(true)
  private readonly engine: Engine
  private readonly post: Post
  private readonly dueAlarm: Alarm
  private readonly pollAlarm: Alarm
  /** All that is due up to this time has been swept, or is being. */
  private sweptTo = -1

  constructor(engine: Engine, post: Post) {
    this.engine = engine
    this.post = post
    this.catchUp = oneAtATime(engine, () => this.sweepAll())
    this.pollAlarm = new Alarm(engine, this.catchUp)
    this.dueAlarm = new Alarm(
      engine,
      oneAtATime(engine, () => this.sweepFresh())
    )
  }

  lookAt(due: number): void {
    if (this.post.agents.length === 0) return
    // The clock may have been set back.
    this.sweptTo = Math.min(this.sweptTo, due - 1)
    this.dueAlarm.set(due, this.engine.now())
  }

  /** Something that is due could not be delivered, and a store that does not poll would not come back to it. */
  lookAgain(): void {
    this.pollIn(retryMillis)
  }

  stop(): void {
    this.dueAlarm.clear()
    this.pollAlarm.clear()
  }

  private pollIn(millis: number): void {
    const now = this.engine.elapsed()
    if (this.post.agents.length > 0) this.pollAlarm.set(now + millis, now)
  }

  private orLookAgain(work: Effect.Effect<unknown, StoreError>): Effect.Effect<unknown> {
    return Effect.catch(work, () => Effect.map(this.hasLooked.open, () => this.lookAgain()))
  }

  private findNext(now: number): Effect.Effect<unknown> {
    const { agents } = this.post
    if (agents.length === 0) return Effect.void
    const next = this.engine.ask((storage) => storage.nextDue(agents, now))
    return this.orLookAgain(Effect.map(next, (due) => due !== undefined && this.lookAt(due)))
  }

  private sweepFresh(): Effect.Effect<unknown> {
    const [from, now] = [this.sweptTo + 1, this.engine.now()]
    this.sweptTo = now
    this.engine.fork(this.sweep(from, now))
    return this.findNext(now)
  }

  private sweepAll(): Effect.Effect<unknown> {
    const now = this.engine.now()
    this.sweptTo = Math.max(this.sweptTo, now)
    return Effect.map(Effect.andThen(this.findNext(now), this.sweep(0, now)), () =>
      this.pollIn(this.engine.settings.pollInterval)
    )
  }

  private sweep(from: number, until: number): Effect.Effect<unknown> {
    const { engine, post } = this
    const pages = Effect.gen({ self: this }, function* () {
      let after = { due: from, id: "" }
      for (let agents = post.agents; agents.length > 0; agents = post.agents) {
        const rows = yield* engine.ask((storage) => storage.due(agents, after, until, pageSize))
        const woken = rows.flatMap((row) => post.wake(row) ?? [])
        if (from === 0) yield* this.hasLooked.open
        // The key may yet come to this process.
        if (rows.some((row) => post.receiverOf(row) === undefined)) this.lookAgain()
        if (rows.length < pageSize) return
        after = rows.at(-1)!
        const done = Effect.forEach(woken, (inbox) => inbox.done.await, { discard: true })
        yield* Effect.raceAllFirst([done, Effect.sleep(pageMillis), engine.closed.await])
        yield* Effect.yieldNow
      }
    })
    return this.orLookAgain(pages)
  }
}
