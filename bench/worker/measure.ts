/** Calls a second on two threads, from callers who each wait for one answer at a time. */
import { Effect } from "effect"
import { AgentWorker } from "effect-agents/worker"
import { Piscina } from "piscina"
import { Primes } from "./Primes.ts"
import countPrimes from "./work.ts"

const threads = 2

/** Makes calls until `answered` says to stop. */
type Caller = (answered: (count: number) => boolean) => Promise<void>

const rateOf = async (caller: Caller, limit: number, callers: number): Promise<number> => {
  const expected = countPrimes(limit)
  const during = async (millis: number): Promise<number> => {
    const began = performance.now()
    let calls = 0
    const answered = (count: number): boolean => {
      if (count !== expected) throw new Error(`There are ${expected} primes below ${limit}, not ${count}`)
      calls++
      return performance.now() - began < millis
    }
    await Promise.all(Array.from({ length: callers }, () => caller(answered)))
    return (calls * 1000) / (performance.now() - began)
  }
  await during(1500)
  return during(3000)
}

export const agentRate = (limit: number, callers: number): Promise<number> =>
  Effect.gen(function* () {
    const entry = new URL("./Primes.js", import.meta.url)
    const primes = yield* AgentWorker.make(Primes, { entry, size: threads })
    const caller: Caller = (answered) =>
      Effect.runPromise(
        Effect.gen(function* () {
          while (answered(yield* primes.count(limit)));
        })
      )
    return yield* Effect.promise(() => rateOf(caller, limit, callers))
  }).pipe(Effect.scoped, Effect.runPromise)

export const piscinaRate = async (limit: number, callers: number): Promise<number> => {
  const filename = import.meta.resolve("./work.js")
  // This process's own options are not valid for a thread that starts from a file.
  const pool = new Piscina({ filename, minThreads: threads, maxThreads: threads, execArgv: [] })
  const caller: Caller = async (answered) => {
    while (answered(await pool.run(limit)));
  }
  return rateOf(caller, limit, callers).finally(() => pool.destroy())
}
