/** The one object behind a call. It is what users hold as a `Call`, and its own node in the mailbox's lists. */
import * as Exit from "effect/Exit"
import * as Inspectable from "effect/Inspectable"
import {
  type Call,
  type Completion,
  describeCall,
  nextCallId,
  type Outcome,
  State,
  type Times,
  TypeId,
  type WaitsFor
} from "../definition/callTypes.ts"
import { type AgentError, makeError, type Reason } from "../definition/errors.ts"
import type { Wrapper } from "../definition/method.ts"
import { Finished, type Stage, Starting } from "../definition/stage.ts"
import type { AsyncContext } from "../runtime/asyncContext.ts"
import type { Ordered } from "../structures/bucketQueue.ts"
import type { Timer } from "../structures/deadlines.ts"
import type { List } from "../structures/list.ts"
import type { Inherited } from "./inheritance.ts"
import type { Registration } from "./listeners.ts"
import type { Run } from "./run.ts"
import type { Site } from "./site.ts"
import type { Pipe } from "./streaming.ts"
import type { Trace } from "./tracing.ts"
import type { Wait } from "./wait.ts"
import { waitsFor } from "./waitsFor.ts"

const oneWay = 1
const reentry = 2
const unseen = 4
const released = 8
const held = 16
const wrapped = 32
const acknowledged = 64

const wrappers = new WeakMap<CallRecord, Wrapper<Run>>()

export class CallRecord implements Call, Ordered<CallRecord> {
  readonly id: number = nextCallId()
  readonly site: Site
  payload: unknown
  data: unknown = undefined
  stage: Stage = Starting
  exit: Outcome | undefined = undefined
  completion: Completion | undefined = undefined

  created: number
  accepted: number | undefined = undefined
  started: number | undefined = undefined
  finished: number | undefined = undefined

  priority: number
  /** The call's own time limits, if it has any. */
  limits: TimeLimits | undefined = undefined
  timer: Timer | undefined = undefined

  /** Its place in the order of arrival, and its neighbours there. Zero while it is not in the mailbox. */
  order = 0
  earlier: CallRecord | undefined = undefined
  later: CallRecord | undefined = undefined
  /** Its place in its site's lane or, later, among the calls that are held. */
  prev: CallRecord | undefined = undefined
  next: CallRecord | undefined = undefined
  list: List<CallRecord> | undefined = undefined

  /** The wait of whoever made the call, while it lasts. */
  caller: Wait | undefined = undefined
  watchers: Set<Wait> | undefined = undefined
  listeners: ReadonlyArray<Registration> | undefined = undefined
  inherited: Inherited = undefined
  /** What its handler will start in, if that is not on its caller's stack. */
  asyncContext: AsyncContext | undefined = undefined
  /** Set from its start until its handler ends, which is after it is Finished if it was abandoned. */
  run: Run | undefined = undefined
  pipe: Pipe | undefined = undefined
  trace: Trace | undefined = undefined
  /** One field for all, because a backlog has very many calls. */
  private flags = 0

  constructor(site: Site, payload: unknown, created: number) {
    this.site = site
    this.payload = payload
    this.created = created
    this.priority = site.settings.priority
  }

  get [TypeId](): typeof TypeId {
    return TypeId
  }

  get agent(): string {
    return this.site.kernel.name
  }

  get method(): string {
    return this.site.member.name
  }

  get state(): State {
    return State.literals[this.stage]
  }

  get isFinished(): boolean {
    return this.stage === Finished
  }

  get isOneWay(): boolean {
    return (this.flags & oneWay) !== 0
  }

  get isReentry(): boolean {
    return (this.flags & reentry) !== 0
  }

  /** No code of the user's has been given it, so nobody can ask when it finished. */
  get isUnseen(): boolean {
    return (this.flags & unseen) !== 0
  }

  get isReleased(): boolean {
    return (this.flags & released) !== 0
  }

  set isReleased(is: boolean) {
    this.flags = is ? this.flags | released : this.flags & ~released
  }

  /** Its handler has ended, and its outcome waits for a commit. */
  get isHeld(): boolean {
    return (this.flags & held) !== 0
  }

  set isHeld(is: boolean) {
    this.flags = is ? this.flags | held : this.flags & ~held
  }

  /** Whether this one call's handler runs inside a wrapper, around its method's own. */
  get isWrapped(): boolean {
    return (this.flags & wrapped) !== 0
  }

  /** A wrapper that refers to its call would keep both past the young collections, so it is given only once. */
  takeWrapper(): Wrapper<Run> | undefined {
    if ((this.flags & wrapped) === 0) return undefined
    const wrapper = wrappers.get(this)
    wrappers.delete(this)
    this.flags &= ~wrapped
    return wrapper
  }

  /** After `madeBy`. */
  wrap(wrapper: Wrapper<Run>): void {
    this.flags |= wrapped
    wrappers.set(this, wrapper)
  }

  /** It was acknowledged before it came here, so it waits for room however many others do, and however long. */
  get isAcknowledged(): boolean {
    return (this.flags & acknowledged) !== 0
  }

  /** After `madeBy`. */
  acknowledge(): void {
    this.flags |= acknowledged
  }

  /** Notes how it is made. Only `fork` gives its caller the call. */
  madeBy(kind: "reply" | "fork" | "send"): void {
    this.flags = kind === "fork" ? 0 : kind === "send" ? oneWay | unseen : unseen
  }

  reenter(): void {
    this.flags |= reentry
  }

  get times(): Times {
    const { created, accepted, started } = this
    return { created, accepted, started, finished: this.finished ?? (this.isFinished ? started : undefined) }
  }

  get waitsFor(): WaitsFor | undefined {
    const found = waitsFor(this)
    if (found !== undefined && "call" in found) (found.call as CallRecord).reveal()
    return found
  }

  /** Whatever gives the user a call that is under way goes through this. */
  reveal(): this {
    this.flags &= ~unseen
    return this
  }

  error(reason: Reason): AgentError {
    return makeError(this.agent, this.method, reason)
  }

  failure(reason: Reason): Outcome {
    return Exit.fail(this.error(reason))
  }

  toString(): string {
    return `${this.agent}.${this.method}`
  }

  toJSON(): unknown {
    return describeCall(this)
  }

  [Inspectable.NodeInspectSymbol](): unknown {
    return this.toJSON()
  }
}

/** In milliseconds. `expiresAt` is in the time of the agent's deadlines. */
export interface TimeLimits {
  readonly expiration: number
  readonly expiresAt: number
  readonly runTimeout: number | undefined
}
