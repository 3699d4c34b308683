/** `Call.release`: a handler gives its task back and its call leaves the mailbox, while its fiber goes on. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { type AgentError, CapacityExceeded, Closed, Unsupported } from "../definition/errors.ts"
import { offsetLongLife } from "../runtime/pretenuring.ts"
import { untilDurable } from "./committing.ts"
import { CurrentRun } from "./inheritance.ts"
import type { Kernel } from "./kernel.ts"
import { recordRelease } from "./metrics.ts"
import { operation } from "./nesting.ts"
import type { Run } from "./run.ts"
import { disarm } from "./timeLimits.ts"
import { currentFiber } from "./waiting.ts"

const refusalOf = (run: Run): AgentError | undefined => {
  if (run.call!.site.member.isOnThread) return run.ownError(new Unsupported({ operation: "Call.release" }))
  const { accepted, pending, released, timeout } = run.kernel.settings
  if (run.kernel.released < released) return undefined
  const limits = { accepted, pending, released, timeout: Duration.millis(timeout) }
  return run.ownError(new CapacityExceeded({ limit: "pending", ...limits }))
}

const stepAside = (run: Run): void => {
  const { kernel, task } = run
  const call = run.call!
  kernel.running.remove(run)
  kernel.ownAside.released.push(run)
  run.isReleased = true
  ;(task.released ??= new Set()).add(run)
  kernel.leaveMailbox(call)
  kernel.ownAside.releasedCalls++
  call.isReleased = true
  if (kernel.options.metrics) recordRelease(call)
  if (call.pipe !== undefined) disarm(call)
  kernel.giveUpTask(run)
  offsetLongLife()
}

export const release: Effect.Effect<void, AgentError> = operation((resume) => {
  const run = currentFiber().getRef(CurrentRun)
  if (run?.call === undefined) return resume(Effect.die(new Error("Call.release is only available inside a handler")))
  const { call, kernel } = run
  if (run.hasEnded) return resume(Exit.void)
  // Another of its fibers may have released it only just now.
  if (run.isReleased) return resume(untilDurable(run) ?? Exit.void)
  // An abandoned or cancelled handler keeps its task to its end, as whoever stopped it expects.
  if (call.isFinished || run.stopping !== undefined) {
    // Its changes are lost, so it must not go on as if they were durable.
    return resume(kernel.durable?.hasChanges(run) ? Effect.interrupt : Exit.void)
  }
  const refusal = refusalOf(run)
  if (refusal !== undefined) return resume(Exit.fail(refusal))
  const committed = kernel.durable?.commitEarly(run) ?? Exit.void
  if (Exit.isFailure(committed)) return resume(committed as Exit.Exit<never, AgentError>)
  stepAside(run)
  if (kernel.phase === "draining" && call.pipe !== undefined) endReleased(kernel, [run])
  // Whoever is starting it goes on to the next call, so a backlog of such calls neither nests nor changes its order.
  if (!run.isStarting) kernel.settle()
  const durable = untilDurable(run)
  if (durable === undefined && call.pipe === undefined) return resume(Exit.void)
  resume(Effect.andThen(durable ?? Effect.void, () => call.pipe?.flush() ?? Effect.void))
})

/** Ends released calls with `Closed`. The caller must settle. */
export const endReleased = (kernel: Kernel, runs: Iterable<Run>): void => {
  kernel.held++
  for (const run of Array.from(runs)) {
    if (run.call!.isFinished) run.interrupt()
    else kernel.stop(run.call!, "Closed", run.call!.failure(new Closed()), true, false)
  }
  kernel.held--
}
