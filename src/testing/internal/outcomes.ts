/** Comparing outcomes, by the schemas of their method. */
import * as Cause from "effect/Cause"
import * as Exit from "effect/Exit"
import { memoize } from "effect/Function"
import * as Schema from "effect/Schema"
import type { Outcome } from "../../internal/definition/callTypes.ts"
import { type AgentError, isAgentError } from "../../internal/definition/errors.ts"
import type { Method } from "../../internal/definition/method.ts"

/** What a call that succeeds gives to a check. */
export const replyOf = memoize((method: Method): Schema.Top =>
  method.stream ? Schema.Array(method.success) : method.success
)

const equivalenceOf = memoize((schema: Schema.Top) => {
  const [fits, equals] = [Schema.is(schema), Schema.toEquivalence(schema)]
  return (a: unknown, b: unknown): boolean => fits(a) && fits(b) && equals(a, b)
})

export const agentErrorOf = (outcome: Outcome): AgentError | undefined => {
  const error = Exit.isFailure(outcome) && !Cause.hasDies(outcome.cause) ? Cause.squash(outcome.cause) : undefined
  return isAgentError(error) ? error : undefined
}

/** A defect equals nothing. */
export const areEqual = (method: Method, a: Outcome, b: Outcome): boolean => {
  if (Exit.isSuccess(a)) return Exit.isSuccess(b) && equivalenceOf(replyOf(method))(a.value, b.value)
  if (Exit.isSuccess(b) || [a, b].some(({ cause }) => Cause.hasDies(cause) || !Cause.hasFails(cause))) return false
  const [first, second] = [agentErrorOf(a), agentErrorOf(b)]
  if (first !== undefined || second !== undefined) return first?.reason._tag === second?.reason._tag
  return equivalenceOf(method.error)(Cause.squash(a.cause), Cause.squash(b.cause))
}
