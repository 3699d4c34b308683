/**
 * One thread, from the calling side: its start, the one call that it has, and its end.
 *
 * Calls speak RPC's messages without `RpcClient`, which does not wait for an interrupted handler's finalizers and reads
 * ahead of a stream's consumer. All waits here are in real time, which is what a thread spends.
 */
import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Deferred from "effect/Deferred"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { ResponseChunkEncoded } from "effect/rpc/RpcMessage"
import type * as Worker from "effect/workers/Worker"
import { isWorkerError, type WorkerError } from "effect/workers/WorkerError"
import { inspect } from "node:util"
import type * as WorkerThreads from "node:worker_threads"
import type { AgentError } from "../../internal/definition/errors.ts"
import type { Mapping } from "../../internal/remote/rpc/mapping.ts"
import type { Failure, Request } from "../../internal/remote/rpc/messages.ts"
import { takeOverMessageErrors } from "../../internal/runtime/workerFraming.ts"
import type { Settings } from "./options.ts"
import { type Ending, type FromThread, type Garbled, garbled, type LogLevels, type ToThread } from "./protocol.ts"

/** What all the threads of an agent are started from. */
export interface Launch {
  readonly bootstrap: URL
  readonly settings: Settings
  readonly mappings: ReadonlyMap<string, Mapping>
  readonly logLevels: LogLevels
}

export interface Owner {
  /** The thread has ended, after it was ready and before it was closed. */
  readonly onCrash: () => void
  readonly onUnhandled: (cause: Effect.Effect<Cause.Cause<unknown>>) => void
}

export type Answer = ResponseChunkEncoded | Ending | Garbled | { readonly _tag: "Gone" }

const realClock = Clock.Clock.defaultValue()

/** If this thread was held up, a timer fires before the messages that came in time are read. An immediate runs after. */
const afterMessages = Effect.callback<void>((resume) => void setImmediate(() => resume(Effect.void)))

const endsWithin = <E>(wait: Effect.Effect<unknown, E>, millis: number): Effect.Effect<boolean, E> => {
  const limit = Effect.andThen(realClock.sleep(Duration.millis(millis)), afterMessages)
  return Effect.raceFirst(Effect.as(Effect.interruptible(wait), true), Effect.as(Effect.interruptible(limit), false))
}

/** What the thread threw, or else how it exited. */
export const reasonOf = (error: unknown): Error => {
  const thrown = isWorkerError(error) ? (error.reason.cause ?? new Error(error.reason.message)) : error
  return thrown instanceof Error ? thrown : new Error(inspect(thrown), { cause: thrown })
}

export class Thread {
  private readonly launch: Launch
  private readonly owner: Owner
  private readonly port: Worker.Worker<FromThread | undefined, ToThread>
  private readonly native: () => WorkerThreads.Worker | undefined
  private readonly taken = new Int32Array(new SharedArrayBuffer(4))
  private readonly loaded = Deferred.makeUnsafe<void, unknown>()
  private readonly ready = Deferred.makeUnsafe<void, unknown>()
  private readonly finalized = Deferred.makeUnsafe<void>()
  private readonly ended = Deferred.makeUnsafe<void>()
  /** It is "closing" while its task's finalizers run, and "ending" once its exit would be no crash. */
  private phase: "loading" | "building" | "ready" | "closing" | "ending" | "gone" = "loading"
  /** Why it is gone. */
  private reason: unknown = undefined
  /** It has crashed, and neither a call nor `onUnhandled` has been told. */
  private isCrashUntold = false

  private requestId = 0
  private method = ""
  /** The last request has not ended. */
  isBusy = false
  /** An answer that nobody waited for. A thread sends no second one unasked. */
  private answer: Answer | undefined = undefined
  private waiter: ((answer: Effect.Effect<Answer>) => void) | undefined = undefined
  /** While a handler is being stopped, what it has failed with. */
  private lateFailures: Array<Effect.Effect<Cause.Cause<unknown>>> | undefined = undefined

