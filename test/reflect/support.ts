import { Effect, type Schema } from "effect"
import { Agent, Method, type State } from "effect-agents"
import { AgentIndex } from "effect-agents/reflect"

export const indexOf = (
  ...definitions: Array<Agent.Any | Agent.AnyKeyed | State.Definition<any>>
): AgentIndex.AgentIndex => Effect.runSync(AgentIndex.make(definitions))

export const loaded = (source: string | Uint8Array): AgentIndex.AgentIndex => Effect.runSync(AgentIndex.load(source))

export const merged = (...indexes: Array<AgentIndex.AgentIndex>): AgentIndex.AgentIndex =>
  Effect.runSync(AgentIndex.merge(indexes))

export const refusal = (effect: Effect.Effect<unknown, AgentIndex.IndexError>): string => {
  const { message, reason } = Effect.runSync(Effect.flip(effect))
  return `${reason}: ${message}`
}

export const agentWith = (name: string, methods: Record<string, Method.Method>): Agent.Any =>
  Agent.Service<unknown>()(name, methods)

/** An agent whose one method, `get`, gives `success`. */
export const giving = (success: Schema.Top, name = "A"): Agent.Any => agentWith(name, { get: Method.make({ success }) })

export const labels = (methods: ReadonlyArray<AgentIndex.Method>): Array<string> =>
  methods.map(({ agent, name }) => `${agent}.${name}`)
