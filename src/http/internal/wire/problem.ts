/** Every answer that is no success and no declared error, as RFC 9457 problem details. */
import * as Duration from "effect/Duration"
import * as ProblemDetails from "effect/http/ProblemDetails"
import type * as Iterable from "effect/Iterable"
import * as JsonPointer from "effect/JsonPointer"
import * as Schema from "effect/Schema"
import * as SchemaGetter from "effect/SchemaGetter"
import * as errors from "../../../internal/definition/errors.ts"
import { isDeclaredAs } from "../../../internal/runtime/declaredTypes.ts"
import * as codec from "../schema/codec.ts"

/** Each status of a problem, with its phrase and what it means here. */
export const catalogue = {
  400: ["Bad Request", "The request does not fit the operation. `errors` lists the faults."],
  401: ["Unauthorized", "The credentials are missing or not valid."],
  403: ["Forbidden", "The credentials do not allow this operation."],
  404: ["Not Found", "There is no such operation."],
  405: ["Method Not Allowed", "The path takes only the methods in `Allow`."],
  406: ["Not Acceptable", "`Accept` allows none of the operation's media types."],
  409: ["Conflict", "The call was cancelled."],
  413: ["Content Too Large", "The body is over the server's limit."],
  415: ["Unsupported Media Type", "The body is not of a media type that the operation takes."],
  422: ["Unprocessable Content", "The `Idempotency-Key` came first with another payload."],
  429: ["Too Many Requests", "The agent's mailbox is full. The call did not run."],
  500: ["Internal Server Error", "The call met a defect."],
  502: ["Bad Gateway", "A call that the handler made failed. The operation may have run in part."],
  503: ["Service Unavailable", "The call expired or found no task, the agent is closed, or the server is full."],
  504: ["Gateway Timeout", "The call ran for longer than its run timeout."],
  508: ["Loop Detected", "The call was part of a deadlock."]
} as const

export type Status = keyof typeof catalogue

export interface Problem extends ProblemDetails.ProblemDetails {
  readonly status: Status
  readonly errors?: ReadonlyArray<Fault>
}

export const make = (status: Status, detail?: string, extensions?: object): Problem => ({
  type: ProblemDetails.blankType,
  title: catalogue[status][0],
  status,
  ...(detail === undefined ? undefined : { detail }),
  ...extensions
})

/** One thing that is wrong with a request. */
export interface Fault {
  readonly in: "body" | "path" | "query" | "header" | "cookie"
  readonly pointer: string
  readonly detail: string
}

// Two bytes of a request can make a fault, which takes some seventy to report, or far more under a long key.
export const mostFaults = 10_000
const mostCharacters = 2_000_000
const faultsInDetail = 10

export const pointerOf = (name: string): string => `/${JsonPointer.escapeToken(name)}`

export const pointerTo = (path: ReadonlyArray<unknown>): string => path.map((key) => pointerOf(String(key))).join("")

/** The faults after which others were left out. A mark on the fault lasts when lists are joined. */
const lastBeforeCut = new WeakSet<Fault>()

export const bounded = (faults: Iterable<Fault>): ReadonlyArray<Fault> => {
  const kept: Array<Fault> = []
  let characters = 0
  for (const fault of faults) {
    if (kept.length === mostFaults || characters > mostCharacters) {
      const last = { ...kept.at(-1)! }
      lastBeforeCut.add(last)
      return kept.with(-1, last)
    }
    characters += fault.pointer.length + fault.detail.length
    kept.push(fault)
  }
  return kept
}

export const invalid = (faults: ReadonlyArray<Fault>): Problem => {
  const errors = bounded(faults)
  const isCut = errors.some((fault) => lastBeforeCut.has(fault))
  const lines = errors.slice(0, faultsInDetail).map((fault) => `${fault.in}${fault.pointer}: ${fault.detail}`)
  if (isCut || errors.length > lines.length) lines.push("and more")
  return make(400, lines.join("; "), isCut ? { errors, truncated: true } : { errors })
}

// A limit may be infinite, which ISO 8601 cannot say.
const limit = Schema.link<Duration.Duration>()(Schema.NullOr(Schema.DurationFromIsoString), {
  decode: SchemaGetter.transform((duration) => duration ?? Duration.infinity),
  encode: SchemaGetter.transform((duration) => (Duration.isFinite(duration) ? duration : null))
})

export const members = codec.makeWith(
  Schema.Struct({ agent: Schema.String, method: Schema.String, reason: errors.Reason }),
  (ast) => (isDeclaredAs(Schema.Duration)(ast) ? limit : undefined)
)

export const ownStatus: Record<errors.Reason["_tag"], Status> = {
  InvalidPayload: 400,
  Cancelled: 409,
  CapacityExceeded: 429,
  Expired: 503,
  Closed: 503,
  TaskUnavailable: 503,
  TimedOut: 504,
  Deadlock: 508,
  // These come only from a served agent that is itself remote.
  Unreachable: 502,
  Unauthorized: 502,
  Forbidden: 502,
  Rejected: 502,
  InvalidResponse: 502,
  Unsupported: 502
}
