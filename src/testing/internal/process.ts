/**
 * One store of a run and the agents that are provided with it, as a process that can crash and start again.
 *
 * A crash ends a `Life`. Its connection takes no more queries, its agents are closed, and what is left of its code is
 * interrupted and reaches no agent. The next life has a new engine on the same storage, behind the same `Store` service.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import { constUndefined } from "effect/Function"
import { type Reason, Unreachable } from "../../internal/definition/errors.ts"
import { type Receiver, type Store, TypeId } from "../../internal/definition/storeTypes.ts"
import { Engine, openEngines } from "../../internal/durable/engine.ts"
import type { Settings } from "../../internal/durable/settings.ts"
import type { Storage } from "../../internal/durable/storage.ts"
import { crashing, CurrentRun, keeping, type Kernel, type Run, withKernel } from "../../internal/kernel/index.ts"
import { Instance } from "../../internal/keyed/instances.ts"
import type { AnyFiber } from "../../internal/runtime/fiberState.ts"
import { connect, patience, type Stagehand } from "./faultyStorage.ts"

export const crashed = (): Reason => new Unreachable({ cause: new Error("the test made its process crash") })

/** What a run offers its processes. */
export interface Host extends Stagehand {
  /** Unique in the run. */
  newId(): number
  /** Every handler and builder that has had a fiber. */
  readonly runs: Iterable<Run>
  readonly fibers: () => ReadonlyArray<AnyFiber>
  /** Runs a task on no fiber. */
  soon(task: () => void): void
  /** The process takes calls again. */
  onUp(): void
}

/** Marks the fibers that run for no call: the store's own, and those that close what has crashed. */
const CurrentLife = Context.Reference<Life | undefined>("effect-agents/testing/Life", { defaultValue: constUndefined })

interface Life {
  readonly process: Process
  engine: Engine
  isOver: boolean
}

const endedWith = new WeakMap<Run, Life>()

/** The life that a fiber is left over from, if it is. */
export const pastLifeOf = (fiber: AnyFiber | undefined): Life | undefined => {
  const run = fiber?.getRef(CurrentRun)
  const life = (run && endedWith.get(run)) ?? fiber?.getRef(CurrentLife)
  return life?.isOver ? life : undefined
}

interface Enrolment {
  /** Absent for a keyed agent. */
  readonly kernel: Kernel | undefined
  leave: Effect.Effect<void>
}

const unheard = (): Effect.Effect<void> => Effect.void

export class Process {
  readonly store: Store["Service"]
  /** The plain agents that wait for their old tasks to close. */
  readonly down: Set<Kernel> = new Set()
  private readonly kernels = new Set<Kernel>()
  private readonly receivers = new Map<Receiver, Enrolment>()
  private readonly storage: Storage
  private readonly settings: Settings
  private readonly context: Context.Context<never>
  private readonly host: Host
  private life: Life

  constructor(storage: Storage, settings: Settings, context: Context.Context<never>, host: Host) {
    this.storage = storage
    this.settings = settings
    this.context = context
    this.host = host
    this.life = this.begin()
    const engine = (): Engine => {
      const past = pastLifeOf(Fiber.getCurrent())
      return (past?.process === this ? past : this.life).engine
    }
    this.store = {
      get [TypeId]() {
        return engine()
      }
    }
  }

  add(kernel: Kernel): void {
    this.kernels.add(kernel)
  }

  close(): Effect.Effect<void> {
    return this.life.engine.close()
  }

