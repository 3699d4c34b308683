/** The workloads on an agent, and on what Effect itself offers. */
import { Deferred, Effect, Layer, Queue, Schema, Scope, Semaphore } from "effect"
import { Agent, Method } from "effect-agents"
import { Entity, TestRunner } from "effect/cluster"
import { Rpc } from "effect/rpc"
import { bareFiber, type Handler, leastMailbox } from "./floors.ts"
import { type Answer, type Payload, pool, resolved, type Side, type Workload } from "./workloads.ts"

interface Actor {
  readonly ask: Handler
  readonly tell: (payload: Payload) => Effect.Effect<unknown, unknown>
  /** Asks behind a barrier, on a side that has barriers. */
  readonly askAlone?: Handler
}

/** Makes one actor for each handler. */
type Spawn = (handlers: Array<Handler>, concurrency: number) => Effect.Effect<Array<Actor>, unknown, Scope.Scope>

const each =
  (spawnOne: (handler: Handler, concurrency: number) => Effect.Effect<Actor, unknown, Scope.Scope>): Spawn =>
  (handlers, concurrency) =>
    Effect.forEach(handlers, (handler) => spawnOne(handler, concurrency))

const trialOf = Effect.fnUntraced(function* (spawn: Spawn, workload: Workload) {
  let total = 0
  const adders: Record<Answer, Handler> = {
    value: ({ amount }) => Effect.succeed((total += amount)),
    sync: ({ amount }) => Effect.sync(() => (total += amount)),
    suspend: ({ amount }) =>
      Effect.map(
        Effect.promise(() => resolved),
        () => (total += amount)
      )
  }
  switch (workload.kind) {
    case "ask": {
      const actor = (yield* spawn([adders[workload.answer]], 1))[0]!
      return Effect.fnUntraced(function* (calls: number) {
        let sum = (total = 0)
        const caller = Effect.gen(function* () {
          for (let i = calls / workload.callers; i > 0; i--) {
            const reply = yield* actor.ask({ amount: 1 })
            sum += reply
          }
        })
        yield* Effect.replicateEffect(caller, workload.callers, { concurrency: "unbounded", discard: true })
        return sum
      })
    }
    case "tell": {
      const actor = (yield* spawn([adders.sync], 1))[0]!
      return Effect.fnUntraced(function* (calls: number) {
        total = 0
        for (let i = 1; i <= calls; i++) yield* i % 1024 === 0 ? actor.ask({ amount: 1 }) : actor.tell({ amount: 1 })
        return yield* actor.ask({ amount: 0 })
      })
    }
    case "ring": {
      let goal = 0
      let arrival = Deferred.makeUnsafe<number>()
      const pass =
        (index: number): Handler =>
        ({ amount }) =>
          Effect.as(
            amount === goal ? Deferred.succeed(arrival, amount) : ring[index]!.tell({ amount: amount + 1 }),
            amount
          )
      const ring: Array<Actor> = yield* spawn(
        Array.from({ length: workload.size }, (_, index) => pass((index + 1) % workload.size)),
        1
      )
      return (calls: number) => {
        goal = calls
        arrival = Deferred.makeUnsafe()
        return Effect.andThen(ring[0]!.tell({ amount: 1 }), Deferred.await(arrival))
      }
    }
    case "pool": {
      const { ask, tell, askAlone } = (yield* spawn([adders.suspend], pool.concurrency))[0]!
      // A side with no barriers has its caller wait for the whole batch.
      const batch = askAlone
        ? Effect.replicateEffect(tell({ amount: 1 }), pool.batch, { discard: true })
        : Effect.replicateEffect(ask({ amount: 1 }), pool.batch, { discard: true, concurrency: "unbounded" })
      return Effect.fnUntraced(function* (calls: number) {
        let sum = (total = 0)
        for (let made = 0; made < calls; made += pool.batch + 1) {
          yield* batch
          sum += yield* (askAlone ?? ask)({ amount: 0 })
        }
        return sum
      })
    }
  }
})

const sideOf =
  (spawn: Spawn, around: <A, E>(run: Effect.Effect<A, E>) => Effect.Effect<A, E> = (run) => run): Side =>
  async (workload) => {
    // The process ends with the measurement, so the scope is left open.
    const trial = await Effect.runPromise(Scope.provide(trialOf(spawn, workload), Scope.makeUnsafe()))
    return (calls) => Effect.runPromise(around(trial(calls)))
  }

