/** The fibers of an agent that nobody waits for: listeners, the recycling of tasks, and reports of failures. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import { outsideCallers } from "../runtime/asyncContext.ts"
import type { CallRecord } from "./call.ts"
import { type Inherited, withInherited } from "./inheritance.ts"
import type { Kernel } from "./kernel.ts"
import { atomicContext } from "./listeners.ts"

const logUnhandled = (agent: string, cause: Cause.Cause<unknown>, call: CallRecord | undefined): Effect.Effect<void> =>
  Effect.annotateLogs(
    Effect.logError(`Unhandled failure in ${call ?? `a task of ${agent}`}`, cause),
    call === undefined ? { agent } : { agent, method: call.method, callId: call.id }
  )

export class Background {
  private readonly kernel: Kernel
  private readonly fibers = new Set<Fiber.Fiber<unknown, unknown>>()

  constructor(kernel: Kernel) {
    this.kernel = kernel
  }

  /** Starts a chore. Closing interrupts only what it marks as interruptible, and waits for the rest. */
  fork(chore: Effect.Effect<void>): void {
    const fiber = outsideCallers(() => Effect.runForkWith(this.kernel.ownContext)(chore, { uninterruptible: true }))
    this.adopt(fiber, undefined)
  }

  /** Reports the fiber's failure, and ends it with the agent. */
  adopt(fiber: Fiber.Fiber<unknown, unknown>, call: CallRecord | undefined): void {
    if (fiber.pollUnsafe() === undefined) this.fibers.add(fiber)
    const inherited = call?.inherited
    fiber.addObserver((exit) => {
      this.fibers.delete(fiber)
      if (Exit.isSuccess(exit)) return
      this.report(exit.cause, call, inherited)
      this.kernel.settle()
    })
  }

  /** Gives a failure to `onUnhandled`, which starts as a listener does. Closing neither interrupts nor awaits it. */
  report(cause: Cause.Cause<unknown>, call: CallRecord | undefined, inherited: Inherited = call?.inherited): void {
    if (Cause.hasInterruptsOnly(cause)) return
    const { name, options, ownContext } = this.kernel
    const log = (unhandled: Cause.Cause<unknown>): Effect.Effect<void> => logUnhandled(name, unhandled, call)
    const onUnhandled = options.onUnhandled
    const reported =
      onUnhandled === undefined
        ? log(cause)
        : Effect.catchCause(
            Effect.suspend(() => onUnhandled(cause, call)),
            (own) => log(Cause.combine(cause, own))
          )
    outsideCallers(() => this.kernel.atomically(atomicContext(withInherited(ownContext, inherited)), reported))
  }

  /** Interrupts them all, and any that their finalizers start. */
  close(): Effect.Effect<void> {
    return Effect.whileLoop({
      while: () => this.fibers.size > 0,
      body: () => Fiber.interruptAll([...this.fibers]),
      step: () => {}
    })
  }
}
