/**
 * The failures that any call can meet beside its method's own errors, and the error of live configuration.
 *
 * ```ts
 * import { Duration, Effect } from "effect"
 * import { AgentError } from "effect-agents"
 *
 * const reason = new AgentError.Expired({ expiration: Duration.seconds(1) })
 * const late = Effect.fail(new AgentError.AgentError({ agent: "Account", method: "audit", reason }))
 * const recovered = late.pipe(Effect.catchReason("AgentError", "Expired", () => Effect.succeed("later")))
 *
 * console.log(await Effect.runPromise(recovered)) // => later
 * ```
 *
 * @module
 */
export {
  AgentError,
  Cancelled,
  CapacityExceeded,
  Closed,
  ConfigurationError,
  Deadlock,
  Expired,
  Forbidden,
  InvalidPayload,
  InvalidResponse,
  isAgentError,
  Reason,
  Rejected,
  TaskUnavailable,
  TimedOut,
  Unauthorized,
  UnknownMethod,
  Unreachable,
  Unsupported,
  WrongKey
} from "./internal/definition/errors.ts"