  constructor(launch: Launch, owner: Owner, port: Thread["port"], native: Thread["native"]) {
    this.launch = launch
    this.owner = owner
    this.port = port
    this.native = native
    const onSpawn = Effect.suspend(() => {
      if (this.phase === "loading") this.phase = "building"
      takeOverMessageErrors(native()!, (error) => this.receive(garbled("reply", error)))
      return Effect.asVoid(Deferred.succeed(this.loaded, undefined))
    })
    const receive = (message: FromThread | undefined) => (this.receive(message), Effect.void)
    const running = Effect.andThen(
      port.send({ _tag: "Start", taken: this.taken, logLevels: launch.logLevels }),
      port.run(receive, { onSpawn })
    )
    Effect.runFork(Effect.flip(Effect.sandbox(running))).addObserver((exit) =>
      this.end(reasonOf(Cause.squash(Exit.isSuccess(exit) ? exit.value : exit.cause)))
    )
  }

  get isGone(): boolean {
    return this.phase === "gone"
  }

  /** Whether the last request reached the thread. If not, nothing of it has run. */
  get tookRequest(): boolean {
    return Atomics.load(this.taken, 0) === this.requestId
  }

  get hasWorked(): boolean {
    return Atomics.load(this.taken, 0) !== 0
  }

  // The entry may post messages of its own, and so does Node under `--watch`.
  private receive(message: FromThread | undefined): void {
    switch (message?._tag) {
      case "Chunk":
      case "Exit":
        if (!this.isBusy || message.requestId !== this.requestId) return
        // A defect that crossed with the interrupt has still spoilt the task.
        if (message._tag === "Exit" && message.failure?.reasons.some(({ _tag }) => _tag === "Defect")) {
          this.lateFailures?.push(this.causeOf(this.method, message.failure))
        }
        return this.deliver(message)
      case "Garbled":
        return this.isBusy ? this.deliver(message) : undefined
      case "Ready":
        if (this.phase === "building") this.phase = "ready"
        return void Deferred.doneUnsafe(this.ready, Exit.void)
      case "BuildFailed":
        return void Deferred.doneUnsafe(this.ready, Effect.flatMap(this.causeOf("", message.failure), Effect.failCause))
      case "Closed":
        if (this.phase === "closing") this.phase = "ending"
        return void Deferred.doneUnsafe(this.finalized, Exit.void)
      case "Unhandled": {
        const cause = this.causeOf(message.method, message.failure)
        return this.lateFailures === undefined ? this.owner.onUnhandled(cause) : void this.lateFailures.push(cause)
      }
    }
  }

  private causeOf(method: string, failure: Failure): Effect.Effect<Cause.Cause<unknown>> {
    return this.launch.mappings.get(method)!.failure.decode(failure)
  }

  private deliver(answer: Answer): void {
    const waiter = this.waiter
    this.isBusy = answer._tag === "Chunk" || answer._tag === "Garbled"
    this.waiter = undefined
    if (waiter === undefined) this.answer = answer
    else waiter(Effect.succeed(answer))
  }

  private end(reason: unknown): void {
    const wasReady = this.phase === "ready"
    this.isCrashUntold = wasReady || this.phase === "closing"
    this.phase = "gone"
    this.reason = reason
    if (wasReady) this.owner.onCrash()
    if (this.isBusy) this.deliver({ _tag: "Gone" })
    Deferred.doneUnsafe(this.loaded, Exit.fail(reason))
    Deferred.doneUnsafe(this.ready, Exit.fail(reason))
    Deferred.doneUnsafe(this.finalized, Exit.void)
    Deferred.doneUnsafe(this.ended, Exit.void)
  }

  /** The error that tells of the thread's end. */
  unreachable(mapping: Mapping): AgentError {
    this.isCrashUntold = false
    return mapping.unreachable(this.reason)
  }

  /** Reports a crash that has failed no call. */
  reportCrash(): void {
    if (!this.isCrashUntold) return
    this.owner.onUnhandled(Effect.succeed(Cause.fail(this.unreachable(this.launch.mappings.get("")!))))
  }

