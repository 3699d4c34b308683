/** What is done to one agent: how it is made, and then a list of steps. Times are ticks of one millisecond. */
import { Arbitrary } from "effect"
import { type Of, pick, tagged, upTo, weighted } from "../../support/property.ts"

export const methods = {
  plain: {},
  single: { concurrency: 1 },
  urgent: { priority: 1, concurrency: 2 },
  timed: { expiration: 2, runTimeout: 3 },
  trailing: { barrier: "trailing" },
  leading: { barrier: "leading" },
  isolated: { barrier: "isolated" }
} as const

export type MethodName = keyof typeof methods

const _ = undefined
const method = pick("plain", "plain", "plain", "single", "single", "urgent", "timed", "trailing", "leading", "isolated")
const time = pick(_, _, _, _, _, 1, 2, 3, Infinity)
const target = upTo(11)

const limits = Arbitrary.all({
  concurrency: pick(_, 1, 2, 3, 4),
  capacity: Arbitrary.all({
    accepted: pick(_, _, 1, 2, 3, 5),
    pending: pick(_, _, 0, 1, 3),
    released: pick(_, _, 1, 2),
    timeout: pick(_, _, 1, 2)
  }),
  expiration: time,
  runTimeout: time
})

export const setup = Arbitrary.all({
  source: pick("shared", "shared", "fixed", "dynamic", "custom"),
  tasks: pick(1, 2, 3),
  idle: pick(_, 0, 1),
  timeToLive: pick(_, 2),
  restarts: pick(false, true),
  drain: pick(_, 2, Infinity),
  limits
})

const call = tagged("call", {
  method,
  mode: pick("wait", "wait", "fork", "send"),
  // All but the first two kinds wait for an "end" step. A stubborn one waits for it even when interrupted.
  handler: pick("exit", "instant", "gated", "gated", "gated", "stubborn", "stubborn", "stubborn"),
  releasesAtOnce: pick(false, false, false, false, false, true),
  isValid: weighted([30, pick(true)], [1, pick(false)]),
  options: Arbitrary.all({ priority: pick(_, _, _, -1, 1, 2), expiration: time, runTimeout: time })
})

export const step = weighted(
  [30, call],
  [
    6,
    tagged("fanOut", {
      as: pick("all", "race", "timeout"),
      calls: Arbitrary.array(call, { minLength: 2, maxLength: 3 })
    })
  ],
  [12, tagged("end", { target, as: pick("ok", "ok", "error", "defect") })],
  [6, tagged("release", { target })],
  [
    8,
    tagged("stop", {
      target,
      as: pick("Cancelled", "Forced"),
      interrupt: pick(true, true, false),
      abandon: pick(false, true)
    })
  ],
  [4, tagged("interrupt", { target })],
  [8, tagged("tick", {})],
  [4, tagged("mark", { barrier: pick("trailing", "leading", "isolated") })],
  [3, tagged("pause", { isPaused: pick(false, false, true) })],
  [2, tagged("configure", { limits })],
  [
    2,
    tagged("tune", {
      method,
      limits: Arbitrary.all({ concurrency: pick(_, 1, 2), priority: pick(_, 0, 2), expiration: time, runTimeout: time })
    })
  ],
  [1, tagged("break", { isBroken: pick(false, true) })],
  [1, tagged("close", {})]
)

/** Steps are numbered this far apart. The calls of a fan-out take the numbers after its own. */
export const stride = 4

/** A fan-out's timeout falls between two ticks, so that it races with no deadline. */
export const timeoutMillis = 0.5

export type Setup = Of<typeof setup>
export type Step = Of<typeof step>
export type FanOutStep = Extract<Step, { do: "fanOut" }>
export type CallStep = Of<typeof call>

/** All that can be seen from outside. A call is known by the number of the step that made it. */
export interface View {
  readonly calls: Record<number, string>
  /** What the fiber of each step that can wait has got so far. */
  readonly fibers: Record<number, string>
  readonly started: ReadonlyArray<number>
  readonly running: ReadonlyArray<number>
  /** The calls whose `Call.release` has failed. */
  readonly refused: ReadonlyArray<number>
  readonly unhandled: ReadonlyArray<number>
  readonly stats: Record<"pending" | "queued" | "executing" | "released" | "abandoned", number>
}