  crash(): void {
    const kernels = this.liveKernels()
    const isClosing = kernels.some(({ keeper }) => keeper instanceof Instance && !keeper.table.isOpen)
    if (this.receivers.size === 0 || this.down.size > 0 || isClosing || this.isStarting()) return
    this.host.noteFault("crash")
    const past = this.life
    past.isOver = past.engine.isClosed = true
    past.engine.post.close()
    for (const run of this.host.runs) if (this.kernels.has(run.kernel) && !endedWith.has(run)) endedWith.set(run, past)
    const fibers = this.host.fibers().filter((fiber) => endedWith.get(fiber.getRef(CurrentRun)!) === past)
    this.life = this.begin()

    const plain = kernels.filter(({ keeper }) => keeper === undefined)
    for (const kernel of plain) this.down.add(kernel)
    const restorers = plain.map((kernel) => silence(kernel, past))
    for (const kernel of kernels) if (kernel.keeper instanceof Instance) evict(kernel.keeper, past)
    crashing.cutOff(kernels, crashed())
    for (const fiber of fibers) fiber.interruptUnsafe()
    past.engine.closed.openUnsafe()
    for (const [receiver, enrolment] of this.receivers) enrolment.leave = this.life.engine.post.enrol(receiver)

    const closing = keeping.closeNow(plain, Exit.interrupt())
    Effect.runForkWith(past.engine.context)(closing, { uninterruptible: true }).addObserver(() =>
      this.host.soon(() => {
        for (const restore of restorers) restore()
        this.comeUp()
      })
    )
  }

  /** An agent whose scope has closed meanwhile stays closed. */
  private comeUp(): void {
    const wanted = [...this.receivers].flatMap(([{ source }, { kernel }]) =>
      kernel !== undefined && this.down.has(kernel) ? [[kernel, source] as const] : []
    )
    crashing.reopen(new Map(wanted))
    this.down.clear()
    this.host.onUp()
  }

  private liveKernels(): Array<Kernel> {
    return [...this.kernels].filter((kernel) => !kernel.hasEnded)
  }

  /** A plain agent is enrolled from the end of its first build until it begins to close. */
  private isStarting(): boolean {
    const enrolled = new Set(Array.from(this.receivers.values(), ({ kernel }) => kernel))
    return this.liveKernels().some((kernel) => kernel.keeper === undefined && !enrolled.has(kernel))
  }

  private begin(): Life {
    const life = { process: this as Process, isOver: false } as Life
    const peer = {
      id: this.host.newId(),
      isDead: () => life.isOver,
      isStarting: () => this.isStarting(),
      crashSoon: () => this.host.soon(() => this.crash())
    }
    const settings = { ...this.settings, patience, processId: String(peer.id).padStart(4, "0") }
    const context = Context.add(this.context, CurrentLife, life)
    life.engine = new Engine(connect(this.storage, peer, this.host), settings, context)
    // It would be kept for ever if it crashed, or its run hung.
    openEngines.delete(life.engine)
    life.engine.enrol = (receiver) => this.enrol(receiver)
    return life
  }

  private enrol(receiver: Receiver): Effect.Effect<void> {
    const isPlain = receiver.source !== undefined
    const kernel = isPlain ? Effect.runSync(withKernel(receiver.clientOf(""), "", Effect.succeed)) : undefined
    const enrolment = { kernel, leave: this.life.engine.post.enrol(receiver) }
    this.receivers.set(receiver, enrolment)
    return Effect.suspend(() => {
      this.receivers.delete(receiver)
      return enrolment.leave
    })
  }
}

/** What an agent does from now on belongs to a past life, and none of its failures is heard. Gives the way back. */
const silence = (kernel: Kernel, past: Life): (() => void) => {
  const { options, ownContext } = kernel
  const silenced = { options: { ...options, onUnhandled: unheard } }
  Object.assign(kernel, silenced, { ownContext: Context.add(ownContext, CurrentLife, past) })
  return () => void Object.assign(kernel, { options, ownContext })
}

/** The key's next call makes a new instance. */
const evict = (instance: Instance, past: Life): void => {
  const { kernel, table } = instance
  silence(kernel, past)
  instance.failure ??= crashed()
  if (kernel.phase !== "open") return
  const { context } = table
  table.context = Context.add(context, CurrentLife, past)
  table.retire(instance, Exit.interrupt())
  table.context = context
}
