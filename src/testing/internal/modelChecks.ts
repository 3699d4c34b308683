/** Checks of an agent against a plain model of it. A sequence is a history with one caller. */
import * as Effect from "effect/Effect"
import type { Any } from "../../internal/definition/agentTypes.ts"
import type { AnyKeyed } from "../../internal/definition/keyedTypes.ts"
import * as checks from "../../internal/definition/optionChecks.ts"
import { agentOf, open, perform, Seen, type Subject } from "./caller.ts"
import { mix } from "./choices.ts"
import type { Counterexample } from "./counterexample.ts"
import type { Fault, StoreFault } from "./faults.ts"
import { explain, type Model, type Operation } from "./history.ts"
import { keyOptionsOf } from "./keys.ts"
import { settingsOf } from "./options.ts"
import { searchCalls } from "./search.ts"
import { checkedNames, type CheckOptions, makeGenerator, type Step } from "./steps.ts"

/** What `AgentTest.checkLinearizable` takes. */
export interface LinearizableOptions<A extends Any = Any, F extends Fault | StoreFault = Fault> extends CheckOptions<
  A,
  F
> {
  /** How many callers call at once. Default 3. */
  readonly callers?: number | undefined
}

type Service = Any | AnyKeyed
type AnyOptions = LinearizableOptions<Any, Fault | StoreFault>

/** The first caller is alone at the start and at the end: to reach a state, and to see what the others left. */
const play = Effect.fnUntraced(function* (
  service: Service,
  layer: Subject,
  steps: ReadonlyArray<Step>,
  callers: number
) {
  const agent = agentOf(service)
  const clientFor = yield* open(service, layer)
  const seen = new Seen()
  const history: Array<Operation> = []
  let ticks = 0
  const inTurn = Effect.fnUntraced(function* (own: ReadonlyArray<Step>, caller: number) {
    for (const step of own) {
      const method = agent.methods[step.name]!
      const payload = seen.payloadOf(step, method)
      const began = ticks++
      const outcome = yield* perform(clientFor(step), step, method, payload)
      history.push({ caller, key: step.key, name: step.name, payload, outcome, began, ended: ticks++ })
      seen.addReply(step, outcome)
    }
  })
  const between = (from: number, to: number) => steps.filter(({ place }) => place >= from && place < to)
  const shares = Array.from({ length: callers }, (_, caller) =>
    between(0.15, 0.75).filter(({ id }) => mix(id, -3) % callers === caller)
  )
  yield* inTurn(between(0, 0.15), 0)
  yield* Effect.forEach(shares, inTurn, { concurrency: callers })
  yield* inTurn(between(0.75, 1), 0)
  return history.toSorted((a, b) => a.began - b.began)
})

const check = (owner: string, service: Service, layer: Subject, model: Model, options: AnyOptions) =>
  Effect.flatMap(
    settingsOf(owner, options, ["faults", "maxCalls", "payloads", "callers", ...keyOptionsOf(service)]),
    (settings): Effect.Effect<void, Counterexample> => {
      const agent = agentOf(service)
      checks.record(owner, "the model's methods", model?.methods ?? null)
      const modelled = Object.keys(model.methods).filter((name) => model.methods[name] !== undefined)
      const generator = makeGenerator(owner, service, checkedNames(owner, agent, "the model", modelled), options)
      const callers = Math.min(checks.positiveCount(owner, "callers", options.callers) ?? 3, options.maxCalls ?? 20)
      const hasFaults = settings.faults.ofCalls.length + settings.faults.ofStores.length > 0
      const programOf = (steps: ReadonlyArray<Step>) =>
        Effect.flatMap(play(service, layer, steps, callers), (history) => {
          const mismatch = explain(agent, model, history, settings.faults)
          return mismatch === undefined ? Effect.void : Effect.fail(mismatch)
        })
      return searchCalls(generator, programOf, callers > 1 || hasFaults ? 30 : 2, settings)
    }
  )

export const checkModel = (agent: Service, layer: Subject, model: Model, options?: AnyOptions) =>
  check("AgentTest.checkModel", agent, layer, model, { ...options, callers: 1 })

export const checkLinearizable = (agent: Service, layer: Subject, model: Model, options: AnyOptions = {}) =>
  check("AgentTest.checkLinearizable", agent, layer, model, options)
