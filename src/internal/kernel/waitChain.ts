/**
 * Carries the chain of waiting calls from process to process.
 *
 * A handler that waits for a call in another process leaves a claim in its own process. When a call arrives whose
 * chain names a claim that is here, the claim's run is linked to it in the wait graph, through a relay for each hop
 * between them. Deadlock detection and re-entry then see what they would see in one process.
 */
import * as Effect from "effect/Effect"
import type * as Scheduler from "effect/Scheduler"
import { Executing } from "../definition/stage.ts"
import { type AnyFiber, isInterruptible } from "../runtime/fiberState.ts"
import type { CallRecord } from "./call.ts"
import { dependenceOn } from "./joinedWaits.ts"
import { closerOf } from "./keeping.ts"
import type { Kernel } from "./kernel.ts"
import { Run } from "./run.ts"
import { type Actor, Relay, runOf, Wait } from "./wait.ts"

/** A running call that waits for the next. */
interface Hop {
  readonly label: string
  /** The wait is that of a child fiber, and the handler may move without it. */
  readonly isChild: boolean
  /** The handler was not waiting for that fiber at all. */
  readonly isAside?: true
  readonly claim?: string
}

export interface Chain {
  /** The first caller first. */
  readonly hops: ReadonlyArray<Hop>
  /** The streams that wait for the caller's next pull. */
  readonly streams: ReadonlyArray<string>
}

/** Older hops are left out, so that a deep recursion does not send ever longer messages. */
const maxHops = 256

let process: string | undefined
let count = 0

/** Unique among all processes. */
export const newId = (): string => `${(process ??= crypto.randomUUID())}/${++count}`

const claims = new Map<string, Claim>()

/** The hops that wait for each call that came from another process. */
const waitingFor = new WeakMap<CallRecord, ReadonlyArray<Hop>>()

/** The streams that each fiber has pulled and that are still open. */
export const pulledBy: WeakMap<AnyFiber, Set<string>> = new WeakMap()

/** The calls of each actor that leave on the scheduler's next turn. */
const lines = new WeakMap<Actor, { readonly dispatcher: Scheduler.SchedulerDispatcher; length: number }>()

const waitOn = (kernel: Kernel, actor: Actor, isChild: boolean, on: Relay): Wait => {
  const wait = new Wait(kernel, "actor", undefined)
  wait.on = on
  wait.link(actor, isChild)
  return wait
}

const hopOf = (actor: Actor, child: AnyFiber | undefined): Hop => {
  const dependence = child === undefined ? "total" : dependenceOn(child, actor)
  return { label: actor.label!, isChild: dependence !== "total", ...(dependence === "none" && { isAside: true }) }
}

/** An actor of this process that waits for something elsewhere, itself or on a child fiber. */
export class Claim {
  readonly id: string
  readonly actor: Actor
  private readonly fiber: AnyFiber | undefined
  private readonly isInterruptible: boolean
  private wait: Wait | undefined = undefined

  constructor(id: string, actor: Actor, fiber?: AnyFiber) {
    this.id = id
    this.actor = actor
    this.fiber = fiber
    this.isInterruptible = fiber !== undefined && isInterruptible(fiber)
  }

  private get isChild(): boolean {
    return this.fiber !== undefined && this.fiber !== this.actor.fiber
  }

  get hop(): Hop {
    return { ...hopOf(this.actor, this.isChild ? this.fiber : undefined), claim: this.id }
  }

