import { Cause, Effect } from "effect"
import { AgentError } from "effect-agents"
import { AgentWorker } from "effect-agents/worker"
import { join } from "node:path"
import { pathToFileURL } from "node:url"
import { vi } from "vitest"
import { bundle } from "../support/bundle.ts"
import { Lab, slot } from "./lab.ts"

// Threads are slow to start on a busy machine.
vi.setConfig({ testTimeout: 120_000 })

/** Waits in real time, whatever the test's clock. */
export const until = (holds: () => boolean): Effect.Effect<void> =>
  Effect.promise(() => vi.waitUntil(holds, { timeout: 100_000, interval: 5 }))

/** Holds up this thread until `holds` and a while more. Timers that are due then run before any message is read. */
export const stall = (holds: () => boolean, millis: number): Effect.Effect<void> =>
  Effect.callback((resume) => {
    const sleep = (time: number) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, time)
    setImmediate(() => {
      for (let tries = 0; tries < 10_000 && !holds(); tries++) sleep(5)
      sleep(millis)
      resume(Effect.void)
    })
  })

export const makeMemory = () => {
  const memory = new Int32Array(new SharedArrayBuffer(64))
  const read = (name: keyof typeof slot): number => Atomics.load(memory, slot[name])
  return {
    memory,
    read,
    write: (name: keyof typeof slot, value: number) => void Atomics.store(memory, slot[name], value),
    reaches: (name: keyof typeof slot, value: number) => until(() => read(name) >= value)
  }
}

export const makeLab = Effect.fnUntraced(function* (options?: Partial<AgentWorker.Options>, shared = makeMemory()) {
  const unhandled: Array<unknown> = []
  const entry =
    options?.entry ?? pathToFileURL(yield* Effect.promise(() => bundle(join(import.meta.dirname, "lab.ts"))))
  const lab = yield* AgentWorker.make(Lab, {
    entry,
    size: 1,
    grace: "1 minute",
    workerData: shared.memory,
    onUnhandled: (cause) => Effect.sync(() => unhandled.push(Cause.squash(cause))),
    ...options
  })
  return { lab, unhandled, ...shared }
})

/** The reason and message of the `AgentError` that an effect fails with. */
export const refusal = <R>(effect: Effect.Effect<unknown, unknown, R>): Effect.Effect<string, unknown, R> =>
  Effect.flatMap(Effect.flip(effect), (error) =>
    AgentError.isAgentError(error) ? Effect.succeed(`${error.reason._tag}: ${error.message}`) : Effect.fail(error)
  )
