/** Requests in the document. */
import type { Describer } from "../document/describer.ts"
import type { Status } from "../response/problem.ts"
import type { Route } from "../route.ts"
import * as callOptions from "./callOptions.ts"

/** The `parameters` and `requestBody` of an Operation Object. A callback or webhook is not served here. */
export const describeRequest = (route: Route, describer: Describer, isServed: boolean): object => {
  const { prefer, ...options } = callOptions.parameters
  const own = isServed ? [...Object.values(options), ...(route.method.stream ? [] : [prefer])] : []
  const body = route.request.body
  return {
    parameters: own.map(({ name, ...rest }) => describer.share("parameters", name, { name, in: "header", ...rest })),
    requestBody: body?.describe(describer)
  }
}

/** The problems that reading a request can end in. */
export const requestStatuses = ({ request }: Route): ReadonlyArray<Status> =>
  request.body === undefined ? [400] : [400, 413, 415]
