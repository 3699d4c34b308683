/** The catalogue of errors. `AgentError.ts` publishes it. */
import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Formatter from "effect/Formatter"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"

const reason = <Self>(tag: string) => Schema.TaggedClass<Self>(`effect-agents/AgentError/${tag}`)

/**
 * The mailbox was full: too many callers were waiting (`"pending"`), or this one waited too long (`"timeout"`).
 * `released` is there if it was `Call.release` that found too many calls waiting, and is `capacity.released`.
 */
export class CapacityExceeded extends reason<CapacityExceeded>("CapacityExceeded")("CapacityExceeded", {
  limit: Schema.Literals(["pending", "timeout"]),
  accepted: Schema.Number,
  pending: Schema.Number,
  timeout: Schema.Duration,
  released: Schema.optionalKey(Schema.Number)
}) {
  get message(): string {
    if (this.released !== undefined) return `no more calls may be released (capacity.released is ${this.released})`
    const full = `the mailbox is full (capacity.accepted is ${this.accepted})`
    return this.limit === "pending"
      ? `${full} and no more callers may wait (capacity.pending is ${this.pending})`
      : `${full} and no room came in time (capacity.timeout is ${Duration.format(this.timeout)})`
  }
}

/** The call did not start within its `expiration`. */
export class Expired extends reason<Expired>("Expired")("Expired", { expiration: Schema.Duration }) {
  get message(): string {
    return `the call expired before it could start (expiration is ${Duration.format(this.expiration)})`
  }
}

/** The call ran for longer than its `runTimeout`. */
export class TimedOut extends reason<TimedOut>("TimedOut")("TimedOut", { runTimeout: Schema.Duration }) {
  get message(): string {
    return `the call timed out while running (runTimeout is ${Duration.format(this.runTimeout)})`
  }
}

/** The wait could never end. Each call of `cycle` waits for the next, and the last for the first. */
export class Deadlock extends reason<Deadlock>("Deadlock")("Deadlock", { cycle: Schema.Array(Schema.String) }) {
  get message(): string {
    return `deadlock: ${describeCycle(this.cycle)}`
  }
}

/** The call was cancelled, or its caller was interrupted. */
export class Cancelled extends reason<Cancelled>("Cancelled")("Cancelled", {}) {
  get message(): string {
    return "the call was cancelled"
  }
}

/** The agent's scope was closed. */
export class Closed extends reason<Closed>("Closed")("Closed", {}) {
  get message(): string {
    return "the agent is closed"
  }
}

/** A payload, or an outcome given to `Call.finish`, does not fit the method's schema. */
export class InvalidPayload extends reason<InvalidPayload>("InvalidPayload")("InvalidPayload", {
  detail: Schema.String
}) {
  get message(): string {
    return `invalid payload: ${this.detail}`
  }
}

/** No task could be built for the call. `cause` is what the builder failed with. */
export class TaskUnavailable extends reason<TaskUnavailable>("TaskUnavailable")("TaskUnavailable", {
  cause: Schema.Defect()
}) {
  get message(): string {
    return `no task is available: ${messageOf(this.cause)}`
  }
}

/** The transport to a remote agent failed. The call may or may not have run. */
export class Unreachable extends reason<Unreachable>("Unreachable")("Unreachable", { cause: Schema.Defect() }) {
  get message(): string {
    return `the agent is unreachable: ${messageOf(this.cause)}`
  }
}

/** A remote agent asked for valid credentials. */
export class Unauthorized extends reason<Unauthorized>("Unauthorized")("Unauthorized", { detail: Schema.String }) {
  get message(): string {
    return `unauthorized: ${this.detail}`
  }
}

/** A remote agent knows the credentials, and they do not allow this call. */
export class Forbidden extends reason<Forbidden>("Forbidden")("Forbidden", { detail: Schema.String }) {
  get message(): string {
    return `forbidden: ${this.detail}`
  }
}

/** A remote agent refused the call in a way that no other reason covers. */
export class Rejected extends reason<Rejected>("Rejected")("Rejected", { status: Schema.Int, detail: Schema.String }) {
  get message(): string {
    return `rejected with status ${this.status}: ${this.detail}`
  }
}

