/** An API's definition: what describes it, and the compiled routes of its agents. */
import * as Pipeable from "effect/Pipeable"
import * as Predicate from "effect/Predicate"
import * as checks from "../../internal/checks.ts"
import { BlueprintKey } from "../../internal/definition.ts"
import type { Any } from "../../internal/service.ts"
import * as route from "./route.ts"

const TypeId = "~effect-agents/http/AgentApi"

/** What the document says about the API itself: OpenAPI's Info Object. */
export interface Info {
  readonly title: string
  readonly version: string
  readonly summary?: string
  readonly description?: string
  readonly termsOfService?: string
  readonly contact?: { readonly name?: string; readonly url?: string; readonly email?: string }
  readonly license?: { readonly name: string; readonly url?: string }
}

/** What `AgentApi.make` takes. */
export interface Options<out A extends Any> {
  readonly info: Info
  readonly agents: ReadonlyArray<A>
}

/** The definition of an API, whose agents' classes are `A`. */
export interface AgentApi<out A extends Any = Any> extends Pipeable.Pipeable {
  readonly [TypeId]: typeof TypeId
  readonly info: Info
  readonly agents: ReadonlyArray<A>
}

interface Compiled extends AgentApi {
  readonly routes: ReadonlyArray<route.Route>
}

export const routesOf = (api: AgentApi): ReadonlyArray<route.Route> => (api as Compiled).routes

const owner = "AgentApi.make"

const refuseRepeats = <A>(items: ReadonlyArray<A>, keyOf: (item: A) => string, explain: (a: A, b: A) => string) => {
  const seen = new Map<string, A>()
  for (const item of items) {
    const earlier = seen.get(keyOf(item))
    if (earlier !== undefined) throw new TypeError(`${owner}: ${explain(earlier, item)}`)
    seen.set(keyOf(item), item)
  }
}

export const make = <A extends Any>({ agents, info }: Options<A>): AgentApi<A> => {
  for (const key of ["title", "version"] as const) {
    if (!Predicate.isString(info?.[key])) checks.refuse(owner, `info.${key}`, "a string", info?.[key])
  }
  if (!Array.isArray(agents) || !agents.every(Predicate.hasProperty(BlueprintKey))) {
    checks.refuse(owner, "agents", "an array of classes made by Agent.Service", agents)
  }
  refuseRepeats(
    agents,
    (agent) => agent.key,
    (agent) => `two agents are named "${agent.key}"`
  )
  const routes = agents.flatMap((agent) =>
    Object.entries(agent.methods).map(([name, method]) => route.make(agent, name, method))
  )
  refuseRepeats(
    routes,
    (route) => route.id,
    (a, b) => `${a.verb} ${a.path} and ${b.verb} ${b.path} have the same operationId, "${a.id}"`
  )
  return Object.assign(Object.create(Pipeable.Prototype), { [TypeId]: TypeId, info, agents: [...agents], routes })
}
