/** Making and closing agents. Agents that call each other are one group; an agent made alone is a group of one. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import type { Options } from "../definition/agentTypes.ts"
import type { Blueprint } from "../definition/blueprint.ts"
import type { Outcome } from "../definition/callTypes.ts"
import { Closed } from "../definition/errors.ts"
import { withLimits } from "../definition/limits.ts"
import { runOptions } from "../definition/runOptions.ts"
import { enrol, isPlain } from "../definition/storeTypes.ts"
import { planOf } from "../definition/taskSources.ts"
import { makeClient } from "./client.ts"
import { supervised } from "./deadlock.ts"
import { dropQueued } from "./dispatch.ts"
import { siblings } from "./intake.ts"
import { Kernel } from "./kernel.ts"
import { operation } from "./nesting.ts"
import { enter, leave } from "./registry.ts"
import { endReleased } from "./releasing.ts"
import { Run } from "./run.ts"
import { outlivingRunSync, ownContextOf, surround } from "./surroundings.ts"
import { type Actor, runOf, Wait } from "./wait.ts"
import { currentFiber, suspendOn, waitForAgent } from "./waiting.ts"

export interface Member {
  readonly blueprint: Blueprint
  readonly source: unknown
  readonly options: Options | undefined
}

/** Refuses new calls, drops the queued ones and interrupts whatever runs. `dispatch` drops the rest of a backlog. */
const shut = (kernel: Kernel): void => {
  if (kernel.isClosed) return
  kernel.phase = "closed"
  // Held, so that no call is admitted into the room that the others leave.
  kernel.held++
  dropQueued(kernel)
  for (const run of kernel.running.toArray()) {
    if (run.call === undefined) run.isAbandoned = true
    if (run.call === undefined || run.call.isFinished) run.interrupt()
    else kernel.stop(run.call, "Closed", run.call.failure(new Closed()), true, false)
  }
  endReleased(kernel, kernel.aside?.released.toArray() ?? [])
  kernel.held--
  kernel.settle()
}

export const drain = Effect.fnUntraced(function* (kernels: ReadonlyArray<Kernel>) {
  const draining = kernels.filter((kernel) => kernel.phase === "open" && kernel.options.drain !== undefined)
  const group = new Set(kernels)
  const timers = draining.map((kernel) => {
    kernel.phase = "draining"
    siblings.set(kernel, group)
    kernel.isPaused = false
    const millis = kernel.options.drain!
    return millis === Infinity ? undefined : kernel.deadlines.set(kernel.deadlines.after(millis), shut, kernel)
  })
  for (const kernel of kernels) if (kernel.phase === "open") shut(kernel)
  for (const kernel of draining) {
    endReleased(kernel, kernel.aside?.released.toArray().filter(({ call }) => call!.pipe !== undefined) ?? [])
    kernel.settle()
  }
  // An idle agent stays open while a sibling may still call it.
  const findBusy = (): Array<Kernel> => draining.filter((kernel) => !kernel.isDrained)
  for (let busy = findBusy(); busy.length > 0; busy = findBusy()) {
    for (const kernel of busy) yield* waitForAgent(kernel, "drained", false)
  }
  draining.forEach((kernel, index) => timers[index] && kernel.deadlines.clear(timers[index]))
})

export const closeNow = Effect.fnUntraced(function* (kernels: ReadonlyArray<Kernel>, exit: Outcome) {
  kernels.forEach(shut)
  for (const kernel of kernels) yield* waitForAgent(kernel, "end", false)
  for (const kernel of kernels.toReversed()) {
    yield* kernel.background.close()
    yield* kernel.pool.close(exit)
    // A task's finalizer may have made a call, whose listeners are running now.
    yield* kernel.background.close()
    kernel.settle()
    leave(kernel)
  }
})

