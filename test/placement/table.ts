/** All that differs between placements. The tests read it, and docs/placement.md is held to it. */

export const columns = [
  "In process",
  "Worker threads",
  "HTTP client",
  "RPC client",
  "Cluster, key here",
  "Cluster, key elsewhere"
] as const

export type Column = (typeof columns)[number]

type Row = readonly [title: string, string, string, string, string, string, string]

/** Each "no" fails with `Unsupported`. */
// prettier-ignore
export const table = {
  fork:         ["`fork`, and `Call.join`, `await`, `awaitState`, `listen`, `cancel`", "yes", "yes", "yes", "no", "yes", "yes"],
  listener:     ["A call's `listener` option", "yes", "yes", "yes", "no", "yes", "yes"],
  steering:     ["Other `Call.*` on a forked call", "yes", "yes", "no", "no", "yes", "no"],
  control:      ["`Agent.*`", "yes", "yes", "no", "no", "yes", "no"],
  ownClient:    ["A handler's own client", "yes", "no", "yes", "yes", "yes", "yes"],
  release:      ["`Call.release`", "yes", "no", "yes", "yes", "yes", "yes"],
  callValues:   ["The caller's call values", "cross", "cross", "stay", "stay", "cross", "cross"],
  logging:      ["The caller's log annotations", "cross", "cross", "stay", "stay", "cross", "cross"],
  stores:       ["The caller's `AsyncLocalStorage`", "crosses", "stays", "stays", "stays", "stays", "stays"],
  defect:       ["A handler's defect", "a defect", "a defect", "`Rejected`", "`Rejected`", "a defect", "a defect"],
  interruption: ["An interrupted caller ends", "after finalizers", "after finalizers", "at once", "at once", "after finalizers", "after finalizers"],
  siblings:     ["The queued calls of a fan-out that is interrupted", "never start", "never start", "may start", "may start", "never start", "may start"],
  oddPayload:   ["A payload that cannot be encoded", "passes", "`InvalidPayload`", "`InvalidPayload`", "`InvalidPayload`", "`InvalidPayload`", "`InvalidPayload`"],
  oddReply:     ["A reply that cannot be encoded", "passes", "`InvalidResponse`", "`Rejected`", "`Rejected`", "`InvalidResponse`", "`InvalidResponse`"],
  consumer:     ["A stream's consumer calls the agent that it holds up", "`Deadlock`", "`Deadlock`", "waits", "waits", "`Deadlock`", "`Deadlock`"],
  closing:      ["A call that has not started when the agent closes", "`Closed`", "`Closed`", "`Closed`", "`Closed`", "`Closed`", "`Unreachable`"],
  transport:    ["A transport that fails", "none", "`Unreachable`", "`Unreachable`", "`Unreachable`", "none", "`Unreachable`"]
} as const satisfies Record<string, Row>

export type Feature = keyof typeof table

export const cellOf = (feature: Feature, column: Column): string =>
  table[feature][columns.indexOf(column) + 1]!.replaceAll("`", "")
