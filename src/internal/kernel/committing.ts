/** The kernel's side of durable state: it says when a run ends, and holds back whatever rests on a commit to come. */
import type * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Outcome } from "../definition/callTypes.ts"
import type { AgentError, Reason } from "../definition/errors.ts"
import type { CallRecord } from "./call.ts"
import type { Kernel } from "./kernel.ts"
import { operation } from "./nesting.ts"
import type { Run } from "./run.ts"
import { disarm } from "./timeLimits.ts"
import { Wait } from "./wait.ts"
import { suspendOn } from "./waiting.ts"

/** An instance's changes on their way to the store. Those of one instance end in order. */
export interface Commit {
  /** `go` runs at once if it has ended. Otherwise the kernel is held meanwhile, and settles afterwards. */
  whenOver(go: (failure: Reason | undefined) => void): void
}

/** What an agent has once it uses a store. None of this runs the user's handlers or listeners. */
export interface Durable {
  /** The last commit that is not durable yet. */
  readonly latest: Commit | undefined
  /** The instance is not loaded, and the store does not answer. */
  readonly isAway: boolean
  /** Commits or drops the changes of a run that has ended, and gives its outcome, which that can turn into a failure. */
  conclude(run: Run, exit: Outcome, mayCommit: boolean): Outcome
  /** Commits the changes of a run that is about to release its call. */
  commitEarly(run: Run): Outcome
  hasChanges(run: Run): boolean
  /** The commit that what the run has read or committed rests on, unless that is durable. */
  awaitedBy(run: Run): Commit | undefined
}

/** Finishes an Executing call or mark with `exit` once a commit is durable. It keeps its room, and holds up no other. */
export const finishAfter = (kernel: Kernel, call: CallRecord, exit: Outcome, commit: Commit): void => {
  const takesRoom = !call.site.isMark && !call.isReleased
  disarm(call)
  if (call.order !== 0) kernel.leaveMailbox(call)
  if (takesRoom) kernel.mailbox.executing++
  call.isHeld = true
  kernel.ownAside.held.push(call)
  if (!call.site.isMark) kernel.ownAside.heldCalls++
  commit.whenOver((failure) => {
    kernel.ownAside.held.remove(call)
    if (!call.site.isMark) kernel.ownAside.heldCalls--
    call.isHeld = false
    if (takesRoom) kernel.mailbox.executing--
    if (failure === undefined || call.site.isMark) kernel.finish(call, "Handled", exit)
    else kernel.finish(call, "Failed", call.failure(failure))
  })
}

/** Waits for a commit, and gives `outcomeOf` its failure, if any. Such a wait is no part of any deadlock. */
const untilOver = <E = never>(
  kernel: Kernel,
  commit: Commit,
  outcomeOf: (failure: Reason | undefined) => Exit.Exit<void, E>
): Effect.Effect<void, E> =>
  operation((resume) => {
    const wait = new Wait(kernel, "commit", undefined)
    commit.whenOver((failure) => wait.end(outcomeOf(failure)))
    return suspendOn(wait, resume)
  })

export const awaitCommit = (run: Run, commit: Commit): Effect.Effect<void, AgentError> =>
  untilOver(run.kernel, commit, (failure) => (failure === undefined ? Exit.void : Exit.fail(run.ownError(failure))))

/** The wait until all that a run has read or committed is durable, if there must be one. */
export const untilDurable = (run: Run): Effect.Effect<void, AgentError> | undefined => {
  const commit = run.kernel.durable?.awaitedBy(run)
  return commit && awaitCommit(run, commit)
}
