/** What a store does with a running agent. */
import type * as Effect from "effect/Effect"
import type * as Tracer from "effect/Tracer"
import type { Reason } from "../definition/errors.ts"
import type { Wrapper } from "../definition/method.ts"
import { Finished } from "../definition/stage.ts"
import type { CallRecord } from "./call.ts"
import { invoke } from "./invocation.ts"
import type { Kernel } from "./kernel.ts"
import { acknowledge, prepare, type Received } from "./relaying.ts"
import { endReleased } from "./releasing.ts"
import type { Run } from "./run.ts"
import type { Site } from "./site.ts"
import { startLinkedTrace } from "./tracing.ts"
import { Wait } from "./wait.ts"
import { currentFiber, waitForCall, watch } from "./waiting.ts"

export { awaitCommit, untilDurable } from "./committing.ts"
export { release } from "./releasing.ts"
export { recordingParent } from "./tracing.ts"

/** Nothing is started, and nobody woken, until all of `change` is done. */
export const atOnce = (kernel: Kernel, change: () => void): void => {
  kernel.held++
  try {
    change()
  } finally {
    kernel.held--
  }
  kernel.settle()
}

/** Has every task built anew. A released call ends with its `failureOf`, or else with `Closed`. Inside `atOnce`. */
export const rebuild = (kernel: Kernel, failureOf: (run: Run) => Reason | undefined): void => {
  kernel.pool.renewAll(kernel.keeper === undefined ? "atOnce" : "onDemand")
  const released = kernel.aside?.released.toArray() ?? []
  for (const run of released) {
    const failure = failureOf(run)
    if (failure !== undefined) kernel.stop(run.call!, "Failed", run.call!.failure(failure), true, false)
  }
  endReleased(kernel, released)
}

export const untilFinished = (call: CallRecord): Effect.Effect<void> => waitForCall(call, "state", Finished)

/** Makes a new call like this one, and waits for it. */
export const callAgain = ({ payload, site }: CallRecord): Effect.Effect<unknown, unknown> =>
  invoke(site, "reply", payload, undefined)

export interface Posting extends Received {
  readonly wrapper: Wrapper<Run>
  /** The span in which it was sent. */
  readonly link: Tracer.AnySpan | undefined
  /** These two run in the middle of a change. */
  readonly onMade: (call: CallRecord) => void
  readonly onFinished: () => void
}

/** Makes the call of a stored message, which has no caller. No lack of room turns it away. */
export const post = (site: Site, posting: Posting): void => {
  const call = prepare(site, posting)
  call.madeBy("fork")
  call.wrap(posting.wrapper)
  acknowledge(call)
  if (posting.link !== undefined) startLinkedTrace(call, currentFiber(), posting.link)
  const wait = new Wait(site.kernel, "state", call)
  wait.onEnd = posting.onFinished
  posting.onMade(call)
  watch(wait, call)
  site.kernel.submit(call, undefined)
}
