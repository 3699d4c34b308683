/** From a request to the arguments of a call. */
import * as Effect from "effect/Effect"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Result from "effect/Result"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type { Asked } from "../../../../internal/remote/callerLimits.ts"
import { keyField } from "../../model/parameters.ts"
import { assemble, malformedOf, readEach } from "../../model/parameterValues.ts"
import type { Captures } from "../../model/pathMatcher.ts"
import type { Parameters } from "../../model/requestParts.ts"
import type { Route } from "../../model/route.ts"
import { hasOptions, readOptions } from "../../wire/callOptions.ts"
import * as problem from "../../wire/problem.ts"
import { faultsIn } from "../response/problems.ts"
import { type BodyReader, bodyReader } from "./readBody.ts"
import type { BodyLimits } from "./receive.ts"

export interface Arguments {
  readonly payload: unknown
  /** Of a keyed agent. */
  readonly key?: unknown
  readonly asked: Asked | undefined
}

const isUnder = (pointer: string, outer: string) => pointer === outer || pointer.startsWith(`${outer}/`)

/** Moves a fault from its place in the payload to its place in the request. */
const locate = ({ all, bodyField, bodyFields }: Parameters, { detail, pointer }: problem.Fault): problem.Fault => {
  for (const { in: location, keys, name } of all) {
    const own = problem.pointerTo(keys)
    if (isUnder(pointer, own))
      return { in: location, pointer: problem.pointerOf(name) + pointer.slice(own.length), detail }
  }
  if (bodyField !== undefined && isUnder(pointer, problem.pointerOf(bodyField.name))) {
    return { in: "body", pointer: pointer.slice(problem.pointerOf(bodyField.name).length), detail }
  }
  if (bodyFields.some((name) => isUnder(pointer, problem.pointerOf(name)))) return { in: "body", pointer, detail }
  // A check of a whole struct has no one place, so it goes to the part that holds the struct's last field.
  const inside = all.findLast(({ keys }) => isUnder(problem.pointerTo(keys), pointer))
  return { in: pointer === "" && bodyFields.length > 0 ? "body" : (inside?.in ?? "query"), pointer: "", detail }
}

const faultsOf = (parameters: Parameters, error: Schema.SchemaError) =>
  faultsIn("body", error).map((fault) => locate(parameters, fault))

const decodeParameters = (
  parameters: Parameters,
  request: HttpServerRequest,
  captures: Captures,
  limits: BodyLimits
): Effect.Effect<unknown, ReadonlyArray<problem.Fault>> => {
  const values = readEach(parameters, request, captures, limits.jsonDepth)
  const malformed = malformedOf(parameters, values)
  const isNew = (fault: problem.Fault) =>
    !malformed.some((each) => each.in === fault.in && isUnder(fault.pointer, each.pointer))
  return Effect.matchEffect(parameters.codec.decode(assemble(parameters.members, values)), {
    onSuccess: (fields) => (malformed.length === 0 ? Effect.succeed(fields) : Effect.fail(malformed)),
    onFailure: (error) => Effect.fail([...malformed, ...faultsOf(parameters, error).filter(isNew)])
  })
}

const toPayload = (parameters: Parameters, fields: unknown, body: unknown): Effect.Effect<unknown, problem.Problem> => {
  const { bodyField, finish } = parameters
  const rest =
    bodyField === undefined
      ? Effect.succeed(body)
      : ((body === undefined ? bodyField.whenAbsent : undefined) ?? Effect.succeed({ [bodyField.name]: body }))
  return rest.pipe(
    Effect.flatMap((rest) => (finish ?? Effect.succeed)({ ...(rest as object), ...(fields as object) })),
    Effect.mapError((error) => problem.invalid(faultsOf(parameters, error)))
  )
}

/** Gives the decoder of a route's requests. */
export const decoder = ({ keyed, request: { body, callHeaders, parameters } }: Route, limits: BodyLimits) => {
  const readBody: BodyReader = body === undefined ? () => Effect.undefined : bodyReader(body)

  /** Every part is decoded, whatever is wrong with the others, so that one answer lists all the faults. */
  const decodeAll = Effect.fnUntraced(function* (request: HttpServerRequest, captures: Captures, asks: boolean) {
    const content = yield* Effect.result(readBody(request, limits))
    if (Result.isFailure(content) && content.failure.errors === undefined) return yield* Effect.fail(content.failure)
    const fields = yield* Effect.result(
      parameters === undefined ? Effect.undefined : decodeParameters(parameters, request, captures, limits)
    )
    const options = yield* Effect.result(
      asks ? Effect.mapError(readOptions(request.headers), (error) => faultsIn("header", error)) : Effect.undefined
    )
    if (Result.isFailure(fields) || Result.isFailure(options) || Result.isFailure(content)) {
      return yield* Effect.fail(
        problem.invalid([
          ...(Result.isFailure(fields) ? fields.failure : []),
          ...(Result.isFailure(options) ? options.failure : []),
          ...(Result.isFailure(content) ? content.failure.errors! : [])
        ])
      )
    }
    const asked = options.success
    if (parameters === undefined) return { payload: content.success, asked }
    if (keyed === undefined) return { payload: yield* toPayload(parameters, fields.success, content.success), asked }
    const { [keyField]: key, ...others } = fields.success as Readonly<Record<string, unknown>>
    const payload = parameters.isOnlyKey ? content.success : yield* toPayload(parameters, others, content.success)
    return { payload, key, asked }
  })

  return (request: HttpServerRequest, captures: Captures): Effect.Effect<Arguments, problem.Problem, Scope.Scope> => {
    const asks = callHeaders && hasOptions(request.headers)
    if (parameters !== undefined || asks) return decodeAll(request, captures, asks)
    return Effect.map(readBody(request, limits), (payload) => ({ payload, asked: undefined }))
  }
}