/** Whether `run` is one of these agents' own, or is awaited by one through a chain of waiting calls. */
const holdsUp = (run: Run | undefined, kernels: ReadonlyArray<Kernel>): boolean => {
  for (let actor: Actor | undefined = run; actor instanceof Run; actor = actor.call?.caller?.actor) {
    if (kernels.includes(actor.kernel)) return true
  }
  return false
}

/** Closing waits for every handler, so whoever holds one up can't wait for that. */
export const runClosing = (
  kernelsNow: () => ReadonlyArray<Kernel>,
  closing: Effect.Effect<unknown>
): Effect.Effect<unknown> =>
  Effect.withFiber((fiber) =>
    holdsUp(runOf(fiber), kernelsNow())
      ? Effect.forkDetach(closing, { startImmediately: true, uninterruptible: true })
      : closing
  )

const close = (kernels: ReadonlyArray<Kernel>, exit: Outcome): Effect.Effect<unknown> =>
  runClosing(() => kernels, Effect.andThen(drain(kernels), closeNow(kernels, exit)))

/** Builds all tasks at once, since one builder may call the agent of another, and stops at the first failure. */
const build = (
  kernels: ReadonlyArray<Kernel>,
  members: ReadonlyArray<Member>,
  makerContext: Context.Context<never>
): Effect.Effect<unknown, unknown> =>
  Effect.suspend(() => {
    let failure: Outcome | undefined = undefined
    let current: Wait | undefined = undefined
    const onBuilt = (exit: Outcome): void => {
      if (Exit.isFailure(exit)) failure ??= exit
      current?.end(Exit.void)
      current?.kernel.settle()
    }
    const runs = kernels.flatMap((kernel, i) =>
      kernel.isClosed ? [] : kernel.pool.open(members[i]!.source, { onBuilt, makerContext })
    )
    for (const kernel of kernels) kernel.settle()
    const next: Effect.Effect<unknown, unknown> = operation((resume) => {
      const run = runs.find((each) => !each.hasEnded)
      if (failure !== undefined || run === undefined) return resume(failure ?? Exit.void)
      current = new Wait(run.kernel, "actor", undefined)
      current.on = run
      current.track(currentFiber())
      return suspendOn(current, () => resume(next))
    })
    return next
  })

/** Makes the mailboxes, then the tasks. Gives the clients in the order of `members`. */
export const makeGroup = (members: ReadonlyArray<Member>): Effect.Effect<ReadonlyArray<object>, unknown, Scope.Scope> =>
  Effect.uninterruptibleMask((restore) =>
    Effect.contextWith((makerContext: Context.Context<Scope.Scope>) => {
      const context = ownContextOf(makerContext)
      const kernels = members.map(({ blueprint, source, options }) => {
        const name = blueprint.name
        const settings = withLimits(name, blueprint.settings, options)
        return new Kernel(blueprint, planOf(name, source), settings, runOptions(name, options), context)
      })
      const clients = kernels.map(makeClient)
      const withClients = (base: Context.Context<never>): Context.Context<never> =>
        members.reduce((all, { blueprint }, i) => Context.add(all, blueprint.key, clients[i]), base)
      surround(kernels, context, withClients)
      kernels.forEach(enter)
      const forBuilders = withClients(supervised(outlivingRunSync(makerContext)))
      const built = Effect.onError(restore(build(kernels, members, forBuilders)), (cause) =>
        closeNow(kernels, Exit.failCause(cause))
      )
      // Bound, because a closure would keep all of this alive with the agents.
      const closesWithScope = Scope.addFinalizerExit(
        Context.get(makerContext, Scope.Scope),
        close.bind(undefined, kernels)
      )
      const enrolled = enrol(makerContext, () =>
        members.flatMap(({ blueprint, source }, i) =>
          blueprint.members[0]?.isOnThread
            ? []
            : { blueprint, source, clientOf: () => clients[i]!, isHere: isPlain, drain: kernels[i]!.options.drain }
        )
      )
      return Effect.as(Effect.andThen(Effect.andThen(closesWithScope, built), enrolled), clients)
    })
  )
