/** What is kept of a call's outcome: text, which holds nothing of the agent's and which no handler can change later. */
import * as Effect from "effect/Effect"
import * as Base64 from "effect/encoding/Base64"
import type * as Exit from "effect/Exit"
import type * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Result from "effect/Result"
import type { Reply } from "../../model/response.ts"
import type { Route } from "../../model/route.ts"
import * as download from "../../wire/downloadName.ts"
import type * as problem from "../../wire/problem.ts"
import * as typedHeaders from "../../wire/responseHeaders.ts"
import { inShape } from "../response/ownShape.ts"
import { problemResponse, recover } from "../response/problems.ts"
import { type Responder, successFor } from "../response/respond.ts"

export interface Outcome {
  /** The outcome's members of the representation, as a JSON object. */
  readonly json: string
  /** Absent for a problem. */
  readonly reply: Reply | undefined
  readonly problem?: problem.Problem
  readonly written: typedHeaders.Written | undefined
}

export const ofProblem = (details: problem.Problem, shown: unknown = details): Outcome => ({
  json: JSON.stringify({ status: details.status, problem: shown }),
  problem: details,
  reply: undefined,
  written: undefined
})

const ofReply = Effect.fnUntraced(function* (member: "result" | "error", value: unknown, reply: Reply) {
  const { content, envelope, statuses } = reply
  const { body, headers } = envelope ? yield* envelope.open(value) : { body: value, headers: undefined }
  const encoded = content && ((yield* content.codec.encode(body)) ?? null)
  const bytes = content?.isBytes ? (encoded as Uint8Array) : undefined
  const json = JSON.stringify({
    status: statuses.of(value),
    [member]: bytes === undefined ? encoded : Base64.encode(bytes),
    filename: bytes && download.nameOf(bytes),
    headers: envelope && (yield* envelope.model.codec.encode(headers))
  })
  return { json, reply, written: envelope && (yield* typedHeaders.write(envelope.model, headers)) } satisfies Outcome
}, Effect.orDie)

/** A defect is logged here, once, however often the call is read. */
export const outcomeOf = (route: Route, exit: Exit.Exit<unknown, unknown>): Effect.Effect<Outcome> =>
  Effect.catchCause(
    Effect.flatMap(exit, (value) => ofReply("result", value, successFor(route, value))),
    (cause) =>
      recover<Outcome>(
        route,
        cause,
        (error, reply) => ofReply("error", error, reply),
        (details) => Effect.map(inShape(route.response.problems, details), (shown) => ofProblem(details, shown))
      )
  )

/** The answer that a waiting request gets, in the media type that it accepts. */
export const toResponse = (
  { json, problem, reply, written }: Outcome,
  respond: Responder
): Effect.Effect<HttpServerResponse.HttpServerResponse> =>
  Effect.sync(() => {
    if (reply === undefined) return problemResponse(problem!)
    const members = JSON.parse(json)
    const body = "result" in members ? members.result : members.error
    const encoded = reply.content?.isBytes
      ? download.nameBytes(Result.getOrThrow(Base64.decode(body)), members.filename)
      : body
    return respond.encoded(reply, members.status, encoded, written)
  }).pipe(Effect.catchCause(respond.failure))