/** A remote agent's answer does not fit the method's schemas. */
export class InvalidResponse extends reason<InvalidResponse>("InvalidResponse")("InvalidResponse", {
  detail: Schema.String
}) {
  get message(): string {
    return `invalid response: ${this.detail}`
  }
}

/** The operation is not available from where the caller is. */
export class Unsupported extends reason<Unsupported>("Unsupported")("Unsupported", { operation: Schema.String }) {
  get message(): string {
    if (this.operation === "Call.release") return "Call.release is not supported on a worker thread"
    return `${this.operation} is not supported: the agent's mailbox is not in this process`
  }
}

/** Why a call failed. */
export const Reason = Schema.Union([
  CapacityExceeded,
  Expired,
  TimedOut,
  Deadlock,
  Cancelled,
  Closed,
  InvalidPayload,
  TaskUnavailable,
  Unreachable,
  Unauthorized,
  Forbidden,
  Rejected,
  InvalidResponse,
  Unsupported
])

/** Why a call failed. */
export type Reason = typeof Reason.Type

const TypeId = "~effect-agents/AgentError"

/** A call failed for a reason that is not its handler's own. `method` is empty when the whole agent was addressed. */
export class AgentError extends Schema.TaggedError<AgentError>("effect-agents/AgentError")("AgentError", {
  agent: Schema.String,
  method: Schema.String,
  reason: Reason
}) {
  readonly [TypeId] = TypeId

  override readonly cause: unknown = "cause" in this.reason ? this.reason.cause : undefined

  override get message(): string {
    return `${this.agent}${this.method === "" ? "" : `.${this.method}`}: ${this.reason.message}`
  }
}

/**
 * An error that the kernel raises. It has no stack trace, which would show only the kernel's frames and cost ten times
 * the rest of a cancel; Effect's `Cause` has the caller's.
 */
export const makeError = (agent: string, method: string, reason: Reason): AgentError => {
  const limit: unknown = Reflect.get(Error, "stackTraceLimit")
  Reflect.set(Error, "stackTraceLimit", 0)
  try {
    return new AgentError({ agent, method, reason }, { disableChecks: true })
  } finally {
    Reflect.set(Error, "stackTraceLimit", limit)
  }
}

export const unsupported = (agent: string, method: string, operation: string): AgentError =>
  new AgentError({ agent, method, reason: new Unsupported({ operation }) })

/** The reason for a call whose task could not be built. A builder that could not load its state has said so already. */
export const unavailable = (agent: string, cause: Cause.Cause<unknown>): Reason => {
  const error = Cause.squash(cause)
  const isSaid = isAgentError(error) && error.agent === agent && error.method === ""
  return isSaid && error.reason._tag === "TaskUnavailable" ? error.reason : new TaskUnavailable({ cause: error })
}

/** Tells whether a value is an `AgentError`. */
export const isAgentError = (value: unknown): value is AgentError => Predicate.hasProperty(value, TypeId)

/** The agent is locked, and the key is missing or wrong. */
export class WrongKey extends reason<WrongKey>("WrongKey")("WrongKey", {}) {
  get message(): string {
    return "the agent is locked, and the key is missing or wrong"
  }
}

/** The agent has no method of this name. */
export class UnknownMethod extends reason<UnknownMethod>("UnknownMethod")("UnknownMethod", {
  method: Schema.String,
  known: Schema.Array(Schema.String)
}) {
  get message(): string {
    return `there is no method "${this.method}"; the methods are ${this.known.join(", ")}`
  }
}

/** A change to a running agent was refused, and nothing was changed. */
export class ConfigurationError extends Schema.TaggedError<ConfigurationError>("effect-agents/ConfigurationError")(
  "ConfigurationError",
  { agent: Schema.String, reason: Schema.Union([WrongKey, UnknownMethod]) }
) {
  override get message(): string {
    return `${this.agent}: ${this.reason.message}`
  }
}

export const describeCycle = (cycle: ReadonlyArray<string>): string => [...cycle, cycle[0]].join(" → ")

export const messageOf = (cause: unknown): string =>
  cause instanceof Error ? cause.message || cause.name : Formatter.format(cause)

/**
 * The errors that a handler has failed with. They belong to a call that the handler made, so a transport must not
 * report them as the fate of the outer call.
 */
export const passedOn: WeakSet<AgentError> = new WeakSet()
