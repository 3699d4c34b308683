/**
 * Three agents whose handlers, and two fibers outside them, do as they are told: call, wait, stream, release and stop.
 *
 * A blind group makes every wait on a child fiber that answers through a `Deferred`, where no deadlock is ever seen. It
 * is the oracle: let all end that can end, and the waits that are left are exactly those that are stuck.
 */
import {
  Arbitrary,
  Cause,
  Context,
  Deferred,
  Effect,
  Exit,
  Fiber,
  Layer,
  Record,
  Schedule,
  Schema,
  Scope,
  Stream
} from "effect"
import { Agent, AgentError, Call, Method, Tasks } from "effect-agents"
import { nth, type Of, pick } from "../../support/property.ts"
import { World } from "./world.ts"

const payload = Schema.Int
const methods = {
  plain: Method.make({ payload }),
  reentrant: Method.make({ payload, reentrant: true }),
  single: Method.make({ payload, concurrency: 1 }),
  urgent: Method.make({ payload, priority: 1 }),
  trailing: Method.make({ payload, barrier: "trailing" }),
  leading: Method.make({ payload, barrier: "leading" }),
  isolated: Method.make({ payload, barrier: "isolated" }),
  stream: Method.make({ payload, success: Schema.Int, stream: true })
}

class A extends Agent.Service<A>()("A", methods) {}
class B extends Agent.Service<B>()("B", methods) {}
class C extends Agent.Service<C>()("C", methods) {}

const member = Arbitrary.all({
  source: pick("shared", "shared", "fixed", "dynamic"),
  tasks: pick(1, 2, 2, 3),
  accepted: pick(1024, 1024, 1, 2, 3),
  // An agent with no method limit at all is judged by a short cut.
  single: pick(1, Infinity, Infinity),
  restart: pick(undefined, "always", "never")
})

export const members = Arbitrary.all([member, member, member])

type Waiting = Effect.Effect<unknown, unknown>

const detached = (wait: Waiting) => Effect.forkDetach(wait, { startImmediately: true })

/** The ways of making a wait on another fiber. The last two never hold their handler up for good. */
export const vias = {
  all: (wait: Waiting) => Effect.all([wait, Effect.void], { concurrency: 2 }),
  "a fan-out whose other side ends later": (wait: Waiting) =>
    Effect.zip(wait, Effect.andThen(Effect.yieldNow, Effect.yieldNow), { concurrent: true }),
  race: (wait: Waiting) => Effect.raceAll([Effect.fail("lost"), Effect.exit(wait)]).pipe(Effect.flatten),
  join: (wait: Waiting) => Effect.acquireUseRelease(detached(wait), Fiber.join, Fiber.interrupt),
  cached: (wait: Waiting) => Effect.flatten(Effect.cached(Effect.forEach([wait], (each) => each, { concurrency: 2 }))),
  timeout: (wait: Waiting, timer: Waiting) =>
    Effect.flatMap(detached(wait), (fiber) => Effect.raceFirst(Fiber.await(fiber), timer)),
  nobody: detached
}

export type Via = keyof typeof vias

/** `agent` and `target` pick an agent and a live call. A new call's handler begins with `script`. */
export type Op = { readonly agent: number; readonly target: number; readonly via?: Via | undefined } & (
  | {
      readonly do: "call" | "fork" | "send"
      readonly method: Exclude<keyof typeof methods, "stream">
      readonly script?: ReadonlyArray<Op>
    }
  | { readonly do: "open"; readonly script?: ReadonlyArray<Op> }
  | { readonly do: "join" | "await" | "awaitIdle" | "pull" | "cancel" | "abandon" | "mark" | "limit" | "release" }
  | { readonly do: "emit" | "end" | "die" | "yield" }
)

/** A handler, or a fiber outside. */
export interface Actor {
  readonly id: number
  readonly script: Array<Op>
  readonly streams: Array<{ readonly actor: Actor; readonly pull: Effect.Effect<unknown, unknown> }>
  readonly caller?: Actor
  call?: Call.Call
  isRunning?: boolean
  /** Set while it waits to be told what to do. */
  inbox?: Deferred.Deferred<Op | undefined> | undefined
  wait?: Wait | undefined
}

export interface Wait {
  /** Names the same wait in a group and in its blind twin. */
  readonly id: number
  readonly op: Op
  readonly actor: Actor
  readonly agent: string
  readonly target: Actor | undefined
  fiber?: Fiber.Fiber<unknown, unknown>
}

export interface Report {
  readonly wait: Wait
  readonly via: Via | undefined
  readonly cycle: ReadonlyArray<string>
  /** How many operations had begun when it was made. */
  readonly after: number
}

const isOwnCall = ({ op }: Wait) => ["call", "fork", "send", "open", "pull"].includes(op.do)

