/** Interrupts a caller after each number of scheduler turns, for fibers that are made to yield at every few steps. */
import { assert, it } from "@effect/vitest"
import { Deferred, Effect, Exit, Queue, Schema, type Scope, Stream } from "effect"
import { Agent, Call, Method, Tasks } from "effect-agents"
import { show, World } from "./world.ts"

const methods = {
  work: Method.make({ reentrant: true }),
  hold: Method.make(),
  relay: Method.make(),
  stream: Method.make({ success: Schema.Int, stream: true })
}
class Worker extends Agent.Service<Worker>()("Worker", methods) {}

const twoTurns = Effect.andThen(Effect.yieldNow, Effect.yieldNow)

/** One agent, with a count of all that it holds and a record of all its calls. */
class Rig {
  readonly world: World
  readonly held = { handlers: 0, tasks: 0 }
  readonly changes = new Map<Call.Call, Array<Call.State>>()
  readonly gate = Deferred.makeUnsafe<void>()
  agent: Worker["Service"] | undefined
  blocker: Call.Call | undefined

  constructor(maxOps: number) {
    this.world = new World(maxOps)
  }

  readonly count = (what: "handlers" | "tasks", by: number) => Effect.sync(() => void (this.held[what] += by))

  readonly use = (what: "handlers" | "tasks") =>
    Effect.acquireRelease(this.count(what, 1), () => Effect.andThen(twoTurns, this.count(what, -1)))

  readonly work = Effect.andThen(this.use("handlers"), twoTurns)

  readonly handlers = Worker.handlers({
    work: () => this.work,
    hold: () => Deferred.await(this.gate),
    relay: () =>
      Effect.andThen(
        this.work,
        Worker.use((self) => self.work())
      ),
    stream: () =>
      Stream.unwrap(
        Effect.as(
          this.work,
          Stream.tap(Stream.rechunk(Stream.make(1, 2), 1), () => twoTurns)
        )
      )
  })

  readonly build = Effect.as(Effect.andThen(this.use("tasks"), twoTurns), this.handlers)

  make(source: Agent.Source<typeof this.handlers, never, Scope.Scope> = this.build) {
    // The limits never fire. They are here to leave a timer behind if a call is not cleaned up.
    const limits = {
      capacity: { accepted: 1, timeout: "1 hour" },
      expiration: "2 hours",
      runTimeout: "1 hour"
    } as const
    return Worker.make(source, limits)
  }

  start(source?: Parameters<Rig["make"]>[0]) {
    const agent = (this.agent = this.world.run(this.make(source)))
    const note = (call: Call.Call) =>
      Effect.sync(() => this.changes.set(call, [...(this.changes.get(call) ?? []), call.state]))
    this.world.run(Agent.listen(agent, note))
    return agent
  }

  /** An agent whose mailbox is full until a few turns after the caller has begun. */
  whileFull<A, E>(use: (agent: Worker["Service"], blocker: Call.Call) => Effect.Effect<A, E>) {
    const agent = this.start()
    const blocker = (this.blocker = this.world.run(agent.hold.fork()))
    const open = Effect.andThen(Effect.andThen(twoTurns, twoTurns), Deferred.succeed(this.gate, undefined))
    this.world.fork(Effect.andThen(Effect.andThen(twoTurns, twoTurns), open))
    return use(agent, blocker)
  }
}

interface Case {
  readonly caller: (rig: Rig) => Effect.Effect<unknown, unknown, Scope.Scope>
  /** The fates of the calls: each as the last state before Finished, and its completion. All must be met, and no other. */
  readonly fates: ReadonlyArray<string>
  /** The call is not the caller's to clean up, so it may outlive it. */
  readonly outlives?: boolean
}

const handled = "Executing Handled"
const left = (state: Call.State) => `${state} CallerInterrupted`

const cases: Record<string, Case> = {
  "a waiting call": { caller: (rig) => rig.start().work(), fates: [left("Executing"), handled] },
  "a waiting call that is Pending": {
    caller: (rig) => rig.whileFull((agent) => agent.work()),
    fates: [left("Pending"), left("Executing"), handled]
  },
  "a waiting call that re-enters": { caller: (rig) => rig.start().relay(), fates: [left("Executing"), handled] },
  ...Object.fromEntries(
    (["fork", "send"] as const).flatMap((mode): Array<[string, Case]> => [
      [mode, { caller: (rig) => rig.start().work[mode](), fates: [handled], outlives: true }],
      [
        `a Pending ${mode}`,
        {
          caller: (rig) => rig.whileFull((agent) => agent.work[mode]()),
          fates: [left("Pending"), handled],
          outlives: true
        }
      ]
    ])
  ),
  "a stream": { caller: (rig) => Stream.runDrain(rig.start().stream()), fates: [left("Executing"), handled] },
  "a Pending stream that is cut short": {
    caller: (rig) => rig.whileFull((agent) => Stream.runDrain(Stream.take(agent.stream(), 1))),
    fates: [left("Pending"), left("Executing"), "Executing Cancelled"]
  },
  "Call.join": {
    caller: (rig) => rig.whileFull((_, blocker) => Call.join(blocker)),
    fates: []
  },
  "Call.cancel": {
    caller: (rig) => Effect.flatMap(rig.start().work.fork(), Call.cancel()),
    fates: [handled, "Executing Cancelled"],
    outlives: true
  },
  "Agent.await": { caller: (rig) => rig.whileFull((agent) => Agent.await([agent, agent])), fates: [] },
  "Agent.awaitAll with a timeout": {
    caller: (rig) => rig.whileFull((agent) => Agent.awaitAll([agent, agent], { timeout: "1 hour" })),
    fates: []
  },
  "Agent.awaitIdle": { caller: (rig) => rig.whileFull(Agent.awaitIdle), fates: [] },
  "a call that waits for a dynamic task": {
    caller: (rig) => rig.start(Tasks.dynamic(rig.build, { idle: 0 })).work(),
    fates: [left("Accepted"), left("Executing"), handled]
  },
  "a call that waits for the user's own source": {
    caller: (rig) => {
      const shelf = rig.world.run(Queue.unbounded<typeof rig.handlers>())
      const release = (task: typeof rig.handlers) => Effect.andThen(twoTurns, Queue.offer(shelf, task))
      const agent = rig.start(Tasks.make({ acquire: Effect.andThen(twoTurns, Queue.take(shelf)), release }))
      // If the one task is lost, the call that checks that the agent still works hangs.
      rig.world.fork(Effect.andThen(twoTurns, release(rig.handlers)))
      return agent.work()
    },
    fates: [left("Accepted"), left("Executing"), handled]
  },
  "a call whose task is acquired uninterruptibly": {
    caller: (rig) => {
      const acquire = Effect.uninterruptible(Effect.as(Effect.andThen(rig.count("tasks", 1), twoTurns), rig.handlers))
      return rig.start(Tasks.make({ acquire, release: () => rig.count("tasks", -1) })).work()
    },
    fates: [left("Accepted"), left("Executing"), handled]
  }
}

