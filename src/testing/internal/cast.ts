/** The fibers and calls of one run: who each is, and what each fiber waits for. */
import * as Fiber from "effect/Fiber"
import { type CallRecord, CurrentRun, type Run, type Wait } from "../../internal/kernel/index.ts"
import type { Supervisor } from "../../internal/runtime/supervisor.ts"
import { mix } from "./choices.ts"

type AnyFiber = Fiber.Fiber<unknown, unknown>

/** A fiber or a call. Its identity comes from its parent's, so it is the same under another schedule. */
export class Player {
  readonly name: string
  /** The call that this is, or whose handler this fiber runs. */
  readonly call: CallRecord | undefined
  readonly parent: Player | undefined
  readonly isInHandler: boolean
  private identity: number
  private keys = 0
  private children = 0
  /** A `Wait` for an agent, or what Effect says: a `Deferred`, a fiber. */
  blockedOn: object | undefined = undefined

  constructor(name: string, parent: Player | undefined, call?: CallRecord) {
    this.name = name
    this.call = call
    this.parent = parent
    this.isInHandler = call !== undefined || parent?.isInHandler === true
    this.identity = parent === undefined ? 0 : parent.nextChild()
  }

  nextChild(): number {
    this.children += 1
    return mix(this.identity, -this.children)
  }

  /** Takes an identity that owes nothing to what it has done so far. */
  become(identity: number): void {
    this.identity = identity
    this.keys = this.children = 0
  }

  /** The key of its next choice. */
  nextKey(): number {
    return mix(this.identity, this.keys++)
  }
}

export class Cast implements Supervisor {
  readonly fibers = new Map<AnyFiber, Player>()
  readonly calls = new Map<CallRecord, Player>()
  /** Every handler and builder that has had a fiber. */
  readonly runs = new Set<Run>()
  /** The fibers that wait for something that the run does not control, such as a promise, and since when. */
  readonly outside = new Map<AnyFiber, number>()
  hasNewOutsideWait = false
  /** Stands for whatever happens on no fiber. */
  private readonly nobody = new Player("a callback", undefined)
  private started = 0
  private beginning: Wait | undefined = undefined
  private readonly onChange: () => void

  constructor(onChange: () => void) {
    this.onChange = onChange
  }

  get current(): Player {
    return this.fibers.get(Fiber.getCurrent()!) ?? this.nobody
  }

  addCall(call: CallRecord): void {
    this.calls.set(call, new Player(`#${this.calls.size + 1} ${call}`, this.current, call))
  }

  nameOf(call: CallRecord): string {
    return this.calls.get(call)?.name ?? (call.site.isMark ? `the earlier calls of ${call.agent}` : String(call))
  }

  /** An agent says this just before the fiber blocks. */
  onSuspend(wait: Wait): void {
    this.beginning = wait
  }

  onStart(fiber: AnyFiber, parent: AnyFiber | undefined): void {
    const run = fiber.getRef(CurrentRun)
    if (run !== undefined) this.runs.add(run)
    const served = run?.call && this.calls.get(run.call)
    const number = this.started++
    const name = number === 0 ? "the program" : `fiber ${number}${served ? ` of ${served.name}` : ""}`
    const isHandler = served !== undefined && parent === undefined
    this.fibers.set(fiber, isHandler ? new Player(served.name, served, served.call) : new Player(name, this.current))
  }

  onEnd(fiber: AnyFiber): void {
    this.fibers.delete(fiber)
    this.onChange()
  }

  onBlock(fiber: AnyFiber, blockedOn: object | undefined): void {
    const player = this.fibers.get(fiber)!
    player.blockedOn = blockedOn ?? this.beginning
    this.beginning = undefined
    if (player.blockedOn !== undefined) return
    this.outside.set(fiber, performance.now())
    this.hasNewOutsideWait = true
  }

  onUnblock(fiber: AnyFiber): void {
    this.fibers.get(fiber)!.blockedOn = undefined
    this.outside.delete(fiber)
    this.onChange()
  }
}