export class Group {
  readonly world = new World()
  readonly actors: Array<Actor> = []
  readonly reports: Array<Report> = []
  begun = 0
  /** When this many operations have begun, every actor ends as soon as it can. */
  budget = Infinity
  private readonly agents: ReadonlyArray<A["Service"]>
  private readonly isBlind: boolean
  /** The time of every timeout comes when the group is drained. */
  private readonly timer = Deferred.makeUnsafe<void>()
  private readonly finishedAfter = new Map<Actor, number>()

  constructor(setup: Of<typeof members>, isBlind: boolean) {
    this.isBlind = isBlind
    const handle = (id: number) => Effect.asVoid(this.live(id))
    const stream = (id: number) =>
      Stream.fromEffectRepeat(
        Effect.flatMap(this.live(id), (hasEmitted) => (hasEmitted ? Effect.succeed(0) : Cause.done()))
      )
    const handlers = A.handlers({ ...Record.map(methods, () => handle), stream })
    const [a, b, c] = setup.map(({ source, tasks, accepted, restart }) => {
      const sources = {
        shared: handlers,
        fixed: Tasks.fixed(Array.from({ length: tasks }, () => handlers)),
        dynamic: Tasks.dynamic(Effect.succeed(handlers), { max: tasks })
      }
      const options: Agent.Options = {
        concurrency: tasks,
        capacity: { accepted },
        restart: restart && (restart === "always" ? Schedule.forever : Schedule.recurs(0)),
        onUnhandled: () => Effect.void
      }
      return [sources[source], options] as const
    })
    const context = this.world.run(Layer.build(Agent.layerAll([A, ...a!], [B, ...b!], [C, ...c!])))
    this.agents = [Context.get(context, A), Context.get(context, B), Context.get(context, C)]
    for (const [i, { single }] of setup.entries()) {
      this.world.run(Agent.configure(this.agents[i]!, { methods: { single: { concurrency: single } } }))
    }
  }

  get waits(): Array<Wait> {
    return this.actors.flatMap((actor) => actor.wait ?? [])
  }

  /** Starts a fiber outside the agents. */
  spawn(script: ReadonlyArray<Op> = []): void {
    const { id } = this.addActor(-1 - this.actors.length, script)
    this.world.fork(Effect.scoped(this.live(id)))
  }

  /** Gives an operation to one of the actors that have nothing to do. Those outside never end. */
  tell(who: number, op: Op): void {
    const isEnd = op.do === "end" || op.do === "die"
    const actor = nth(
      this.actors.filter(({ inbox, id }) => inbox !== undefined && (id >= 0 || !isEnd)),
      who
    )
    if (actor !== undefined) Deferred.doneUnsafe(actor.inbox!, Exit.succeed(op))
    this.world.settle()
  }

  /** Does to a wait of a blind group what breaking a deadlock does. */
  fail(id: number): void {
    const wait = this.waits.find((wait) => wait.id === id)!
    this.world.fork(isOwnCall(wait) ? Call.cancel(wait.target!.call!) : Fiber.interrupt(wait.fiber!))
    this.world.settle()
  }

  /** Lets all end that can end. */
  drain(): void {
    this.budget = 0
    Deferred.doneUnsafe(this.timer, Exit.void)
    for (const { inbox } of this.actors) if (inbox !== undefined) Deferred.doneUnsafe(inbox, Exit.succeed(undefined))
    this.world.settle()
  }

  /** Ends even those who are stuck, since the library counts open waits and streams across agents. */
  close(): Fiber.Fiber<void> {
    this.drain()
    for (const wait of this.waits) wait.fiber?.interruptUnsafe()
    const closer = this.world.close()
    this.world.settle()
    return closer
  }

  private addActor(id: number, script: ReadonlyArray<Op>, caller?: Actor): Actor {
    const actor = { id, script: [...script], streams: [], ...(caller && { caller }) }
    this.actors.push(actor)
    return actor
  }

  /** True if the actor is a stream with a chunk to give. An actor with an even id obeys in its finalizer too. */
  private live(id: number): Effect.Effect<boolean, never, Scope.Scope> {
    const actor = this.actors.find((actor) => actor.id === id)!
    const enter = Effect.gen({ self: this }, function* () {
      if (actor.isRunning) return
      actor.isRunning = true
      yield* Effect.addFinalizer(() => Effect.sync(() => (actor.isRunning = false)))
    })
    const finalizer = id % 2 === 0 ? this.obey(actor) : Effect.void
    return Effect.andThen(
      enter,
      Effect.onInterrupt(this.obey(actor), () => finalizer)
    )
  }

  private obey(actor: Actor): Effect.Effect<boolean, never, Scope.Scope> {
    const listen = Effect.suspend(() => Deferred.await((actor.inbox = Deferred.makeUnsafe()))).pipe(
      Effect.ensuring(Effect.sync(() => (actor.inbox = undefined)))
    )
    // If a re-entry kept the spoilt task in use, the oracle would know of its loss before its schedule has been asked.
    const die = Effect.suspend(() => {
      this.begun++
      const isShared = this.actors.some(({ call, isRunning }) => isRunning && call?.isReentry)
      return isShared ? Effect.succeed(false) : Effect.die("defect")
    })
    const perform = (op: Op) => this.perform(actor, op, this.begun++)
    return Effect.gen({ self: this }, function* () {
      while (this.begun < this.budget) {
        const op = actor.script.shift() ?? (yield* listen)
        if (op === undefined || op.do === "end") break
        if (op.do === "die") return yield* die
        if (op.do === "emit" && actor.call?.method === "stream") return true
        yield* perform(op)
      }
      return false
    })
  }

