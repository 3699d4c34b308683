/** An API's definition: what describes it, and the compiled routes of its agents. */
import * as Pipeable from "effect/Pipeable"
import * as Predicate from "effect/Predicate"
import * as checks from "../../internal/checks.ts"
import { BlueprintKey } from "../../internal/definition.ts"
import { extension, type Method } from "../../internal/method.ts"
import type { Any } from "../../internal/service.ts"
import { Declared, sharedAnnotation, type SharedOptions } from "./declaration.ts"
import { refuseClashes } from "./request/paths.ts"
import { compile, type Route } from "./route.ts"
import { makeWire, type Wire, type WireOptions } from "./schema/wire.ts"
import type { Schemes } from "./security/model.ts"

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

/** Agents, and further nests, that share a prefix or other options. */
export interface Nest<out A extends Any> extends SharedOptions {
  readonly agents: ReadonlyArray<A | Nest<A>>
}

/** What `AgentApi.make` takes. */
export interface Options<out A extends Any, out S extends Schemes = Schemes> extends Nest<A>, WireOptions {
  readonly info: Info
  readonly securitySchemes?: S | undefined
}

/** The definition of an API, whose agents' classes are `A` and whose security schemes are `S`. */
export interface AgentApi<out A extends Any = Any, out S extends Schemes = Schemes> extends Pipeable.Pipeable {
  readonly [TypeId]: typeof TypeId
  readonly info: Info
  /** All of them, nested or not. */
  readonly agents: ReadonlyArray<A>
  readonly securitySchemes: S
}

export interface Compiled {
  readonly options: Options<Any>
  readonly routes: ReadonlyArray<Route>
  readonly schemes: Schemes
  readonly wire: Wire
}

const CompiledKey = "~effect-agents/http/AgentApi/compiled"

export const compiledOf = (api: AgentApi): Compiled => Reflect.get(api, CompiledKey)

const owner = "AgentApi.make"

const refuseRepeats = <A>(items: ReadonlyArray<A>, keyOf: (item: A) => string, explain: (a: A, b: A) => string) => {
  const seen = new Map<string, A>()
  for (const item of items) {
    const earlier = seen.get(keyOf(item))
    if (earlier !== undefined) throw new TypeError(`${owner}: ${explain(earlier, item)}`)
    seen.set(keyOf(item), item)
  }
}

interface Placed {
  readonly agent: Any
  readonly levels: ReadonlyArray<SharedOptions>
}

const isAgent = (value: unknown): value is Any => Predicate.hasProperty(value, BlueprintKey)

const flatten = (nest: Nest<Any>, outer: ReadonlyArray<SharedOptions>): ReadonlyArray<Placed> => {
  const { agents } = nest
  if (!Array.isArray(agents) || !agents.every((each) => isAgent(each) || Predicate.hasProperty(each, "agents"))) {
    checks.refuse(owner, "agents", "an array of classes made by Agent.Service, or of nests of them", agents)
  }
  const levels = [...outer, nest]
  return agents.flatMap((agent) => {
    if (!isAgent(agent)) return flatten(agent, levels)
    const own = agent.annotations.filter(({ name }) => name === sharedAnnotation)
    return { agent, levels: [...levels, ...own.map(({ value }) => value as SharedOptions)] }
  })
}

export const declaredOn = (method: Method): Declared =>
  extension(method, Declared) ?? { verb: "POST", template: undefined, options: {} }

export const make = <A extends Any, S extends Schemes>(options: Options<A, S>): AgentApi<A, S> => {
  const { info, securitySchemes: schemes = {} } = options
  for (const key of ["title", "version"] as const) {
    if (!Predicate.isString(info?.[key])) checks.refuse(owner, `info.${key}`, "a string", info?.[key])
  }
  const placed = flatten(options, [])
  const agents = placed.map(({ agent }) => agent)
  refuseRepeats(
    agents,
    (agent) => agent.key,
    (agent) => `two agents are named "${agent.key}"`
  )
  const wire = makeWire(options)
  const routes = placed.flatMap(({ agent, levels }) =>
    Object.entries(agent.methods).map(([name, method]) =>
      compile({ ...declaredOn(method), label: `${agent.key}.${name}`, agent, name, method, levels, wire }, schemes)
    )
  )
  refuseClashes(owner, routes)
  refuseRepeats(
    routes,
    (route) => route.operation.id,
    (a, b) =>
      `${a.verb} ${a.request.path} and ${b.verb} ${b.request.path} have the same operationId, "${a.operation.id}"`
  )
  const compiled: Compiled = { options, routes, schemes, wire }
  const api = { [TypeId]: TypeId, [CompiledKey]: compiled, info, agents, securitySchemes: schemes }
  return Object.assign(Object.create(Pipeable.Prototype), api)
}
