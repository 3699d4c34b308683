/** The workloads on libraries that are built on promises. */
import fastq from "fastq"
import * as nact from "nact"
import PQueue from "p-queue"
import { type Payload, pool, resolved, type Side, type Trial, type Workload } from "./workloads.ts"

type Handler = (payload: Payload) => number | Promise<number>

interface Actor {
  ask(payload: Payload): Promise<number>
  tell(payload: Payload): void
}

type Spawn = (handler: Handler, concurrency: number) => Actor | undefined

const trialOf = (spawn: Spawn, workload: Workload): Trial | undefined => {
  let total = 0
  const add: Handler = ({ amount }) => (total += amount)
  const addLater: Handler = async ({ amount }) => {
    await resolved
    return (total += amount)
  }
  switch (workload.kind) {
    case "ask": {
      const actor = spawn(workload.answer === "suspend" ? addLater : add, 1)!
      return async (calls) => {
        let sum = (total = 0)
        const caller = async (): Promise<void> => {
          for (let i = calls / workload.callers; i > 0; i--) {
            const reply = await actor.ask({ amount: 1 })
            sum += reply
          }
        }
        await Promise.all(Array.from({ length: workload.callers }, caller))
        return sum
      }
    }
    case "tell": {
      const actor = spawn(add, 1)!
      return async (calls) => {
        total = 0
        // These queues have no back-pressure, so the sender stops to read where an agent's mailbox would be full.
        for (let i = 1; i <= calls; i++) {
          if (i % 1024 === 0) await actor.ask({ amount: 1 })
          else actor.tell({ amount: 1 })
        }
        return actor.ask({ amount: 0 })
      }
    }
    case "ring": {
      let goal = 0
      let arrive: (count: number) => void
      const ring: Array<Actor> = Array.from({ length: workload.size }, (_, index) =>
        spawn(async ({ amount }) => {
          // fastq and p-queue run a handler inside `tell`, and would overflow the stack without a break.
          if (amount % 32 === 0) await resolved
          if (amount === goal) arrive(amount)
          else ring[(index + 1) % workload.size]!.tell({ amount: amount + 1 })
          return amount
        }, 1)!
      )
      return (calls) =>
        new Promise((resolve) => {
          goal = calls
          arrive = resolve
          ring[0]!.tell({ amount: 1 })
        })
    }
    case "pool": {
      const actor = spawn(addLater, pool.concurrency)
      if (actor === undefined) return undefined
      return async (calls) => {
        let sum = (total = 0)
        for (let made = 0; made < calls; made += pool.batch + 1) {
          await Promise.all(Array.from({ length: pool.batch }, () => actor.ask({ amount: 1 })))
          sum += await actor.ask({ amount: 0 })
        }
        return sum
      }
    }
  }
}

const sideOf =
  (spawn: Spawn): Side =>
  async (workload) =>
    trialOf(spawn, workload)

interface Envelope {
  readonly payload: Payload
  readonly replyTo?: nact.Ref<number>
}

let draws = 0

/** nact names a query by 32 random bits, and loses a reply when two that are open get the same. */
const neverRepeating = (): number => ((Math.imul(++draws, 0x9e3779b1) >>> 0) + 0.5) / Number.MAX_SAFE_INTEGER

export const promiseSides: Readonly<Record<string, Side>> = {
  fastq: sideOf((handler, concurrency) => {
    const queue = fastq.promise((payload: Payload): Promise<number> => Promise.resolve(handler(payload)), concurrency)
    return { ask: (payload) => queue.push(payload), tell: (payload) => void queue.push(payload) }
  }),

  "p-queue": sideOf((handler, concurrency) => {
    const queue = new PQueue({ concurrency })
    const ask = (payload: Payload): Promise<number> => queue.add(() => handler(payload)) as Promise<number>
    return { ask, tell: (payload) => void ask(payload) }
  }),

  nact: sideOf((handler, concurrency) => {
    if (concurrency > 1) return undefined
    Math.random = neverRepeating
    const actor = nact.spawn(nact.start(), async (_: unknown, { payload, replyTo }: Envelope) => {
      const reply = await handler(payload)
      if (replyTo !== undefined) nact.dispatch(replyTo, reply)
      return reply
    })
    return {
      ask: (payload) => nact.query(actor, (replyTo: nact.Ref<number>) => ({ payload, replyTo }), 60_000),
      tell: (payload) => nact.dispatch(actor, { payload })
    }
  })
}
