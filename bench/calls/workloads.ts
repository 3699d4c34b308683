/** The work that every side does, and the result that it must arrive at. */

export interface Payload {
  readonly amount: number
}

/**
 * How a handler answers: with a value that it already has, with one that it computes when it is run (`Effect.sync`;
 * for a promise library the two are the same), or after waiting for a resolved promise.
 */
export type Answer = "value" | "sync" | "suspend"

export type Workload =
  /** Each caller adds 1 to a total, again and again, and sums the replies. */
  | { readonly kind: "ask"; readonly callers: number; readonly answer: Answer }
  /** One caller sends 1 again and again, and then reads the total. */
  | { readonly kind: "tell" }
  /** A count is sent round a ring, each actor adding 1. */
  | { readonly kind: "ring"; readonly size: number }
  /** A pool takes batches of calls that suspend, and after each an exclusive call sums the totals that it sees. */
  | { readonly kind: "pool" }

export const pool = { concurrency: 8, batch: 49 }

/** Numbers of calls are multiples of this, so that they divide among callers and into batches. */
export const grain = 100

export const workloads: Readonly<Record<string, Workload>> = {
  "Request and reply, 1 caller, Effect.succeed": { kind: "ask", callers: 1, answer: "value" },
  "Request and reply, 100 callers, Effect.succeed": { kind: "ask", callers: 100, answer: "value" },
  "Request and reply, 1 caller, Effect.sync": { kind: "ask", callers: 1, answer: "sync" },
  "Request and reply, 100 callers, Effect.sync": { kind: "ask", callers: 100, answer: "sync" },
  "Request and reply, 1 caller, suspending": { kind: "ask", callers: 1, answer: "suspend" },
  "Request and reply, 100 callers, suspending": { kind: "ask", callers: 100, answer: "suspend" },
  "One-way sends": { kind: "tell" },
  "Ping-pong": { kind: "ring", size: 2 },
  "Ring of 1,000": { kind: "ring", size: 1000 },
  "Pool of 8 with barriers": { kind: "pool" }
}

const triangle = (n: number): number => (n * (n + 1)) / 2

export const expected = (workload: Workload, calls: number): number => {
  if (workload.kind === "ask") return triangle(calls)
  return workload.kind === "pool" ? pool.batch * triangle(calls / (pool.batch + 1)) : calls
}

/** Makes this many calls on actors that are already set up, and gives the result. */
export type Trial = (calls: number) => Promise<number>

/** Sets a workload up, or gives nothing if the side can't do it. */
export type Side = (workload: Workload) => Promise<Trial | undefined>

export const resolved: Promise<void> = Promise.resolve()
