/**
 * Carries the chain of waiting calls from process to process.
 *
 * A handler that waits for a call through the cluster leaves a claim in its own process. When a call arrives whose
 * chain names a claim that is here, the claim's run is linked to it in the wait graph, through a relay for each hop
 * between them. Deadlock detection and re-entry then see what they would see in one process.
 */
import type * as Fiber from "effect/Fiber"
import type { CallRecord } from "../../internal/call.ts"
import { closerOf } from "../../internal/handover.ts"
import type { Kernel } from "../../internal/kernel.ts"
import { Run } from "../../internal/run.ts"
import { Executing } from "../../internal/stage.ts"
import { type Actor, Relay, runOf, Wait } from "../../internal/wait.ts"

/** A running call that waits for the next. */
interface Hop {
  readonly label: string
  /** The wait is that of a child fiber, which the handler may not be waiting for. */
  readonly isChild: boolean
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

/** The hops that wait for each call that came through the cluster. */
const waitingFor = new WeakMap<CallRecord, ReadonlyArray<Hop>>()

/** The streams that each fiber has pulled and that are still open. */
export const pulledBy: WeakMap<Fiber.Fiber<unknown, unknown>, Set<string>> = new WeakMap()

const waitOn = (kernel: Kernel, actor: Actor, isChild: boolean, on: Relay): Wait => {
  const wait = new Wait(kernel, "actor", undefined)
  wait.on = on
  wait.link(actor, isChild)
  return wait
}

/** An actor of this process that waits for something elsewhere. */
export class Claim {
  readonly id: string
  readonly actor: Actor
  private readonly waits = new Set<Wait>()

  constructor(id: string, actor: Actor) {
    this.id = id
    this.actor = actor
  }

  open(): void {
    claims.set(this.id, this)
  }

  link(kernel: Kernel, isChild: boolean, on: Relay): Wait {
    for (const wait of this.waits) {
      // An actor has one wait of its own, and the call that the last one led to is over.
      if (!isChild && !wait.isChild) wait.untrack()
      if (wait.actor === undefined) this.waits.delete(wait)
    }
    const wait = waitOn(kernel, this.actor, isChild, on)
    this.waits.add(wait)
    return wait
  }

  end(): void {
    if (claims.get(this.id) === this) claims.delete(this.id)
    for (const wait of this.waits) wait.untrack()
  }
}

const hopsBefore = (run: Run): ReadonlyArray<Hop> => {
  const hops: Array<Hop> = []
  for (let call = run.call; call?.stage === Executing && hops.length < maxHops;) {
    const remote = waitingFor.get(call)
    if (remote !== undefined) return [...remote, ...hops].slice(-maxHops)
    const wait: Wait | undefined = call.caller
    if (!(wait?.actor instanceof Run) || wait.kind === "fork" || wait.kind === "send") break
    hops.unshift({ label: wait.actor.label, isChild: wait.isChild })
    call = wait.actor.call
  }
  return hops
}

/** What a call of this fiber's takes along. The claim must be open for as long as the wait lasts. */
export const depart = (
  fiber: Fiber.Fiber<unknown, unknown>
): { readonly chain: Chain; readonly claim: Claim | undefined } | undefined => {
  const run = runOf(fiber)
  const actor = run ?? closerOf(fiber)
  const pulled = pulledBy.get(fiber)
  if (actor === undefined && !pulled?.size) return undefined
  const streams = [...(pulled ?? [])]
  if (actor === undefined) return { chain: { hops: [], streams }, claim: undefined }
  const claim = new Claim(newId(), actor)
  const last = { label: actor.label!, isChild: run !== undefined && run.fiber !== fiber, claim: claim.id }
  const hops = run === undefined ? [last] : [...hopsBefore(run), last]
  return { chain: { hops, streams }, claim }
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
      if (stream !== undefined) this.waits.push(stream.link(kernel, false, this.relay))
    }
    // Those before the last claim that is here were linked when its own call arrived.
    const start = hops.findLastIndex(({ claim }) => claim !== undefined && claims.has(claim))
    if (start === -1) return
    let next = this.relay
    for (const { isChild, label } of hops.slice(start + 1).reverse()) {
      const relay = new Relay(label)
      this.waits.push((next.calledBy = waitOn(kernel, relay, isChild, next)))
      next = relay
    }
    const isChild = hops.slice(start).some((hop) => hop.isChild)
    this.waits.push((next.calledBy = claims.get(hops[start]!.claim!)!.link(kernel, isChild, next)))
  }

  end(): void {
    for (const wait of this.waits) wait.untrack()
  }
}
