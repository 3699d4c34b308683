/** From a refusal, or a failure of the transport, to an `AgentError`. */
import * as Effect from "effect/Effect"
import * as HttpClientError from "effect/http/HttpClientError"
import * as HttpClientRequest from "effect/http/HttpClientRequest"
import * as ProblemDetails from "effect/http/ProblemDetails"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as errors from "../../../internal/definition/errors.ts"
import { AgentError, Unreachable } from "../../../internal/definition/errors.ts"
import type { Route } from "../model/route.ts"
import { members, type Problem } from "../wire/problem.ts"

const reasonOf = (status: number, detail: string): errors.Reason => {
  if (status === 400) return new errors.InvalidPayload({ detail })
  if (status === 401) return new errors.Unauthorized({ detail })
  return status === 403 ? new errors.Forbidden({ detail }) : new errors.Rejected({ status, detail })
}

export const agentError = (route: Route, reason: errors.Reason): errors.AgentError =>
  new errors.AgentError({ agent: route.agent.key, method: route.name, reason })

/** Tells the server's own problems from a declared error that is sent as a problem with the same status. */
export const isOwn = (json: unknown): boolean =>
  Predicate.isObject(json) &&
  json.type === ProblemDetails.blankType &&
  (("agent" in json && "reason" in json) || (json.status === 400 && Array.isArray(json.errors)))

const decodeDetails = Schema.decodeUnknownOption(ProblemDetails.Schema)

/** What an error in the API's own shape tells of its problem. Nothing if it has another shape. */
export const fromShape = ({ response: { problems } }: Route, json: unknown): Effect.Effect<object | undefined> =>
  problems === undefined
    ? Effect.undefined
    : Effect.match(problems.codec.decode(json), {
        onFailure: () => undefined,
        onSuccess: (error) => {
          const told: { readonly [member: string]: unknown } = Object(problems.toProblem?.(error) ?? json)
          const { agent, detail, method, reason, status } = told
          return {
            type: ProblemDetails.blankType,
            detail: Predicate.isString(detail) ? detail : JSON.stringify(json),
            ...(Predicate.isNumber(status) && { status }),
            ...(Predicate.isObject(reason) && agent !== undefined && { agent, method, reason })
          }
        }
      })

/** Reads a refusal. It may come from a proxy, so `json` can be anything, and `status` can be unknown. */
export const toAgentError = (route: Route, json: unknown, status?: number): Effect.Effect<errors.AgentError> =>
  Effect.flatMap(fromShape(route, json), (details) => fromProblem(route, details ?? json, status))

export const fromProblem = (route: Route, json: unknown, status?: number): Effect.Effect<errors.AgentError> =>
  Effect.match(members.decode(json), {
    onSuccess: (fields) => {
      const error = new errors.AgentError(fields)
      // A server that serves this client must pass the difference on.
      if ((status ?? (json as Problem).status) === 502) errors.passedOn.add(error)
      return error
    },
    onFailure: () => {
      const details = Option.getOrUndefined(decodeDetails(json))
      const detail = details?.detail ?? details?.title ?? "the server gave no reason"
      return agentError(route, reasonOf(status ?? Math.trunc(details?.status ?? 500), detail))
    }
  })

/** A transport's error holds its request, credentials and all. This gives one with only the method and the path. */
export const withoutCredentials = (error: unknown): unknown => {
  if (!(error instanceof AgentError) || error.reason._tag !== "Unreachable") return error
  if (!HttpClientError.isHttpClientError(error.reason.cause)) return error
  const { reason } = error.reason.cause
  const bare = new HttpClientError.TransportError({
    request: HttpClientRequest.make(reason.request.method as "GET")(reason.request.url.replace(/\?.*/s, "")),
    // The cause of an invalid URL quotes it.
    ...(reason._tag === "InvalidUrlError" ? { description: "the URL is not valid" } : { cause: reason.cause })
  })
  const cause = new HttpClientError.HttpClientError({ reason: bare })
  return new AgentError({ agent: error.agent, method: error.method, reason: new Unreachable({ cause }) })
}
