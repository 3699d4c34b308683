/** What a response that stays open needs in a deployment: to get through proxies, and to leave room for other calls. */
import * as Effect from "effect/Effect"
import { OnRelease } from "../../../../internal/definition/onRelease.ts"
import * as problem from "../../wire/problem.ts"
import { type Answer, answerWith, type Tally } from "./problems.ts"

/** nginx buffers a response unless it has the second, and a proxy that compresses one unless it has `no-transform`. */
export const unbuffered = { "cache-control": "no-store, no-transform", "x-accel-buffering": "no" } as const

/**
 * Moves a stream from `inFlight` to a count of its own at its release, and refuses event streams while that is at
 * `most`. Otherwise a server that is full of subscribers would refuse the calls that they wait for.
 */
export const makeSubscriptionLimiter = (most: number, inFlight: Tally): ((answer: Answer) => Answer) => {
  const full = answerWith(problem.make(503, `The server has ${most} subscriptions`), { "retry-after": "1" })
  let subscriptions = 0
  return Effect.fnUntraced(function* (answer) {
    if (subscriptions >= most) return yield* full
    let stage: "inFlight" | "released" | "over" = "inFlight"
    const enter = (next: typeof stage): void => {
      if (stage === "over") return
      const change = Number(next === "released") - Number(stage === "released")
      subscriptions += change
      inFlight.count -= change
      stage = next
    }
    yield* Effect.addFinalizer(() => Effect.sync(() => enter("over")))
    return yield* Effect.provideService(answer, OnRelease, () => enter("released"))
  })
}
