/** Calls as resources: which routes have them, and the three routes that serve them. */
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as Agent from "../../../Agent.ts"
import { extend } from "../../../internal/definition/method.ts"
import * as checks from "../../../internal/definition/optionChecks.ts"
import * as Method from "../../../Method.ts"
import { callbackHeader, keyHeader } from "../wire/callHeaders.ts"
import type { Wire } from "../wire/mediaCodecs.ts"
import type { CallSettings, Settings } from "./callSettings.ts"
import { type Declaration, declarationsOf, Declared, type Verb } from "./declaration.ts"
import type { RequestModel } from "./request.ts"
import { keepAliveOf } from "./response.ts"
import { compile, type Route } from "./route.ts"
import type { Requirement } from "./securityRequirements.ts"
import type { Schemes } from "./securitySchemes.ts"

export interface CallsOptions {
  /** Whether a call can be a resource, to poll, watch and cancel. The innermost word holds. Default false. */
  readonly calls?: boolean | undefined
}

export interface CallsModel {
  /** The milliseconds between the comments of a call's event stream. */
  readonly keepAlive: number
}

const isOwnHeader = (name: string) =>
  [keyHeader, callbackHeader].some((own) => own.toLowerCase() === name.toLowerCase())

const obstacleOf = ({ method, verb }: Declaration, { callHeaders }: RequestModel): string | undefined => {
  if (method.stream) return "a stream, whose consumer sets its pace"
  if (verb === "HEAD") return "HEAD, whose answer has no body"
  return callHeaders ? undefined : "callHeaders: false"
}

/** What a route inherits applies where it can. */
export const compileCalls = (declaration: Declaration, request: RequestModel): CallsModel | undefined => {
  const { label, levels, options } = declaration
  const isOn = [...levels, options].reduce((outer, level, depth) => {
    const calls = level.calls as boolean | CallSettings | undefined
    if (depth === 0 && Predicate.isObject(calls)) return calls.byDefault !== false
    if (calls === undefined || Predicate.isBoolean(calls)) return calls ?? outer
    return checks.refuse(label, "calls", "true or false, or in AgentApi.make its settings", calls)
  }, false)
  if (!isOn) return undefined
  const obstacle = obstacleOf(declaration, request)
  if (obstacle !== undefined) {
    if (options.calls) throw new TypeError(`${label}: calls: true cannot go with ${obstacle}`)
    return undefined
  }
  const taken = [...(request.parameters?.all ?? []), ...request.documented].find(
    (each) => each.in === "header" && isOwnHeader(each.name)
  )
  if (taken !== undefined) throw new TypeError(`${label}: the header "${taken.name}" needs calls: false`)
  return { keepAlive: keepAliveOf(declaration) }
}

export interface CallRoutes {
  readonly settings: Settings
  readonly get: Route
  readonly events: Route
  readonly cancel: Route
}

/** Whoever may call any of these routes. */
export const requirementsOfAny = (routes: ReadonlyArray<Route>): ReadonlyArray<Requirement> => {
  const all = routes.flatMap(({ security: { requirements } }) => (requirements.length === 0 ? [{}] : requirements))
  const distinct = [...new Map(all.map((each) => [JSON.stringify(each), each])).values()]
  return distinct.some((each) => Object.keys(each).length > 0) ? distinct : []
}

const at =
  (verb: Verb, template: string) =>
  <M extends Method.Method>(method: M): M =>
    extend(method, Declared, { verb, template, options: {} })

const define = () => {
  const id = Schema.String.annotate({ description: "The call's id." })
  const flag = (description: string) => Schema.optionalKey(Schema.Boolean.annotate({ description }))
  return Agent.Service<unknown>()("AgentCalls", {
    get: Method.make({
      payload: { id },
      summary: "Get a call",
      description: "Its state and times, and once it is Finished its outcome."
    }).pipe(at("GET", "/{id}")),
    events: Method.make({
      payload: { id },
      summary: "Watch a call",
      description: "One event for each state that the call has been in or comes to. The stream ends after Finished."
    }).pipe(at("GET", "/{id}/events")),
    cancel: Method.make({
      payload: {
        id,
        interrupt: flag("Interrupt the handler, if it is running. Default true."),
        abandon: flag("Finish the call at once, without waiting for its handler to end. Default false.")
      },
      summary: "Cancel a call",
      description: "A call that has not started never runs. A cancelled call is kept like any finished one."
    }).pipe(at("DELETE", "/{id}"))
  })
}

/** Nothing if no route has resources. */
export const compileCallRoutes = (
  routes: ReadonlyArray<Route>,
  settings: Settings,
  { schemes, wire }: { readonly schemes: Schemes; readonly wire: Wire }
): CallRoutes | undefined => {
  const served = routes.filter(({ calls }) => calls !== undefined)
  if (served.length === 0) return undefined
  const requirements = requirementsOfAny(served)
  const level = { callHeaders: false, security: requirements.length === 0 ? undefined : requirements }
  const [get, events, cancel] = declarationsOf(define(), [level], wire).map((declaration) =>
    compile({ ...declaration, template: settings.path + declaration.template }, schemes)
  )
  return { settings, get: get!, events: events!, cancel: cancel! }
}

export const routesOf = (calls: CallRoutes | undefined): ReadonlyArray<Route> =>
  calls === undefined ? [] : [calls.get, calls.events, calls.cancel]