/** Gives `check` a rig whose caller was interrupted, or at last has ended, with what was held at the moment it ended. */
const sweep = (caller: Case["caller"], check: (rig: Rig, ended: Ended) => void) => {
  for (const maxOps of [1, 2, 3, 4, 5, 7, 11, 2048]) {
    for (let turns = 0, isOver = false; !isOver; turns++) {
      const rig = new Rig(maxOps)
      const fiber = rig.world.fork(caller(rig))
      let ended: Ended | undefined
      fiber.addObserver((exit) => {
        const unfinished = [...rig.changes.keys()].filter((call) => call !== rig.blocker && call.state !== "Finished")
        ended = { exit, ...rig.held, unfinished: unfinished.length }
      })
      rig.world.turns(turns)
      isOver = ended !== undefined
      fiber.interruptUnsafe()
      rig.world.settle()
      try {
        assert.isDefined(ended, "the caller hangs")
        if (Exit.isFailure(ended!.exit)) assert.deepStrictEqual([isOver, show(ended!.exit)], [false, "interrupted"])
        check(rig, ended!)
        const closer = rig.world.close()
        rig.world.settle()
        assert.deepStrictEqual(
          [show(closer.pollUnsafe()), rig.held, rig.world.timers, rig.world.logs],
          ["undefined", { handlers: 0, tasks: 0 }, [], []]
        )
      } catch (error) {
        ;(error as Error).message += ` (after ${turns} turns of ${maxOps} operations)`
        throw error
      }
    }
  }
}

interface Ended {
  readonly exit: Exit.Exit<unknown, unknown>
  readonly handlers: number
  readonly tasks: number
  readonly unfinished: number
}

for (const [name, { caller, fates, outlives }] of Object.entries(cases)) {
  it(`interrupting ${name} at any step leaves nothing behind`, () => {
    const met = new Set<string>()
    const outcomes = new Set<string>()
    sweep(caller, ({ world, agent, blocker, changes }, ended) => {
      outcomes.add(ended.exit._tag)
      if (!outlives) assert.deepStrictEqual([ended.handlers, ended.unfinished], [0, 0], "when the caller ended")
      if (blocker !== undefined) assert.strictEqual(blocker.completion, "Handled")
      for (const [call, states] of changes) {
        assert.strictEqual(states.indexOf("Finished"), states.length - 1)
        if (call !== blocker) met.add(`${states.at(-2)} ${call.completion}`)
      }
      const { pending, queued, executing, abandoned, totals } = world.run(Agent.stats(agent!))
      const finished = Object.values(totals).reduce((a, b) => a + b)
      assert.deepStrictEqual(
        [pending, queued, executing, abandoned, finished, world.timers],
        [0, 0, 0, 0, changes.size, []]
      )
      world.run(Effect.andThen(agent!.work(), Agent.await(agent!)))
    })
    assert.sameMembers([...met], [...fates])
    assert.sameMembers([...outcomes], ["Success", "Failure"])
  })
}

const sources: Record<string, (rig: Rig) => Parameters<Rig["make"]>[0]> = {
  "one task": (rig) => rig.build,
  "fixed tasks": (rig) => Tasks.fixed([rig.build, rig.handlers, rig.build]),
  "a builder that sends to its own agent": (rig) =>
    Effect.andThen(
      Worker.use((self) => self.work.fork()),
      rig.build
    ) as typeof rig.build
}

for (const [name, source] of Object.entries(sources)) {
  it(`interrupting the making, use and closing of an agent with ${name} leaves nothing behind`, () =>
    sweep(
      (rig) => Effect.scoped(Effect.flatMap(rig.make(source(rig)), (agent) => agent.work())),
      (_, { handlers, tasks }) => assert.deepStrictEqual([handlers, tasks], [0, 0], "when the scope had closed")
    ))
}
