/**
 * A streaming call. The handler's stream runs on the call's own fiber, and takes turns with its consumer: it makes one
 * chunk for each pull and then waits. So the consumer sets the pace, and it is always known who waits for whom.
 */
import type * as Arr from "effect/Array"
import * as Cause from "effect/Cause"
import * as Channel from "effect/Channel"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { OnRelease } from "../definition/onRelease.ts"
import type { AnyFiber } from "../runtime/fiberState.ts"
import { callbackInStep, step } from "../runtime/step.ts"
import type { CallRecord } from "./call.ts"
import { untilDurable } from "./committing.ts"
import { afterYield, isTooDeep, operation } from "./nesting.ts"
import { setLimits } from "./timeLimits.ts"
import { startTrace } from "./tracing.ts"
import { type Actor, addConsumer, ChildConsumer, graph, runOf, Wait } from "./wait.ts"
import { currentFiber, leave, suspendOn, watch } from "./waiting.ts"

type Chunk = Arr.NonEmptyReadonlyArray<unknown>

const mostWithheld = 10_000

const suspend = callbackInStep(suspendOn)

export class Pipe {
  private readonly call: CallRecord
  private chunk: Chunk | undefined = undefined
  /** Elements that may tell of changes which the call has not committed. They go out once it has. */
  private withheld: Array<unknown> | undefined = undefined
  /** Whoever pulled last. */
  private consumer: Actor | undefined = undefined
  private isSubmitted = false
  private readonly onRelease = currentFiber().getRef(OnRelease)
  /** The handler's wait for the next pull, which the call's finish ends too. */
  awaitsPull: Wait | undefined = undefined

  constructor(call: CallRecord) {
    this.call = call
  }

  /** The handler's side. */
  produce(stream: unknown): Effect.Effect<void, unknown> {
    if (!Stream.isStream(stream)) return Exit.die(new TypeError(`The handler of ${this.call} must return a Stream`))
    return Stream.runForEachArray(stream as Stream.Stream<unknown, unknown>, (chunk) => this.emit(chunk))
  }

  private emit(chunk: Chunk): Effect.Effect<void, unknown> {
    const run = this.call.run!
    const durable = run.kernel.durable
    if (durable === undefined) return this.offer(chunk)
    if (durable.hasChanges(run)) return this.withhold(chunk)
    const waited = untilDurable(run)
    return waited === undefined ? this.offer(chunk) : Effect.andThen(waited, () => this.offer(chunk))
  }

  private withhold(chunk: Chunk): Effect.Effect<void> {
    this.withheld ??= []
    for (const element of chunk) this.withheld.push(element)
    if (this.withheld.length <= mostWithheld) return Exit.void
    const why = `its changes are not committed, so more than ${mostWithheld} of its elements would have to wait`
    return Effect.die(new Error(`${this.call}: ${why}. Use Call.release after the last change`))
  }

  /** What the call has changed is durable now. */
  flush(): Effect.Effect<void> {
    if (!this.call.isFinished) this.onRelease?.()
    if (this.withheld === undefined || this.call.isFinished) return Exit.void
    this.handOut([])
    this.call.site.kernel.settle()
    return Exit.void
  }

  private handOut(elements: ReadonlyArray<unknown>): void {
    const { call, chunk, withheld } = this
    const isAll = chunk === undefined && withheld === undefined
    this.chunk = (isAll ? elements : [...(chunk ?? []), ...(withheld ?? []), ...elements]) as Chunk
    this.withheld = undefined
    call.caller?.end(Exit.void)
    if (call.watchers !== undefined) for (const other of call.watchers) if (other.kind === "pull") other.end(Exit.void)
  }

  private offer(chunk: Chunk): Effect.Effect<void> {
    return step(Pipe.offering, this, chunk)
  }

  /** An `operation` that spares the handler a callback if its consumer pulls again at once, as one that keeps up does. */
  private static offering(pipe: Pipe, chunk: Chunk, fiber: AnyFiber): Effect.Effect<void> {
    if (isTooDeep()) return afterYield(pipe.offer(chunk))
    const call = pipe.call
    // An abandoned stream has no consumer, and ends at its next chunk.
    if (call.isFinished) return Effect.interrupt
    const kernel = call.site.kernel
    pipe.handOut(chunk)
    const wait = (pipe.awaitsPull = new Wait(kernel, "actor", call))
    wait.on = pipe.consumer
    if (wait.on !== undefined) wait.link(call.run!, false)
    kernel.settle()
    return (wait.outcome ?? suspend(wait, fiber)) as Effect.Effect<void>
  }

  /** The consumer's side. The first pull makes the call. */
  pull(): Effect.Effect<Chunk, unknown> {
    const call = this.call
    const kernel = call.site.kernel
    const turn = operation<void>((resume) => {
      if (this.chunk !== undefined || call.isFinished) return resume(Exit.void)
      const fiber = currentFiber()
      const wait = new Wait(kernel, "pull", call)
      addConsumer(fiber)
      wait.track(fiber)
      this.consumer = wait.isChild ? new ChildConsumer(fiber, wait.actor!) : wait.actor
      if (call.caller === undefined) call.caller = wait
      else watch(wait, call)
      this.awaitsPull?.end(Exit.void)
      this.awaitsPull = undefined
      if (this.isSubmitted) kernel.settle()
      else {
        this.isSubmitted = true
        // The stream may have been opened long ago.
        call.created = kernel.clock.currentTimeMillisUnsafe()
        if (call.limits !== undefined) setLimits(call, call.limits.expiration, call.limits.runTimeout)
        startTrace(call, fiber, true)
        kernel.submit(call, runOf(fiber))
      }
      return suspendOn(wait, resume)
    })
    const pull: Effect.Effect<Chunk, unknown> = Effect.flatMap(turn, () => {
      if (this.withheld !== undefined && call.completion === "Handled" && Exit.isSuccess(call.exit!)) this.handOut([])
      const chunk = this.chunk
      this.chunk = undefined
      if (chunk !== undefined) return Effect.succeed(chunk)
      return call.exit === undefined ? pull : Effect.andThen(call.exit, Cause.done())
    })
    return pull
  }

  close(exit: Exit.Exit<unknown, unknown>): Effect.Effect<void> {
    graph.outsiders--
    if (!this.isSubmitted) return Effect.void
    // The handler is interrupted where it is, and no longer waits for a consumer who is about to wait for it.
    this.awaitsPull?.untrack()
    this.consumer = undefined
    return leave(this.call, Exit.hasInterrupts(exit) ? "CallerInterrupted" : "Cancelled")
  }
}

/** Each run of the stream makes one call, with `makeCall`. */
export const callStream = (makeCall: () => CallRecord): Stream.Stream<unknown, unknown> =>
  Stream.fromChannel(
    Channel.fromTransform((_, scope) =>
      Effect.uninterruptible(
        Effect.suspend(() => {
          const call = makeCall()
          const pipe = (call.pipe = new Pipe(call))
          graph.outsiders++
          return Effect.as(
            Scope.addFinalizerExit(scope, (exit) => pipe.close(exit)),
            pipe.pull()
          )
        })
      )
    )
  )
