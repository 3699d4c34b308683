/** Checks that need no model: against the methods' own schemas, and of one client against another. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Any } from "../../internal/definition/agentTypes.ts"
import type { Outcome } from "../../internal/definition/callTypes.ts"
import type { AnyKeyed } from "../../internal/definition/keyedTypes.ts"
import type { Method } from "../../internal/definition/method.ts"
import { faultsOf } from "../../internal/definition/validation.ts"
import { agentOf, Mismatch, open, perform, Seen, showCall, type Subject } from "./caller.ts"
import type { Counterexample } from "./counterexample.ts"
import { keyOptionsOf } from "./keys.ts"
import { settingsOf } from "./options.ts"
import { agentErrorOf, areEqual, replyOf } from "./outcomes.ts"
import { searchCalls } from "./search.ts"
import { checkedNames, type CheckOptions, makeGenerator, type Step } from "./steps.ts"
import { showExit } from "./timeline.ts"

/** What `AgentTest.checkContract` and `AgentTest.checkAgreement` take. */
export interface ContractOptions<A extends Any = Any> extends Omit<CheckOptions<A>, "faults"> {
  /** The methods to call. Default all. */
  readonly methods?: ReadonlyArray<keyof A["methods"] & string> | undefined
}

/** Makes each call on every subject, and has `judge` say what is wrong with the outcomes. */
const check = (
  owner: string,
  service: Any | AnyKeyed,
  layers: ReadonlyArray<Subject>,
  options: ContractOptions | undefined,
  judge: (method: Method, outcomes: ReadonlyArray<Outcome>) => string | undefined
): Effect.Effect<void, Counterexample> =>
  Effect.flatMap(
    settingsOf(owner, options, ["maxCalls", "payloads", "methods", ...keyOptionsOf(service)]),
    (settings) => {
      const agent = agentOf(service)
      const names = checkedNames(owner, agent, "methods", options?.methods ?? Object.keys(agent.methods))
      const play = Effect.fnUntraced(function* (sequence: ReadonlyArray<Step>) {
        const clients = yield* Effect.forEach(layers, (layer) => open(service, layer))
        const seen = new Seen()
        const lines: Array<() => string> = []
        for (const [index, step] of sequence.entries()) {
          const method = agent.methods[step.name]!
          const payload = seen.payloadOf(step, method)
          const outcomes = yield* Effect.forEach(clients, (clientFor) =>
            perform(clientFor(step), step, method, payload)
          )
          const gave = () => [...new Set(outcomes.map(showExit))].join(", and then ")
          lines.push(() => `${index + 1}. ${showCall(agent, step.key, step.name, payload)} gave ${gave()}`)
          const fault = judge(method, outcomes)
          if (fault !== undefined) {
            const message = [`at call ${index + 1}, ${fault}`, ...lines.map((line) => line())].join("\n")
            return yield* Effect.fail(new Mismatch(message, outcomes[0], outcomes[1]))
          }
          seen.addReply(step, outcomes[0]!)
        }
      })
      return searchCalls(makeGenerator(owner, service, names, options), play, 2, settings)
    }
  )

/** The agent's own limits, which a random payload may well meet. */
const limits: ReadonlyArray<string> = ["CapacityExceeded", "Expired", "TimedOut"]

const breach = (method: Method, outcome: Outcome): string | undefined => {
  if (Exit.isSuccess(outcome)) {
    const faults = faultsOf(replyOf(method), outcome.value)
    return faults && `the reply does not fit the method's success schema: ${faults}`
  }
  if (Cause.hasDies(outcome.cause)) return "the handler met a defect"
  if (!Cause.hasFails(outcome.cause)) return "the handler interrupted itself"
  const reason = agentErrorOf(outcome)?.reason._tag
  if (reason !== undefined) return limits.includes(reason) ? undefined : `the call failed with ${reason}`
  const faults = faultsOf(method.error, Cause.squash(outcome.cause))
  return faults && `the error does not fit the method's error schema: ${faults}`
}

export const checkContract = (agent: Any | AnyKeyed, layer: Subject, options?: ContractOptions) =>
  check("AgentTest.checkContract", agent, [layer], options, (method, [outcome]) => breach(method, outcome!))

export const checkAgreement = (agent: Any | AnyKeyed, first: Subject, second: Subject, options?: ContractOptions) =>
  // One of the two is usually behind a real server, which a busy machine can keep waiting.
  check("AgentTest.checkAgreement", agent, [first, second], { patience: "10 seconds", ...options }, (method, [a, b]) =>
    areEqual(method, a!, b!) ? undefined : (breach(method, a!) ?? "the two clients disagree")
  )
