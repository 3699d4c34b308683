/** The ways to answer a request, in the media types that it accepts. */
import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import type * as Stream from "effect/Stream"
import type { Captures } from "../../model/pathMatcher.ts"
import { mediaTypesOf, type Reply } from "../../model/response.ts"
import type { Format } from "../../model/responseFormats.ts"
import type { Route } from "../../model/route.ts"
import { noReply } from "../../wire/callHeaders.ts"
import * as download from "../../wire/downloadName.ts"
import * as media from "../../wire/mediaTypes.ts"
import * as problem from "../../wire/problem.ts"
import * as typedHeaders from "../../wire/responseHeaders.ts"
import { type Answer, answerWith, recover } from "./problems.ts"
import { type Sending, sendStream } from "./stream.ts"

export interface Endpoint {
  readonly route: Route
  readonly handle: (request: HttpServerRequest, captures: Captures) => Answer
}

type Response = HttpServerResponse.HttpServerResponse
type Writer = (value: unknown) => Effect.Effect<Response>

/** An error, or one member of a union, may have none of the types that `Accept` allows. It then goes in its first. */
const formatFor = (reply: Reply, accept: string | undefined): Format | undefined => {
  const chosen = media.negotiate(accept, mediaTypesOf([reply]))
  return reply.content?.formats.find(({ mediaType }) => mediaType === chosen) ?? reply.content?.formats[0]
}

const ownType = (label: string, reply: Reply, contentType: string): string => {
  const allowed = mediaTypesOf([reply])
  if (!contentType.includes("*") && allowed.some((range) => media.matches(range, contentType))) return contentType
  throw new TypeError(`${label}: the reply's Content-Type must be ${allowed.join(" or ")}, but is ${contentType}`)
}

/** From a body that is already encoded. */
type Finisher = (status: number, encoded: unknown, own?: typedHeaders.Written) => Response

const makeFinisher = ({ label }: Route, reply: Reply, accept: string | undefined): Finisher => {
  const { content, namesItsType } = reply
  const format = formatFor(reply, accept)
  const varies = !namesItsType && content !== undefined && content.formats.length > 1
  const vary = varies ? { vary: "Accept" } : undefined

  return (status, encoded, own) => {
    const cookies = own?.cookies
    let headers: Record<string, string> | undefined = own === undefined ? vary : own.headers
    if (format === undefined) return HttpServerResponse.empty({ status, headers, cookies })
    if (own !== undefined && varies)
      headers = { ...headers, vary: headers?.vary ? `${headers.vary}, Accept` : "Accept" }
    const contentType = namesItsType
      ? ownType(label, reply, own!.headers["content-type"] ?? format.contentType)
      : format.contentType
    const body = format.write(encoded)
    if (typeof body === "string") return HttpServerResponse.text(body, { status, contentType, headers, cookies })
    headers = { "content-disposition": download.toDisposition(download.nameOf(body)), ...headers }
    return HttpServerResponse.uint8Array(body, { status, contentType, headers, cookies })
  }
}

const makeWriter = ({ content, envelope, statuses }: Reply, toResponse: Finisher): Writer => {
  const encode = (body: unknown) => (content ? Effect.catchEager(content.codec.encode(body), Effect.die) : Effect.void)
  if (envelope === undefined) {
    return (value) => Effect.mapEager(encode(value), (encoded) => toResponse(statuses.of(value), encoded))
  }
  return Effect.fnUntraced(function* (value) {
    const { body, headers } = yield* envelope.open(value)
    return toResponse(statuses.of(value), yield* encode(body), yield* typedHeaders.write(envelope.model, headers))
  }, Effect.orDie)
}

const accepted: Response = HttpServerResponse.empty({
  status: 202,
  headers: { "preference-applied": noReply }
})

/** Throws if the value is none of the method's successes. */
export const successFor = ({ label, response: { successes } }: Route, value: unknown): Reply => {
  const reply = successes.length === 1 ? successes[0] : successes.find(({ covers }) => covers(value))
  if (reply === undefined) throw new TypeError(`${label}: the reply does not fit the method's success schema`)
  return reply
}

/** The ways to answer one request. */
export interface Responder {
  readonly accepted: Response
  readonly success: (value: unknown) => Effect.Effect<Response>
  readonly encoded: (reply: Reply, ...parts: Parameters<Finisher>) => Response
  readonly stream: (source: Stream.Stream<unknown, unknown>) => Sending
  readonly failure: (cause: Cause.Cause<unknown>) => Effect.Effect<Response>
}

const makeResponder = (route: Route, accept: string | undefined): Responder | problem.Problem => {
  const { errors, produces, successes } = route.response
  const mediaType = produces.length === 0 ? "" : media.negotiate(accept, produces)
  if (mediaType === undefined) return problem.make(406, `Accept must allow ${produces.join(" or ")}`)
  const finishers = new Map([...successes, ...errors].map((reply) => [reply, makeFinisher(route, reply, accept)]))
  const writers = new Map(Array.from(finishers, ([reply, finish]) => [reply, makeWriter(reply, finish)]))
  const anySuccess: Writer = (value) => Effect.suspend(() => writers.get(successFor(route, value))!(value))
  return {
    accepted,
    success: successes.length === 1 ? writers.get(successes[0]!)! : anySuccess,
    encoded: (reply, ...parts) => finishers.get(reply)!(...parts),
    stream: (source) => sendStream(route, source, mediaType, accept),
    failure: (cause) => recover(route, cause, (error, reply) => writers.get(reply)!(error), answerWith)
  }
}

/** Clients repeat a few values of `Accept`, so each route remembers its answers to the latest ones. */
const remembered = new WeakMap<Route, Map<string | undefined, Responder | problem.Problem>>()
const mostRemembered = 16

/** Chooses the media types before the call is made, or gives the refusal. */
export const negotiate = (route: Route, request: HttpServerRequest): Responder | problem.Problem => {
  const { accept } = request.headers
  let byAccept = remembered.get(route)
  const known = byAccept?.get(accept)
  if (known !== undefined) return known
  if (byAccept === undefined || byAccept.size === mostRemembered) remembered.set(route, (byAccept = new Map()))
  const responder = makeResponder(route, accept)
  byAccept.set(accept, responder)
  return responder
}
