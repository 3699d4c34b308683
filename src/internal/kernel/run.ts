/** Code of the user's that uses a task: a handler from its start to the end of its finalizers, or a task's builder. */
import type * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as Scope from "effect/Scope"
import type { Completion, Outcome } from "../definition/callTypes.ts"
import { explainMissingValue } from "../definition/callValues.ts"
import { type AgentError, isAgentError, makeError, passedOn, type Reason } from "../definition/errors.ts"
import type { Wrapper } from "../definition/method.ts"
import { isInterruptible, stepsOf } from "../runtime/fiberState.ts"
import { step } from "../runtime/step.ts"
import type { List, Node } from "../structures/list.ts"
import type { CallRecord } from "./call.ts"
import { CurrentRun, withInherited } from "./inheritance.ts"
import type { Kernel } from "./kernel.ts"
import { nesting } from "./nesting.ts"
import type { Task } from "./pool.ts"
import { Actor } from "./wait.ts"

const raisedFor = new WeakMap<AgentError, Run>()

export class Run extends Actor implements Node<Run> {
  prev: Run | undefined = undefined
  next: Run | undefined = undefined
  list: List<Run> | undefined = undefined

  readonly kernel: Kernel
  readonly task: Task
  /** Absent for a builder. */
  readonly call: CallRecord | undefined
  /** The run that a re-entry runs for. */
  readonly parent: Run | undefined
  /** The run that took the task: this one, unless it is a re-entry. */
  readonly host: Run
  /** On a host, how many runs still use its task. */
  holds = 0
  scope: Scope.Closeable | undefined = undefined
  /** What the call finishes with, once its interrupted handler has ended. */
  stopping: { readonly completion: Completion; readonly exit: Outcome } | undefined = undefined
  isAbandoned = false
  isReleased = false
  /** Whoever has started its fiber is still on the stack, and will settle. */
  isStarting = false
  /** The store's record of what it has read and changed. */
  transaction: object | undefined = undefined

  constructor(kernel: Kernel, task: Task, call: CallRecord | undefined, parent: Run | undefined) {
    super()
    this.kernel = kernel
    this.task = task
    this.call = call
    this.parent = parent
    this.host = parent?.host ?? this
    this.host.holds++
    kernel.running.push(this)
  }

  override get label(): string {
    return this.call?.toString() ?? `${this.kernel.name}.<build>`
  }

  get hasEnded(): boolean {
    return this.list === undefined
  }

  /** It has no fiber before its handler has begun, nor if that answers with an `Exit`. */
  get isInterruptible(): boolean {
    return this.fiber === undefined || isInterruptible(this.fiber)
  }

  /** An error that is the fate of this run's own call, and not of one that its handler has made. */
  ownError(reason: Reason): AgentError {
    const error = makeError(this.kernel.name, this.call?.method ?? "", reason)
    raisedFor.set(error, this)
    return error
  }

  /** Notes the errors that its handler has only passed on. */
  failWith(cause: Cause.Cause<unknown>): void {
    explainMissingValue(cause, this)
    for (const reason of cause.reasons) {
      const error = reason._tag === "Fail" ? reason.error : undefined
      if (isAgentError(error) && raisedFor.get(error) !== this) passedOn.add(error)
    }
  }

  interrupt(): void {
    // A fiber that is on the stack, or made to yield, leaves its wait only later. It is not stuck meanwhile.
    if (this.isInterruptible) this.wait = undefined
    nesting.depth++
    try {
      this.fiber?.interruptUnsafe()
    } finally {
      nesting.depth--
    }
  }

