/**
 * A `Call` whose record is elsewhere. A transport makes one for a `fork`, tells it of each change with `advance` and
 * `finish` (or `lose`), and gives it the way to cancel. `Call.join`, `await`, `awaitState`, `listen` and `cancel` work
 * on it; the rest of `Call.*` is `Unsupported`.
 */
import * as Cause from "effect/Cause"
import type * as Clock from "effect/Clock"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Inspectable from "effect/Inspectable"
import {
  type Call,
  type Completion,
  describeCall,
  type Listener,
  nextCallId,
  type Outcome,
  State,
  type Times,
  TypeId
} from "../definition/callTypes.ts"
import { type AgentError, makeError, type Reason } from "../definition/errors.ts"
import { Accepted, Executing, Finished, type Stage, Starting } from "../definition/stage.ts"
import type { Stop } from "../definition/stop.ts"
import { type CallRecord, register, type Registration, startListener } from "../kernel/index.ts"

export interface Origin {
  readonly agent: string
  readonly method: string
  readonly payload: unknown
  /** Times are those at which this side heard of each state, since two machines' clocks differ. */
  readonly clock: Clock.Clock
  /** `Call.cancel` where the record is. After a true answer the transport must go on to `finish` or `lose` the call. */
  readonly cancel: (stop: Stop) => Effect.Effect<boolean, AgentError>
}

export class RemoteCall implements Call {
  readonly id: number = nextCallId()
  readonly agent: string
  readonly method: string
  readonly isReentry = false
  readonly waitsFor = undefined
  data: unknown = undefined
  stage: Stage = Starting
  exit: Outcome | undefined = undefined
  completion: Completion | undefined = undefined
  times: Times
  listeners: ReadonlyArray<Registration> | undefined = undefined
  /** Set by a transport that finds the record to be in this process after all. Then all of `Call.*` works. */
  record: CallRecord | undefined = undefined
  private readonly origin: Origin
  private readonly waiters = new Set<() => void>()

  /** `listener` is that of the call's options, and `context` its caller's. It hears of Starting at once. */
  constructor(origin: Origin, listener: Listener | undefined, context: Context.Context<never>) {
    this.origin = origin
    this.agent = origin.agent
    this.method = origin.method
    const created = origin.clock.currentTimeMillisUnsafe()
    this.times = { created, accepted: undefined, started: undefined, finished: undefined }
    if (listener !== undefined) this.listeners = [register(listener, context)]
    this.tell(undefined)
  }

  get [TypeId](): typeof TypeId {
    return TypeId
  }

  get payload(): unknown {
    return (this.record ?? this.origin).payload
  }

  get state(): State {
    return State.literals[this.stage]
  }

  get isFinished(): boolean {
    return this.stage === Finished
  }

  /** Moves forward. A state that is reached or passed changes nothing, so news may come twice. */
  advance(state: Exclude<State, "Finished">): void {
    this.move(State.literals.indexOf(state) as Stage)
  }

  /** Only the first outcome counts. */
  finish(completion: Completion, exit: Outcome): void {
    if (this.isFinished) return
    this.completion = completion
    this.exit = exit
    this.move(Finished)
    this.listeners = undefined
  }

  /** Finishes a call of which no more will be heard. */
  lose(reason: Reason): void {
    this.finish("Failed", Exit.fail(makeError(this.agent, this.method, reason)))
  }

  /** Waits until the call has reached or passed `stage`. */
  reach(stage: Stage): Effect.Effect<void> {
    return Effect.callback((resume) => {
      const check = (): void => {
        if (this.stage < stage) return
        this.waiters.delete(check)
        resume(Effect.void)
      }
      this.waiters.add(check)
      check()
      return Effect.sync(() => this.waiters.delete(check))
    })
  }

  /** What `fork` gives: the call once it is accepted, or its failure if it never is. */
  get whenAccepted(): Effect.Effect<RemoteCall, unknown> {
    return Effect.flatMap(this.reach(Accepted), () =>
      this.times.accepted === undefined && Exit.isFailure(this.exit!) ? (this.exit as never) : Effect.succeed(this)
    )
  }

  cancel(stop: Stop): Effect.Effect<boolean, AgentError> {
    if (this.isFinished) return Effect.succeed(false)
    return Effect.tap(this.origin.cancel(stop), (isStopped) => (isStopped ? this.reach(Finished) : Effect.void))
  }

  private move(stage: Stage): void {
    if (stage <= this.stage) return
    const previous = this.state
    const now = this.origin.clock.currentTimeMillisUnsafe()
    const { created, accepted, started } = this.times
    this.stage = stage
    this.times = {
      created,
      accepted: accepted ?? (stage === Accepted || stage === Executing ? now : undefined),
      started: stage === Executing ? now : started,
      finished: stage === Finished ? now : undefined
    }
    this.tell(previous)
    for (const check of Array.from(this.waiters)) check()
  }

  private tell(previous: State | undefined): void {
    const stage = this.stage
    for (const each of this.listeners ?? []) {
      if (this.stage !== stage) return
      if ((each.stage ?? stage) !== stage) continue
      const heard = Effect.suspend(() => each.listener(this, previous))
      startListener(
        each,
        Effect.catchCause(heard, (cause) => this.report(cause))
      )
    }
  }

  /** The agent's `onUnhandled` is out of reach. */
  private report(cause: Cause.Cause<unknown>): Effect.Effect<void> {
    if (Cause.hasInterruptsOnly(cause)) return Effect.void
    const { agent, id: callId, method } = this
    return Effect.annotateLogs(Effect.logError(`Unhandled failure in ${this}`, cause), { agent, method, callId })
  }

  toString(): string {
    return `${this.agent}.${this.method}`
  }

  toJSON(): unknown {
    return describeCall(this)
  }

  [Inspectable.NodeInspectSymbol](): unknown {
    return this.toJSON()
  }
}
