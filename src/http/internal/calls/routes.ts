/** The three routes of an API's calls, compiled as any others are. */
import * as Schema from "effect/Schema"
import * as Agent from "../../../Agent.ts"
import * as Method from "../../../Method.ts"
import * as Declare from "../../Route.ts"
import { declarationsOf } from "../agents.ts"
import { compile, type Route } from "../route.ts"
import type { Wire } from "../schema/wire.ts"
import type { Requirement, Schemes } from "../security/model.ts"
import type { Settings } from "./settings.ts"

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

const define = () => {
  const id = Schema.String.annotate({ description: "The call's id." })
  const flag = (description: string) => Schema.optionalKey(Schema.Boolean.annotate({ description }))
  return Agent.Service<unknown>()("AgentCalls", {
    get: Method.make({
      payload: { id },
      summary: "Get a call",
      description: "Its state and times, and once it is Finished its outcome."
    }).pipe(Declare.get("/{id}")),
    events: Method.make({
      payload: { id },
      summary: "Watch a call",
      description: "One event for each state that the call has been in or comes to. The stream ends after Finished."
    }).pipe(Declare.get("/{id}/events")),
    cancel: Method.make({
      payload: {
        id,
        interrupt: flag("Interrupt the handler, if it is running. Default true."),
        abandon: flag("Finish the call at once, without waiting for its handler to end. Default false.")
      },
      summary: "Cancel a call",
      description: "A call that has not started never runs. A cancelled call is kept like any finished one."
    }).pipe(Declare.delete("/{id}"))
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
