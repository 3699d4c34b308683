/** Calls a second of one side on one workload. */
import { effectSides } from "./effectSides.ts"
import { promiseSides } from "./promiseSides.ts"
import { median } from "../statistics.ts"
import { expected, grain, type Trial, type Workload, workloads } from "./workloads.ts"

const sides = { ...effectSides, ...promiseSides }

const millisPerSample = 100

const rateOf = async (trial: Trial, workload: Workload, calls: number): Promise<number> => {
  const began = performance.now()
  const result = await trial(calls)
  const seconds = (performance.now() - began) / 1000
  const wanted = expected(workload, calls)
  if (result !== wanted) throw new Error(`${calls} calls gave ${result}, not ${wanted}`)
  return calls / seconds
}

export const throughput = async (side: string, name: string): Promise<number | null> => {
  const workload = workloads[name]!
  const trial = await sides[side]!(workload)
  if (trial === undefined) return null
  // The warm-up also finds how many calls fill a sample, since the sides are a hundredfold apart.
  let calls = 10 * grain
  const warmUntil = performance.now() + 8 * millisPerSample
  for (let round = 0; round < 3 || performance.now() < warmUntil; round++) {
    const rate = await rateOf(trial, workload, calls)
    calls = grain * Math.max(10, Math.round((rate * millisPerSample) / 1000 / grain))
  }
  const rates: Array<number> = []
  while (rates.length < 5) rates.push(await rateOf(trial, workload, calls))
  return median(rates)
}
