/** Every answer that is no success and no declared error: RFC 9457 problem details, written and read. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as ProblemDetails from "effect/http/ProblemDetails"
import * as Iterable from "effect/Iterable"
import * as JsonPointer from "effect/JsonPointer"
import type * as JsonSchema from "effect/JsonSchema"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as SchemaGetter from "effect/SchemaGetter"
import * as SchemaIssue from "effect/SchemaIssue"
import * as errors from "../../../internal/definition/errors.ts"
import type { Route } from "../route.ts"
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

export const toResponse = (problem: Problem): HttpServerResponse.HttpServerResponse => {
  const response = ProblemDetails.toResponse(problem)
  return problem.status === 429 ? HttpServerResponse.setHeader(response, "retry-after", "1") : response
}

/** One thing that is wrong with a request. */
export interface Fault {
  readonly in: "body" | "path" | "query" | "header" | "cookie"
  readonly pointer: string
  readonly detail: string
}

// Two bytes of a request can make a fault, which takes some seventy to report, or far more under a long key.
const mostFaults = 10_000
const mostCharacters = 2_000_000
const faultsInDetail = 10

const flatten = SchemaIssue.makeFormatterStandardSchemaV1()

const toPointer = (path: ReadonlyArray<unknown>): string =>
  path.map((key) => `/${JsonPointer.escapeToken(String(key))}`).join("")

/** Lazy, because wording every fault of a large body would block the server for a second. */
function* walk(issue: SchemaIssue.Issue, pointer: string): Generator<Omit<Fault, "in">> {
  if (issue._tag === "Pointer") yield* walk(issue.issue, pointer + toPointer(issue.path))
  else if (issue._tag === "Encoding") yield* walk(issue.issue, pointer)
  else if ((issue._tag === "Composite" || issue._tag === "AnyOf") && issue.issues.length > 0) {
    for (const each of issue.issues) yield* walk(each, pointer)
  } else {
    for (const { message, path = [] } of flatten(issue).issues) {
      yield { pointer: pointer + toPointer(path), detail: message }
    }
  }
}

/** The faults after which others were left out. A mark on the fault lasts when lists are joined. */
const lastBeforeCut = new WeakSet<Fault>()

const bounded = (faults: Iterable<Fault>): ReadonlyArray<Fault> => {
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

export const faultsOf = (location: Fault["in"], error: Schema.SchemaError): ReadonlyArray<Fault> =>
  bounded(Iterable.map(walk(error.issue, ""), (fault) => ({ in: location, ...fault })))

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

const members = codec.makeWith((ast) => (codec.isDuration(ast) ? limit : undefined))(
  Schema.Struct({ agent: Schema.String, method: Schema.String, reason: errors.Reason })
)

const ownStatus: Record<errors.Reason["_tag"], Status> = {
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

const withoutCause = (reason: errors.Reason): errors.Reason => {
  const cause = "the cause is in the server's log"
  if (reason._tag === "TaskUnavailable") return new errors.TaskUnavailable({ cause })
  return reason._tag === "Unreachable" ? new errors.Unreachable({ cause }) : reason
}

/** The error of a call that the handler made is 502, so that nobody is told to retry work that half ran. */
export const fromAgentError = Effect.fnUntraced(function* (error: errors.AgentError) {
  const { agent, method } = error
  const reason = withoutCause(error.reason)
  if (reason !== error.reason) yield* Effect.logError(error)
  const status = errors.passedOn.has(error) && reason._tag !== "Deadlock" ? 502 : ownStatus[reason._tag]
  const { message } = new errors.AgentError({ agent, method, reason })
  return make(status, message, (yield* members.encode({ agent, method, reason })) as object)
})

const reasonOf = (status: number, detail: string): errors.Reason => {
  if (status === 400) return new errors.InvalidPayload({ detail })
  if (status === 401) return new errors.Unauthorized({ detail })
  return status === 403 ? new errors.Forbidden({ detail }) : new errors.Rejected({ status, detail })
}

export const errorOf = (route: Route, reason: errors.Reason): errors.AgentError =>
  new errors.AgentError({ agent: route.agent.key, method: route.name, reason })

/** Tells the server's own problems from a declared error that is sent as a problem with the same status. */
export const isOwn = (json: unknown): boolean =>
  Predicate.isObject(json) &&
  json.type === ProblemDetails.blankType &&
  (("agent" in json && "reason" in json) || (json.status === 400 && Array.isArray(json.errors)))

const decodeDetails = Schema.decodeUnknownOption(ProblemDetails.Schema)

/** Reads a refusal. It may come from a proxy, so `json` can be anything, and `status` can be unknown. */
export const toAgentError = (route: Route, json: unknown, status?: number): Effect.Effect<errors.AgentError> =>
  Effect.match(members.decode(json), {
    onSuccess: (fields) => {
      const error = new errors.AgentError(fields)
      // A server that serves this client must pass the difference on.
      if ((status ?? (json as Problem).status) === 502) errors.passedOn.add(error)
      return error
    },
    onFailure: () => {
      const details = Option.getOrUndefined(decodeDetails(json))
      const detail = details?.detail ?? details?.title ?? "the server gave no reason"
      return errorOf(route, reasonOf(status ?? Math.trunc(details?.status ?? 500), detail))
    }
  })

export const jsonSchema: JsonSchema.JsonSchema = {
  type: "object",
  description: "Problem details (RFC 9457).",
  properties: {
    type: { type: "string", format: "uri-reference" },
    title: { type: "string" },
    status: { type: "integer" },
    detail: { type: "string" },
    errors: {
      type: "array",
      description: "The faults of the request.",
      maxItems: mostFaults,
      items: {
        type: "object",
        properties: {
          in: { type: "string", description: "The part of the request, such as `body` or `header`." },
          pointer: { type: "string", format: "json-pointer" },
          detail: { type: "string" }
        },
        required: ["in", "pointer", "detail"]
      }
    },
    truncated: { type: "boolean", description: "The request has more faults than `errors` lists." },
    agent: { type: "string", description: "The agent whose call failed." },
    method: { type: "string", description: "The method whose call failed." },
    reason: {
      type: "object",
      description: "Why the call failed. The other members depend on `_tag`.",
      properties: { _tag: { type: "string", enum: Object.keys(ownStatus) } },
      required: ["_tag"]
    }
  },
  required: ["type", "title", "status"]
}
