/** The processes of one run, and the calls that a crash turns away or keeps waiting. */
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { Starting } from "../../internal/definition/stage.ts"
import { Store } from "../../internal/definition/storeTypes.ts"
import type { makeStore } from "../../internal/durable/engine.ts"
import { type CallRecord, type Hold, type Kernel, watching } from "../../internal/kernel/index.ts"
import { Instance } from "../../internal/keyed/instances.ts"
import { pick } from "./choices.ts"
import { crashed, type Host, pastLifeOf, Process } from "./process.ts"

/** Only calls that have started wait on what a gate gives. */
const shut = Deferred.makeUnsafe<void>()

export class Processes {
  readonly all: Array<Process> = []
  private readonly host: Host
  private readonly mayCrash: boolean
  /** The calls to agents that are down, in order. */
  private readonly waiting = new Set<CallRecord>()
  private readonly refused = new WeakSet<CallRecord>()
  private readonly gate: Hold = {
    awaits: (call, stage) => stage === Starting && (this.waiting.has(call) || this.refused.has(call)),
    release: (call) => (this.gate.awaits(call, call.stage) ? shut : undefined)
  }

  constructor(host: Omit<Host, "newId" | "onUp">, mayCrash: boolean) {
    let lives = 0
    this.host = { ...host, newId: () => ++lives, onUp: () => this.letIn() }
    this.mayCrash = mayCrash
  }

  readonly makeStore: typeof makeStore = (storage, settings) =>
    Effect.map(
      Effect.acquireRelease(
        Effect.map(Effect.context<never>(), (context) => {
          const process = new Process(storage, settings, context, this.host)
          this.all.push(process)
          return process
        }),
        (process) => process.close()
      ),
      ({ store }) => store
    )

  watch(kernel: Kernel): void {
    const store = Context.getOrUndefined(kernel.ownContext, Store)
    if (!kernel.sites[0]?.member.isOnThread) this.all.find((process) => process.store === store)?.add(kernel)
    if (!this.mayCrash) return
    watching.setGate(kernel, this.gate, true)
    watching.addObserver(kernel, (call) => call.stage === Starting && this.meet(call))
  }

  crashSoon(choice: number): void {
    const process = pick(this.all, choice)
    this.host.soon(() => process.crash())
  }

  private isDown(kernel: Kernel): boolean {
    return this.all.some(({ down }) => down.has(kernel))
  }

  private meet(call: CallRecord): void {
    const { kernel } = call.site
    const isLost = kernel.keeper instanceof Instance && kernel.keeper.failure?._tag === "Unreachable"
    if (isLost || pastLifeOf(Fiber.getCurrent()) !== undefined) {
      this.refused.add(call)
      this.host.soon(() => {
        kernel.stop(call, "Failed", call.failure(crashed()), false, false)
        kernel.settle()
      })
    } else if (this.isDown(kernel)) this.waiting.add(call)
  }

  private letIn(): void {
    const calls = [...this.waiting].filter(({ site }) => !this.isDown(site.kernel))
    for (const call of calls) {
      this.waiting.delete(call)
      if (!call.isFinished) watching.letIn(call.site.kernel, call)
    }
    for (const { site } of calls) site.kernel.settle()
  }
}
