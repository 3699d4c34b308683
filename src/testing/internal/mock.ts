/** A real agent from some of its handlers. */
import * as Effect from "effect/Effect"
import * as Record from "effect/Record"
import * as Stream from "effect/Stream"
import type { Any } from "../../internal/definition/agentTypes.ts"
import { type AnyKeyed, isKeyed } from "../../internal/definition/keyedTypes.ts"
import { checkedNames } from "./steps.ts"

interface Makeable {
  toLayer(source: unknown, options: object | undefined): unknown
}

const complete = (agent: Any, handlers: object): object => {
  checkedNames("AgentTest.mock", agent, "the mock", Object.keys(handlers))
  const missing = Record.map(agent.methods, ({ stream }, name) => () => {
    const defect = new Error(`The mock of ${agent.key} has no handler for "${name}"`)
    return stream ? Stream.die(defect) : Effect.die(defect)
  })
  const given = Object.entries(handlers).filter(([, handler]) => handler !== undefined)
  return { ...missing, ...Object.fromEntries(given) }
}

const keyedSource = (agent: Any, handlers: object): ((key: unknown) => object) => {
  if (typeof handlers === "function") return (key) => complete(agent, handlers(key))
  const shared = complete(agent, handlers)
  return () => shared
}

export const makeMock = (service: Any | AnyKeyed, handlers: object, options: object | undefined): unknown => {
  const source = isKeyed(service) ? keyedSource(service.agent, handlers) : complete(service, handlers)
  return (service as unknown as Makeable).toLayer(source, options)
}