  /** Fails if the request can't be cloned. */
  request(
    tag: string,
    payload: Request,
    transfers: ReadonlyArray<unknown> | undefined
  ): Effect.Effect<void, WorkerError> {
    // Never zero, which is what `taken` starts with.
    const id = (this.requestId = (this.requestId % 0x7fffffff) + 1)
    this.method = tag
    this.answer = this.isGone ? { _tag: "Gone" } : undefined
    if (this.isGone) return Effect.void
    this.isBusy = true
    return Effect.catch(this.port.send({ _tag: "Request", id, tag, payload }, transfers), (error) => {
      this.isBusy = false
      return Effect.fail(error)
    })
  }

  readonly next: Effect.Effect<Answer> = Effect.callback((resume) => {
    const answer = this.answer
    this.answer = undefined
    if (answer === undefined) this.waiter = resume
    else resume(Effect.succeed(answer))
  })

  /** Lets a stream make its next chunk. */
  acknowledge(): Effect.Effect<void> {
    return this.tell({ _tag: "Ack", requestId: this.requestId })
  }

  /** Interrupts the handler if it still runs, and waits for its finalizers. Fails as they do. */
  stop(): Effect.Effect<void, unknown> {
    if (!this.isBusy) return Effect.void
    return Effect.gen({ self: this }, function* () {
      const failures = (this.lateFailures = Array<Effect.Effect<Cause.Cause<unknown>>>())
      this.waiter = undefined
      yield* this.tell({ _tag: "Interrupt", requestId: this.requestId })
      const idle = Effect.whileLoop({ while: () => this.isBusy, body: () => this.next, step: () => {} })
      if (!(yield* endsWithin(idle, this.launch.settings.grace))) yield* this.kill()
      this.lateFailures = undefined
      if (failures.length > 0)
        yield* Effect.failCause((yield* Effect.all(failures)).reduce((a, b) => Cause.combine(a, b)))
    })
  }

  private tell(message: ToThread): Effect.Effect<void> {
    return Effect.ignore(this.port.send(message))
  }

  /** Ends the thread wherever it is. */
  kill(): Effect.Effect<void> {
    if (!this.isGone) this.phase = "ending"
    void this.native()?.terminate()
    return Deferred.await(this.ended)
  }

  /** Lets the thread run its finalizers, and waits until it has exited. */
  close(exit: Exit.Exit<unknown, unknown>, patience: Duration.Duration): Effect.Effect<void> {
    return Effect.gen({ self: this }, function* () {
      const failure = Exit.isFailure(exit) ? yield* this.launch.mappings.get("")!.failure.encode(exit.cause) : undefined
      const phase = this.phase
      if (phase === "gone") return this.reportCrash()
      if (phase === "loading") return yield* this.kill()
      this.phase = phase === "ready" ? "closing" : "ending"
      yield* this.tell({ _tag: "Close", failure })
      const millis = phase === "ready" ? Duration.toMillis(patience) : this.launch.settings.grace
      const isFinalized = yield* endsWithin(Deferred.await(this.finalized), millis)
      // Its output needs this thread to take it, so that time is not the finalizers'.
      if (!isFinalized || !(yield* endsWithin(Deferred.await(this.ended), millis))) yield* this.kill()
      if (isFinalized || phase !== "ready") return this.reportCrash()
      const limit = Duration.format(patience)
      yield* Effect.die(
        new Error(`A thread was ended before its finalizers were done (Worker.CloseTimeout is ${limit})`)
      )
    })
  }

  readonly awaitReady: Effect.Effect<void, unknown> = Effect.gen({ self: this }, function* () {
    const limit = this.launch.settings.loadTimeout
    if (yield* endsWithin(Deferred.await(this.loaded), limit)) return yield* Deferred.await(this.ready)
    const took = Duration.format(Duration.millis(limit))
    return yield* Effect.fail(new Error(`it did not reach AgentWorker.run in time (loadTimeout is ${took})`))
  })
}