  /** Runs `effect` on a root fiber, which belongs to the agent and to no caller. */
  fork(
    context: Context.Context<never>,
    effect: Effect.Effect<unknown, unknown>,
    onExit: (exit: Outcome, run: Run) => void,
    options?: Effect.RunOptions
  ): void {
    const opening = step(open, this, effect)
    const ops = nesting.ops
    this.isStarting = true
    const fiber = Effect.runForkWith(Context.addUnsafe(context, CurrentRun.key, this))(opening, options)
    this.isStarting = false
    nesting.ops = ops + stepsOf(fiber)
    const exit = fiber.pollUnsafe()
    if (exit !== undefined) return onExit(exit, this)
    this.fiber = fiber
    fiber.addObserver(this.fiberEnded.bind(this, onExit))
  }

  private fiberEnded(onExit: (exit: Outcome, run: Run) => void, exit: Outcome): void {
    if (this.call !== undefined) this.kernel.awaitStack(false)
    this.kernel.change(onExit, exit, this)
  }
}

/** Notes a run's fiber first thing, because the effect may wait or be stopped before `runForkWith` returns. */
const open = (run: Run, effect: Effect.Effect<unknown, unknown>, fiber: Fiber.Fiber<unknown, unknown>) => {
  run.fiber = fiber
  return effect
}

const beginHandler = (run: Run, call: CallRecord): Effect.Effect<unknown, unknown> => {
  let effect: Effect.Effect<unknown, unknown> | undefined
  try {
    const result = run.task.handlers![call.site.member.name]!(call.payload)
    effect = call.pipe === undefined ? (result as typeof effect) : call.pipe.produce(result)
  } catch (defect) {
    effect = Exit.die(defect)
  }
  // Plain reads come before Effect's own guards here, whose `in` is slow on values of many shapes.
  if (effect?.[Effect.TypeId] !== undefined) return effect
  return Exit.die(new TypeError(`The handler of ${call} must return an Effect`))
}

const beginWrapped = (run: Run, call: CallRecord): Effect.Effect<unknown, unknown> =>
  [call.site.member.wrapper as Wrapper<Run> | undefined, call.takeWrapper()].reduce(
    (inner, wrapper) => (wrapper === undefined ? inner : Effect.suspend(() => wrapper(run, inner))),
    Effect.suspend(() => beginHandler(run, call))
  )

const begin = (run: Run, call: CallRecord): Effect.Effect<unknown, unknown> =>
  call.site.member.wrapper === undefined && !call.isWrapped ? beginHandler(run, call) : beginWrapped(run, call)

const beginAfterGates = (run: Run, call: CallRecord): Effect.Effect<unknown, unknown> => {
  const releases = run.kernel.audience!.gates.flatMap((gate) => gate.release(call) ?? [])
  return Effect.flatMap(Effect.forEach(releases, Deferred.await), () => begin(run, call))
}

/** Runs a call's handler, and tells the kernel when it and its finalizers have ended. */
export const runHandler = (run: Run, call: CallRecord): void => {
  const kernel = run.kernel
  const effect = kernel.audience?.holds(call) ? beginAfterGates(run, call) : begin(run, call)
  // An answer that is already there needs neither a fiber nor a context.
  if ((effect as Partial<Outcome>)._tag !== undefined && Exit.isExit(effect)) return kernel.endRun(run, call, effect)
  if (call.isFinished) return kernel.endRun(run, call, Exit.void)
  run.scope = Scope.makeUnsafe()
  run.fork(contextOf(run, call), effect, closeScope)
}

const contextOf = (run: Run, call: CallRecord): Context.Context<never> =>
  Context.addUnsafe(withInherited(run.kernel.handlerContext, call.inherited), Scope.Scope.key, run.scope)

const closeScope = (exit: Outcome, run: Run): void => {
  const finalizers = Scope.closeUnsafe(run.scope!, exit)
  if (finalizers === undefined) end(exit, run)
  else runFinalizers(run, exit, finalizers)
}

const runFinalizers = (run: Run, exit: Outcome, finalizers: Effect.Effect<void>): void => {
  const closing = Effect.onExit(exit, () => finalizers)
  run.fork(contextOf(run, run.call!), closing, end, { uninterruptible: true })
}

const end = (exit: Outcome, run: Run): void => run.kernel.endRun(run, run.call!, exit)