  /** Only once its parent has gone on can a child's hop say whether that waits for it. Later calls stay behind it. */
  inTurn<A, E, R>(call: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> {
    const { actor } = this
    if (!this.isChild && !lines.has(actor)) return call
    const turn = Effect.callback<void>((resume) => {
      const line = lines.get(actor) ?? { dispatcher: this.fiber!.cache.scheduler.makeDispatcher(), length: 0 }
      lines.set(actor, line)
      line.length++
      line.dispatcher.scheduleTask(() => {
        if (--line.length === 0) lines.delete(actor)
        resume(Effect.void)
      }, 0)
    })
    return Effect.andThen(turn, call)
  }

  open(): void {
    claims.set(this.id, this)
  }

  link(kernel: Kernel, on: Relay): Wait {
    // A fiber has one wait, and the call that the last one led to is over.
    this.wait?.untrack()
    const wait = (this.wait = waitOn(kernel, this.actor, this.isChild, on))
    if (this.fiber !== undefined) wait.belongTo(this.fiber, this.isInterruptible)
    wait.block()
    return wait
  }

  end(): void {
    if (claims.get(this.id) === this) claims.delete(this.id)
    this.wait?.untrack()
  }
}

const hopsBefore = (run: Run): ReadonlyArray<Hop> => {
  const hops: Array<Hop> = []
  for (let call = run.call; call?.stage === Executing && hops.length < maxHops;) {
    const remote = waitingFor.get(call)
    if (remote !== undefined) return [...remote, ...hops].slice(-maxHops)
    const wait: Wait | undefined = call.caller
    if (!(wait?.actor instanceof Run) || wait.kind === "fork" || wait.kind === "send") break
    hops.unshift(hopOf(wait.actor, wait.isChild ? wait.fiber : undefined))
    call = wait.actor.call
  }
  return hops
}

/** What a call of this fiber's takes along. The claim must be open for as long as the wait lasts. */
const depart = (fiber: AnyFiber): { readonly chain: () => Chain; readonly claim: Claim | undefined } | undefined => {
  const run = runOf(fiber)
  const actor = run ?? closerOf(fiber)
  const pulled = pulledBy.get(fiber)
  if (actor === undefined && !pulled?.size) return undefined
  const streams = [...(pulled ?? [])]
  const claim = actor && new Claim(newId(), actor, fiber)
  const chain = (): Chain => ({ hops: [...(run ? hopsBefore(run) : []), ...(claim ? [claim.hop] : [])], streams })
  return { chain, claim }
}

/** Runs a wait of `fiber`'s with the chain that it takes along. */
export const withChain = <A, E, R>(
  fiber: AnyFiber,
  wait: (chain: Chain | undefined) => Effect.Effect<A, E, R>
): Effect.Effect<A, E, R> => {
  const departure = depart(fiber)
  if (departure?.claim === undefined) return wait(departure?.chain())
  const { chain, claim } = departure
  const opened = Effect.suspend(() => (claim.open(), wait(chain())))
  return Effect.ensuring(claim.inTurn(opened), Effect.sync(claim.end.bind(claim)))
}

/** Names the wait of the one who made a call. */
export const claimOf = (chain: Chain | undefined): string | undefined => chain?.hops.at(-1)?.claim

/** The run that made a call, if it is in this process. */
export const callerOf = (chain: Chain | undefined): Run | undefined => {
  const actor = claims.get(claimOf(chain) ?? "")?.actor
  return actor instanceof Run ? actor : undefined
}

/** A call's caller, as the wait graph of this process sees it. */
export class Arrival {
  readonly relay: Relay = new Relay()
  private readonly waits: Array<Wait> = []

  /** The chain goes on through a call only if it `isAwaited` to its end. */
  constructor(call: CallRecord, { hops, streams }: Chain, isAwaited: boolean) {
    const kernel = call.site.kernel
    if (isAwaited) waitingFor.set(call, hops)
    for (const id of streams) {
      const stream = claims.get(id)
      if (stream !== undefined) this.waits.push(stream.link(kernel, this.relay))
    }
    // Those before the last claim that is here were linked when its own call arrived.
    const start = hops.findLastIndex(({ claim }) => claim !== undefined && claims.has(claim))
    if (start === -1) return
    let next = this.relay
    for (const { isAside, isChild, label } of hops.slice(start + 1).reverse()) {
      const relay = new Relay(label)
      relay.awaitsChild = isChild && !isAside
      this.waits.push((next.calledBy = waitOn(kernel, relay, isChild, next)))
      next = relay
    }
    this.waits.push((next.calledBy = claims.get(hops[start]!.claim!)!.link(kernel, next)))
  }

  end(): void {
    for (const wait of this.waits) wait.untrack()
  }
}
