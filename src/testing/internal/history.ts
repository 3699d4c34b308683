/**
 * Whether a model explains a history of calls: whether they could have taken effect one at a time, each at some moment
 * between its beginning and its end. The search tries each call that could be next, and remembers its dead ends.
 */
import * as Cause from "effect/Cause"
import * as Exit from "effect/Exit"
import * as Formatter from "effect/Formatter"
import * as MutableHashSet from "effect/MutableHashSet"
import * as Predicate from "effect/Predicate"
import * as Record from "effect/Record"
import type { Any } from "../../internal/definition/agentTypes.ts"
import type { Outcome } from "../../internal/definition/callTypes.ts"
import type { Method } from "../../internal/definition/method.ts"
import { Mismatch, mostElements, showCall } from "./caller.ts"
import { type Faults, InjectedDefect } from "./faults.ts"
import type { Key } from "./keys.ts"
import { agentErrorOf, areEqual } from "./outcomes.ts"
import { show, showExit } from "./timeline.ts"

type Reply<M extends Method> = M["stream"] extends true ? ReadonlyArray<M["success"]["Type"]> : M["success"]["Type"]

/** What a model says of one call: its reply or its error, and the next state if that differs. */
export type Transition<S, A, E> = { readonly state?: S } & (
  (undefined extends A ? { readonly reply?: A } : { readonly reply: A }) | { readonly error: E }
)

/** An agent as pure functions of an immutable state. Only the methods that it has are called. */
export interface Model<A extends Any = Any, S = unknown> {
  readonly initial: S
  readonly methods: {
    readonly [Name in keyof A["methods"]]?: (
      state: NoInfer<S>,
      payload: A["methods"][Name]["payload"]["Type"]
    ) => Transition<NoInfer<S>, Reply<A["methods"][Name]>, A["methods"][Name]["error"]["Type"]>
  }
}

export interface Operation {
  readonly caller: number
  readonly key: Key | undefined
  readonly name: string
  readonly payload: unknown
  readonly outcome: Outcome
  readonly began: number
  readonly ended: number
}

const metFault = ({ outcome }: Operation, { ofCalls, ofStores }: Faults): boolean => {
  if (Exit.isSuccess(outcome)) return false
  const reason = agentErrorOf(outcome)?.reason._tag ?? ""
  if (ofStores.length > 0 && ["Unreachable", "TaskUnavailable", "Closed"].includes(reason)) return true
  const isInjected = Cause.squash(outcome.cause) instanceof InjectedDefect || ["Cancelled", "Expired"].includes(reason)
  return ofCalls.length > 0 && isInjected
}

const predict = (agent: Any, model: Model, state: unknown, { name, payload }: Operation) => {
  const next: { state?: unknown; reply?: unknown; error?: unknown } = model.methods[name]!(state, payload)
  if (!Predicate.isObject(next)) {
    throw new TypeError(`The model's "${name}" must return an object with state, reply or error, not ${show(next)}`)
  }
  const reply =
    agent.methods[name]!.stream && Array.isArray(next.reply) ? next.reply.slice(0, mostElements) : next.reply
  return {
    state: "state" in next ? next.state : state,
    outcome: "error" in next ? Exit.fail(next.error) : Exit.succeed(reply)
  }
}

const refusingMutation = (model: Model): Model => ({
  initial: model.initial,
  methods: Record.map(model.methods, (transition, name) => (state: unknown, payload: unknown) => {
    const before = Formatter.format(state)
    const next = transition!(state, payload)
    if (Formatter.format(state) === before) return next
    throw new TypeError(`The model's "${name}" mutates its state. It must return a new one, as { state }`)
  })
})

interface DeadEnd {
  readonly depth: number
  readonly state: unknown
  readonly operation: Operation
  readonly expected: Outcome
}

/** Nothing if there is an order, and otherwise the farthest that any order got. */
const findDeadEnd = (agent: Any, model: Model, history: ReadonlyArray<Operation>, faults: Faults) => {
  // A call that met a fault may have taken effect at any time since it began, or never: but not in part.
  const isOpen = (operation: Operation): boolean => metFault(operation, faults)
  const tried = MutableHashSet.empty<readonly [string, unknown]>()
  let farthest: DeadEnd | undefined
  const canFinish = (state: unknown, rest: ReadonlyArray<Operation>): boolean => {
    const deadline = Math.min(...rest.map((operation) => (isOpen(operation) ? Infinity : operation.ended)))
    if (deadline === Infinity) return true
    const position = [rest.map(({ began }) => began).join(), state] as const
    if (MutableHashSet.has(tried, position)) return false
    MutableHashSet.add(tried, position)
    return rest.some((operation, index) => {
      if (operation.began > deadline) return false
      const next = predict(agent, model, state, operation)
      if (isOpen(operation) || areEqual(agent.methods[operation.name]!, next.outcome, operation.outcome)) {
        return canFinish(next.state, rest.toSpliced(index, 1))
      }
      const depth = history.length - rest.length
      if (depth > (farthest?.depth ?? -1)) farthest = { depth, state, operation, expected: next.outcome }
      return false
    })
  }
  return canFinish(model.initial, history) ? undefined : farthest
}

/** What is wrong with a history, if anything. It is in order of beginning. */
export const explain = (
  agent: Any,
  model: Model,
  history: ReadonlyArray<Operation>,
  faults: Faults
): Mismatch | undefined => {
  // Each key has a state of its own, so the whole has an order if each key's calls have one.
  const keys = new Set(history.map(({ key }) => key?.index))
  const parts = Array.from(keys, (index) => history.filter(({ key }) => key?.index === index))
  const [deadEnd] = parts.flatMap((part) => findDeadEnd(agent, model, part, faults) ?? [])
  if (deadEnd === undefined) return undefined
  // The fault may be the model's own. Looking for that is slow, so it waits until there is one.
  for (const part of parts) findDeadEnd(agent, refusingMutation(model), part, faults)
  const isConcurrent = history.some(({ began, ended }) => ended > began + 1)
  const lines = history.map(({ began, caller, ended, key, name, outcome, payload }, index) => {
    const when = isConcurrent ? `caller ${caller + 1}, from ${began} to ${ended}: ` : ""
    return `${index + 1}. ${when}${showCall(agent, key, name, payload)} gave ${showExit(outcome)}`
  })
  const expectation =
    `at call ${history.indexOf(deadEnd.operation) + 1}, where the model is in state ${show(deadEnd.state)} ` +
    `and expects ${showExit(deadEnd.expected)}`
  const headline = isConcurrent
    ? `no order of these calls fits the model, so they are not linearizable. The best order ends ${expectation}`
    : `the agent and the model differ ${expectation}`
  return new Mismatch([`${headline}.`, ...lines].join("\n"), deadEnd.expected, deadEnd.operation.outcome)
}
