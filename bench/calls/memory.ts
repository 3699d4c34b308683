/** Bytes of heap, each as the growth between two full collections. */
import { Effect, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import PQueue from "p-queue"
import { spawnQueueLoop } from "./effectSides.ts"
import type { Payload } from "./workloads.ts"

export class Counter extends Agent.Service<Counter>()("Counter", {
  add: Method.make({ payload: { amount: Schema.Int }, success: Schema.Int })
}) {}

export const unbounded = { capacity: { accepted: Infinity } }

const heap = Effect.gen(function* () {
  // What is only waiting for a turn of the event loop is let go first.
  yield* Effect.sleep(10)
  globalThis.gc!()
  return process.memoryUsage().heapUsed
})

export const growth = <E, R>(effect: Effect.Effect<unknown, E, R>): Effect.Effect<number, E, R> =>
  Effect.zipWith(Effect.tap(heap, effect), heap, (before, after) => after - before)

export const check = (what: string, found: number, wanted: number): void => {
  if (found !== wanted) throw new Error(`${what}: ${found}, not ${wanted}`)
}

const echo = ({ amount }: Payload): Effect.Effect<number> => Effect.sync(() => amount)

const queuedCalls = 200_000

const queuedOnAgent = Effect.gen(function* () {
  const counter = yield* Counter.make({ add: echo }, unbounded)
  yield* Agent.pause(counter)
  const send = Effect.suspend(() => counter.add.send({ amount: 1 }))
  const bytes = yield* growth(Effect.replicateEffect(send, queuedCalls, { discard: true }))
  check("queued", (yield* Agent.stats(counter)).queued, queuedCalls)
  yield* Agent.resume(counter)
  yield* Agent.await(counter)
  return bytes / queuedCalls
})

const queuedOnPQueue = Effect.gen(function* () {
  const queue = new PQueue({ concurrency: 1, autoStart: false })
  const send = (payload: Payload): void => void queue.add(() => payload.amount)
  const sendOne = Effect.sync(() => send({ amount: 1 }))
  const bytes = yield* growth(Effect.replicateEffect(sendOne, queuedCalls, { discard: true }))
  check("queued", queue.size, queuedCalls)
  return bytes / queuedCalls
})

const idleActors = 20_000

/** Each actor has answered a call, so that whatever it makes on first use is counted. */
const idle = <A, E, R>(spawn: Effect.Effect<A, E, R>, ask: (actor: A) => Effect.Effect<number, unknown>) =>
  Effect.gen(function* () {
    const actors: Array<unknown> = []
    const spawnAndAsk = Effect.gen(function* () {
      const actor = yield* spawn
      check("reply", yield* ask(actor), 7)
      actors.push(actor)
    })
    const bytes = yield* growth(Effect.replicateEffect(spawnAndAsk, idleActors, { discard: true }))
    return bytes / actors.length
  })

const makeCounter = Effect.suspend(() => Counter.make({ add: echo }))

const finishedCalls = 1_000_000

const keptAfterCalls = Effect.gen(function* () {
  const counter = yield* Counter.make({ add: echo }, { ...unbounded, expiration: "1 hour", runTimeout: "1 hour" })
  const backlog = (calls: number) =>
    Effect.all([
      Agent.pause(counter),
      Effect.replicateEffect(counter.add.send({ amount: 1 }), calls, { discard: true }),
      Agent.resume(counter),
      Agent.await(counter)
    ])
  // Compiled code is on the heap too, so it is made first.
  yield* backlog(50_000)
  const bytes = yield* growth(backlog(finishedCalls))
  check("handled", (yield* Agent.stats(counter)).totals.Handled, 50_000 + finishedCalls)
  return bytes
})

const probes = {
  queuedOnAgent,
  queuedOnPQueue,
  idleAgent: idle(makeCounter, (counter) => counter.add({ amount: 7 })),
  idleQueueLoop: idle(spawnQueueLoop(echo, 1), (loop) => loop.ask({ amount: 7 })),
  keptAfterCalls
}

export const memory = (name: keyof typeof probes): Promise<number> => Effect.runPromise(Effect.scoped(probes[name]))
