/** An API's definition: what describes it, and the compiled routes of its agents. */
import * as Pipeable from "effect/Pipeable"
import * as Predicate from "effect/Predicate"
import { isKeyed } from "../../../internal/definition/keyedTypes.ts"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { only, refuseRepeats } from "../optionChecks.ts"
import { makeWire, type Wire, type WireOptions } from "../wire/mediaCodecs.ts"
import { type CallRoutes, compileCallRoutes, routesOf } from "./callRoutes.ts"
import { type CallSettings, settingsOf } from "./callSettings.ts"
import { agentOf, anywhere, declarationsOf, isServed, type Served, type SharedOptions } from "./declaration.ts"
import type { Document } from "./openApiTypes.ts"
import { type Callback, compileCallbacks, compileWebhooks, type Webhook } from "./outgoingRequests.ts"
import { refuseClashes } from "./pathMatcher.ts"
import { checkPublishing, type PublishingOptions } from "./publishing.ts"
import { compile, type Route } from "./route.ts"
import { reserveKeys } from "./securityRequirements.ts"
import { definitionsOf, type Schemes } from "./securitySchemes.ts"

const TypeId = "~effect-agents/http/AgentApi"

/** What the document says about the API itself: OpenAPI's Info Object. */
export type Info = Document.Info

/** Agents, and further nests, that share a prefix or other options. */
export interface Nest<out A extends Served> extends SharedOptions {
  readonly agents: ReadonlyArray<A | Nest<A>>
}

/** What `AgentApi.make` takes. */
export interface Options<out A extends Served, out S extends Schemes = Schemes>
  extends Omit<Nest<A>, "calls">, WireOptions, PublishingOptions {
  /** Makes calls resources, which can be polled, watched and cancelled. Default false. */
  readonly calls?: boolean | CallSettings | undefined
  readonly securitySchemes?: S | undefined
}

/** The definition of an API, whose agents' classes are `A` and whose security schemes are `S`. */
export interface AgentApi<out A extends Served = Served, out S extends Schemes = Schemes> extends Pipeable.Pipeable {
  readonly [TypeId]: typeof TypeId
  readonly info: Info
  /** All of them, nested or not. */
  readonly agents: ReadonlyArray<A>
  readonly securitySchemes: S
}

export interface Compiled {
  readonly options: Options<Served>
  readonly routes: ReadonlyArray<Route>
  /** Set if the calls of any route can be resources. */
  readonly calls: CallRoutes | undefined
  readonly callbacks: ReadonlyMap<Route, ReadonlyArray<Callback>>
  readonly webhooks: ReadonlyArray<Webhook>
  readonly schemes: Schemes
  readonly wire: Wire
}

const CompiledKey = "~effect-agents/http/AgentApi/compiled"

export const compiledOf = (api: AgentApi): Compiled => Reflect.get(api, CompiledKey)

const owner = "AgentApi.make"

interface Placed {
  readonly agent: Served
  readonly levels: ReadonlyArray<SharedOptions>
}

const flatten = (nest: Nest<Served>, outer: ReadonlyArray<SharedOptions>): ReadonlyArray<Placed> => {
  const { agents } = nest
  if (!Array.isArray(agents) || !agents.every((each) => isServed(each) || Predicate.hasProperty(each, "agents"))) {
    checks.refuse(
      owner,
      "agents",
      "an array of classes made by Agent.Service or Agent.keyed, or of nests of them",
      agents
    )
  }
  if (outer.length > 0) checkNestKeys(`${owner}, a nest`, nest)
  const levels = [...outer, nest]
  const placed = agents.flatMap((agent) => (isServed(agent) ? { agent, levels } : flatten(agent, levels)))
  if (nest.key !== undefined && !placed.some(({ agent }) => isKeyed(agent))) {
    throw new TypeError(`${owner}: key is given, but none of the agents under it is made by Agent.keyed`)
  }
  return placed
}

export const makeApi = <A extends Served, S extends Schemes>(options: Options<A, S>): AgentApi<A, S> => {
  checkApiKeys(owner, options)
  const { info, securitySchemes: schemes = {} } = options
  const definitions = definitionsOf(owner, schemes)
  const placed = flatten(options as Nest<Served>, [])
  const agents = placed.map(({ agent }) => agent)
  refuseRepeats(
    owner,
    agents.map(agentOf),
    (agent) => agent.key,
    (agent) => `two agents are named "${agent.key}"`
  )
  checkPublishing(owner, options, agents)
  const wire = makeWire(options)
  const routes = placed.flatMap(({ agent, levels }) =>
    declarationsOf(agent, levels, wire).map((declaration) => compile(declaration, schemes))
  )
  const calls = compileCallRoutes(routes, settingsOf(options.calls, options.prefix), { schemes, wire })
  const served = [...routes, ...routesOf(calls)]
  refuseClashes(owner, served)
  reserveKeys(routes, definitions)
  refuseRepeats(
    owner,
    served,
    (route) => route.operation.id,
    (a, b) =>
      `${a.verb} ${a.request.path} and ${b.verb} ${b.request.path} have the same operationId, "${a.operation.id}"`
  )
  const callbacks = new Map(routes.map((route) => [route, compileCallbacks(route, { schemes, wire })]))
  const webhooks = compileWebhooks(owner, options.webhooks, { schemes, wire })
  const compiled: Compiled = { options, routes, calls, callbacks, webhooks, schemes, wire }
  const api = { [TypeId]: TypeId, [CompiledKey]: compiled, info, agents, securitySchemes: schemes }
  return Object.assign(Object.create(Pipeable.Prototype), api)
}

const checkNestKeys = only<Nest<Served>>({ agents: true, prefix: true, ...anywhere })

const checkApiKeys = only<Options<Served>>({
  info: true,
  agents: true,
  prefix: true,
  securitySchemes: true,
  brief: true,
  listOneWay: true,
  webhooks: true,
  groups: true,
  include: true,
  transformOperation: true,
  transformDocument: true,
  codecs: true,
  replace: true,
  schemaName: true,
  problems: true,
  ...anywhere
})
