/** The server's record of one call. */
import * as Effect from "effect/Effect"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import { type Call, type Completion, State } from "../../../internal/definition/callTypes.ts"
import { Finished, type Stage, Starting } from "../../../internal/definition/stage.ts"
import * as media from "../media.ts"
import type { Route } from "../route.ts"
import type { Outcome } from "./outcome.ts"
import { timeNames } from "./representation.ts"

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
