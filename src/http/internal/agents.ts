/** What an agent and its methods declare about HTTP. */
import * as Predicate from "effect/Predicate"
import type { Any } from "../../internal/definition/agentTypes.ts"
import { BlueprintKey } from "../../internal/definition/blueprint.ts"
import { type AnyKeyed, isKeyed } from "../../internal/definition/keyedTypes.ts"
import { extension, type Method } from "../../internal/definition/method.ts"
import { type Declaration, Declared, sharedAnnotation, type SharedOptions } from "./declaration.ts"
import * as optionKeys from "./optionKeys.ts"
import type { Wire } from "./schema/wire.ts"

export const isAgent = (value: unknown): value is Any => Predicate.hasProperty(value, BlueprintKey)

/** What an API can serve: an agent, or one for each key. */
export type Served = Any | AnyKeyed

export const isServed = (value: unknown): value is Served => isAgent(value) || isKeyed(value)

export const agentOf = (served: Served): Any => (isKeyed(served) ? served.agent : served)

const undeclared: Declared = { verb: "POST", template: undefined, options: {} }

const declaredOn = (method: Method): Declared | "local" => extension(method, Declared) ?? undeclared

export const isLocal = (method: Method): boolean => declaredOn(method) === "local"

/** `outer` goes from the API's options through those of the nests. */
export const declarationsOf = (served: Served, outer: ReadonlyArray<SharedOptions>, wire: Wire): Array<Declaration> => {
  const agent = agentOf(served)
  const keyed = isKeyed(served) ? served : undefined
  const own = agent.annotations.filter(({ name }) => name === sharedAnnotation)
  const levels = [...outer, ...own.map(({ value }) => value as SharedOptions)]
  for (const { value } of own) optionKeys.shared(`${agent.key}, Route.shared`, value as SharedOptions)
  return Object.entries(agent.methods).flatMap(([name, method]) => {
    const declared = declaredOn(method)
    return declared === "local"
      ? []
      : { ...declared, label: `${agent.key}.${name}`, agent, keyed, name, method, levels, wire }
  })
}