  private perform(actor: Actor, op: Op, id: number): Effect.Effect<unknown, never, Scope.Scope> {
    const agent = nth(this.agents, op.agent)!
    const other = nth(
      this.actors.filter(({ call }) => call !== undefined && call.state !== "Finished"),
      op.target
    )
    const wait = (effect: Effect.Effect<unknown, unknown>, target?: Actor) =>
      this.wait({ id, op, actor, target, agent: nth(["A", "B", "C"], op.agent)! }, effect)
    const addCall = (script: ReadonlyArray<Op> = []) => {
      const callee = this.addActor(id, script, actor)
      const listener = (call: Call.Call) =>
        Effect.sync(() => {
          callee.call = call
          if (call.completion === "Deadlock") this.finishedAfter.set(callee, this.begun)
        })
      return [callee, { listener }] as const
    }
    switch (op.do) {
      case "call":
      case "fork":
      case "send": {
        const [callee, options] = addCall(op.script)
        const method = agent[op.method]
        return wait(op.do === "call" ? method(id, options) : method[op.do](id, options), callee)
      }
      case "open": {
        const [callee, options] = addCall(op.script)
        return Effect.gen(function* () {
          const scope = yield* Scope.fork(yield* Effect.scope)
          const next = yield* Scope.provide(Stream.toPull(agent.stream(id, options)), scope)
          // Or else a stream could be stuck while its consumer is free to end, and so to cancel it.
          const pull = Effect.onInterrupt(next, () => Scope.close(scope, Exit.void))
          actor.streams.push({ actor: callee, pull })
          yield* wait(pull, callee)
        })
      }
      case "pull": {
        const stream = nth(actor.streams, op.target)
        return stream === undefined ? Effect.void : wait(stream.pull, stream.actor)
      }
      case "join":
        // A deadlock that the call itself failed with is not this wait's.
        return other === undefined ? Effect.void : wait(Call.await(other.call!), other)
      case "cancel":
        return other === undefined || other === actor ? Effect.void : wait(Call.cancel(other.call!), other)
      case "abandon":
        return other === undefined
          ? Effect.void
          : Effect.ignore(Call.cancel(other.call!, { abandon: true, interrupt: false }))
      case "await":
        return wait(Agent.await(agent))
      case "awaitIdle":
        return wait(Agent.awaitIdle(agent))
      case "release":
        return actor.call === undefined ? Effect.void : Effect.orDie(Call.release)
      case "mark":
        return Effect.ignore(
          Agent.mark(agent, { barrier: nth(["trailing", "leading", "isolated"] as const, op.target) })
        )
      case "limit": {
        const limit = 1 + (op.target % 2)
        const changes = [
          { concurrency: limit },
          { capacity: { accepted: limit } },
          { methods: { plain: { concurrency: limit } } }
        ]
        return Effect.ignore(Agent.configure(agent, nth(changes, op.target)!))
      }
      default:
        return Effect.yieldNow
    }
  }

  private wait(wait: Wait, effect: Effect.Effect<unknown, unknown>): Effect.Effect<unknown> {
    const { actor, op } = wait
    // A consumer that waits through other fibers may have given its stream away, so its cycles are not broken.
    const via = actor.streams.length === 0 ? op.via : undefined
    const through = (inner: Waiting) => (via === undefined ? inner : vias[via](inner, Deferred.await(this.timer)))
    const unseen = (fiber: Fiber.Fiber<unknown, unknown>) =>
      Effect.callback((resume) => Effect.sync(fiber.addObserver(() => resume(Effect.void))))
    const onChild = Effect.acquireUseRelease(
      Effect.forkChild(through(effect), { startImmediately: true }),
      (fiber) => unseen((wait.fiber = fiber)),
      (fiber) => Effect.suspend(() => (fiber.interruptUnsafe(), unseen(fiber)))
    )
    const report = (error: unknown) =>
      Effect.sync(() => {
        if (!AgentError.isAgentError(error) || error.reason._tag !== "Deadlock") return
        // A stream that has failed says so at every later pull.
        if (wait.op.do === "pull" && this.reports.some((report) => report.wait.target === wait.target)) return
        const after = (isOwnCall(wait) ? this.finishedAfter.get(wait.target!) : undefined) ?? this.begun
        this.reports.push({ wait, via, cycle: error.reason.cycle, after })
      })
    return Effect.suspend(() => {
      wait.actor.wait = wait
      return Effect.exit(this.isBlind ? onChild : through(Effect.tapError(effect, report)))
    }).pipe(Effect.ensuring(Effect.sync(() => (wait.actor.wait = undefined))))
  }
}
