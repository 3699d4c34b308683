/** The server's record of each call: those that are unfinished, and the finished ones while they are kept. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Latch from "effect/Latch"
import { type Call, type Completion, State } from "../../../../internal/definition/callTypes.ts"
import { Finished, type Stage, Starting } from "../../../../internal/definition/stage.ts"
import type { Settings } from "../../model/callSettings.ts"
import type { Route } from "../../model/route.ts"
import { timeNames } from "../../wire/callResource.ts"
import * as media from "../../wire/mediaTypes.ts"
import type { Outcome } from "./outcome.ts"

/** An `Idempotency-Key` with its scope, and the digest of the payload that it came with. */
export interface Claim {
  readonly key: string
  readonly fingerprint: string
}

export class Resource {
  readonly id: string
  readonly route: Route
  /** Absent if it was made with no credentials. */
  readonly owner: string | undefined
  readonly claim: Claim | undefined
  stage: Stage = Starting
  /** By stage. A state that was skipped has none. */
  readonly times: Array<number | undefined>
  isAccepted = false
  /** Only until it is Finished, since it holds the payload. */
  call: Call | undefined = undefined
  completion: Completion | undefined = undefined
  /** Set when nothing more will be heard: it is Finished, it was refused, or the server has closed. */
  outcome: Outcome | undefined = undefined
  /** The one that finished after it. */
  next: Resource | undefined = undefined
  private waiters: Set<() => void> | undefined = undefined

  constructor(id: string, route: Route, owner: string | undefined, claim: Claim | undefined, now: number) {
    this.id = id
    this.route = route
    this.owner = owner
    this.claim = claim
    this.times = [now, undefined, undefined, undefined, undefined]
  }

  get isOver(): boolean {
    return this.outcome !== undefined
  }

  advance(stage: Stage, now: number): void {
    if (stage <= this.stage) return
    this.stage = stage
    this.times[stage] = now
    this.wake()
  }

  accept(): void {
    this.isAccepted = true
    this.wake()
  }

  end(outcome: Outcome): void {
    this.outcome = outcome
    this.call = undefined
    this.wake()
    this.waiters = undefined
  }

  finish(completion: Completion, outcome: Outcome, now: number): void {
    this.completion = completion
    this.stage = Finished
    this.times[Finished] = now
    this.end(outcome)
  }

  /** Waits until something is so, or the call is over. */
  until(isSo: () => boolean = () => false): Effect.Effect<void> {
    return Effect.callback((resume) => {
      if (this.isOver || isSo()) return resume(Effect.void)
      const waiters = (this.waiters ??= new Set())
      const check = (): void => {
        if (!this.isOver && !isSo()) return
        waiters.delete(check)
        resume(Effect.void)
      }
      waiters.add(check)
      return Effect.sync(() => waiters.delete(check))
    })
  }

  /** The representation, as it was at `stage`. */
  toText(stage: number = this.stage, extra?: object): string {
    const { completion, id, outcome, route } = this
    const times = this.times.flatMap((time, index) =>
      time === undefined || index > stage ? [] : [[timeNames[index], new Date(time).toISOString()]]
    )
    const state = State.literals[stage]
    const head = { id, agent: route.agent.key, method: route.name, state, times: Object.fromEntries(times), ...extra }
    if (stage !== Finished) return JSON.stringify(head)
    return `${JSON.stringify({ ...head, completion }).slice(0, -1)},${outcome!.json.slice(1)}`
  }

  toResponse(status: number, headers: Record<string, string | undefined>, extra?: object) {
    const options = { status, contentType: media.json, headers: { "cache-control": "no-store", ...headers } }
    return HttpServerResponse.text(this.toText(this.stage, extra), options)
  }

  private wake(): void {
    for (const check of Array.from(this.waiters ?? [])) check()
  }
}

/** A platform's timer may not take a longer one. */
const longestSleep = 86_400_000

export const makeStore = Effect.fnUntraced(function* ({ count, time }: Settings["retention"]) {
  const clock = yield* Clock.Clock
  const byId = new Map<string, Resource>()
  const byKey = new Map<string, Resource>()
  const hasFinished = Latch.makeUnsafe()
  let oldest: Resource | undefined
  let newest: Resource | undefined
  let kept = 0

  const remove = ({ claim, id }: Resource): void => {
    byId.delete(id)
    if (claim !== undefined) byKey.delete(claim.key)
  }

  const timeLeft = ({ times }: Resource): number => times[Finished]! + time - clock.currentTimeMillisUnsafe()

  const evict = (): void => {
    while (oldest !== undefined && (kept > count || timeLeft(oldest) <= 0)) {
      const evicted = oldest
      oldest = evicted.next
      // A slow reader of an evicted call must not keep all the later ones.
      evicted.next = undefined
      kept--
      remove(evicted)
    }
    if (oldest !== undefined) return
    newest = undefined
    hasFinished.closeUnsafe()
  }

  // One timer, and only while something is kept, frees the memory of a server that nobody asks.
  const sweep = Effect.suspend(() => {
    evict()
    return oldest === undefined ? hasFinished.await : Effect.sleep(Math.min(timeLeft(oldest), longestSleep))
  })
  if (time !== Infinity) yield* Effect.forkScoped(Effect.forever(sweep))

  return {
    add: (resource: Resource): void => {
      byId.set(resource.id, resource)
      if (resource.claim !== undefined) byKey.set(resource.claim.key, resource)
    },
    remove,
    /** Starts the retention of a call that has just finished. */
    retain: (resource: Resource): void => {
      if (newest === undefined) oldest = resource
      else newest.next = resource
      newest = resource
      kept++
      evict()
      if (oldest !== undefined) hasFinished.openUnsafe()
    },
    find: (id: string): Resource | undefined => (evict(), byId.get(id)),
    findByKey: (key: string): Resource | undefined => (evict(), byKey.get(key))
  }
})
