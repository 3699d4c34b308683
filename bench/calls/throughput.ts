/** One side on one workload, in batches whose results are checked. */
import type { Turn } from "../alternating.ts"
import { effectSides } from "./effectSides.ts"
import { promiseSides } from "./promiseSides.ts"
import { expected, grain, workloads } from "./workloads.ts"

const sides = { ...effectSides, ...promiseSides }

const millisPerBatch = 30

export const throughput = async (side: string, name: string): Promise<Turn | undefined> => {
  const workload = workloads[name]!
  const trial = await sides[side]!(workload)
  if (trial === undefined) return undefined
  let calls = 10 * grain
  return async (millis) => {
    const until = performance.now() + millis
    let done = 0
    for (let began = performance.now(); began < until; began = performance.now()) {
      const result = await trial(calls)
      const wanted = expected(workload, calls)
      if (result !== wanted) throw new Error(`${calls} calls gave ${result}, not ${wanted}`)
      done += calls
      // The sides are a hundredfold apart, so each finds its own size of batch.
      calls = grain * Math.max(10, Math.round((calls * millisPerBatch) / (performance.now() - began) / grain))
    }
    return done
  }
}