const schemas = { payload: { amount: Schema.Int }, success: Schema.Int }

class Adder extends Agent.Service<Adder>()("Adder", {
  add: Method.make(schemas),
  addAlone: Method.make({ ...schemas, barrier: "isolated" })
}) {}

const agents = (options?: Agent.Options): Spawn =>
  each((handler, concurrency) => {
    const add = handler as Agent.Handlers<Adder>["add"]
    return Effect.map(Adder.make({ add, addAlone: add }, { ...options, concurrency }), (adder) => ({
      ask: adder.add,
      tell: adder.add.send,
      askAlone: adder.addAlone
    }))
  })

const semaphores: Spawn = each((handler, concurrency) =>
  Effect.map(Semaphore.make(concurrency), (semaphore) => {
    const ask: Handler = (payload) => semaphore.withPermit(Effect.suspend(() => handler(payload)))
    // Started at once, as the others are, but for a break now and then that keeps a ring off the stack.
    return { ask, tell: (payload) => Effect.forkDetach(ask(payload), { startImmediately: payload.amount % 32 !== 0 }) }
  })
)

const floor = (wrap: (handler: Handler) => Handler): Spawn =>
  each((handler) => {
    const ask = wrap(handler)
    return Effect.succeed({ ask, tell: ask })
  })

interface Envelope {
  readonly payload: Payload
  readonly reply?: Deferred.Deferred<number, unknown>
}

/** `Effect.forever` yields to the scheduler after each message, unless it is told not to. */
export const spawnQueueLoop = Effect.fnUntraced(function* (
  handler: Handler,
  concurrency: number,
  disableYield = false
) {
  const queue = yield* Queue.bounded<Envelope>(1024)
  const serve = Effect.flatMap(Queue.take(queue), ({ payload, reply }) =>
    reply === undefined ? Effect.asVoid(handler(payload)) : Effect.asVoid(Deferred.into(handler(payload), reply))
  )
  for (let i = 0; i < concurrency; i++) yield* Effect.forkScoped(Effect.forever(serve, { disableYield }))
  const actor: Actor = {
    ask: (payload) =>
      Effect.flatMap(Deferred.make<number, unknown>(), (reply) =>
        Effect.andThen(Queue.offer(queue, { payload, reply }), Deferred.await(reply))
      ),
    tell: (payload) => Queue.offer(queue, { payload })
  }
  return actor
})

const AdderEntity = Entity.make("Adder", [Rpc.make("Add", schemas)])

const entities: Spawn = Effect.fnUntraced(function* (handlers, concurrency) {
  const build = Effect.map(Entity.CurrentAddress, ({ entityId }) =>
    AdderEntity.of({ Add: ({ payload }) => Effect.orDie(handlers[Number(entityId)]!(payload)) })
  )
  const cluster = yield* Layer.build(Layer.provideMerge(AdderEntity.toLayer(build, { concurrency }), TestRunner.layer))
  const clientFor = yield* Effect.provide(AdderEntity.client, cluster)
  let sends = 0
  return handlers.map((_, index): Actor => {
    const client = clientFor(String(index))
    // An entity's handler runs on its sender's stack, which a ring would overflow if nobody ever yielded.
    const tell = (payload: Payload) =>
      Effect.andThen(++sends % 64 === 0 ? Effect.yieldNow : Effect.void, client.Add(payload, { discard: true }))
    return { ask: (payload) => client.Add(payload), tell }
  })
})

export const effectSides: Readonly<Record<string, Side>> = {
  agent: sideOf(agents()),
  Semaphore: sideOf(semaphores),
  "Queue loop": sideOf(each(spawnQueueLoop)),
  "Queue loop, no yield": sideOf(each((handler, concurrency) => spawnQueueLoop(handler, concurrency, true))),
  Entity: sideOf(entities),
  "bare fiber": sideOf(floor(bareFiber)),
  "least mailbox": sideOf(floor(leastMailbox)),
  "agent with metrics": sideOf(agents({ metrics: true })),
  "agent in a span": sideOf(agents(), Effect.withSpan("bench"))
}
