/** From a request to the arguments of a call. */
import * as Effect from "effect/Effect"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Result from "effect/Result"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type { BodyLimits } from "../body/limits.ts"
import * as problem from "../response/problem.ts"
import type { Fault } from "../response/problem.ts"
import type { Route } from "../route.ts"
import * as callOptions from "./callOptions.ts"
import { keyField } from "./parameter.ts"
import type { Parameters } from "./parts.ts"
import type { Captures } from "./paths.ts"
import { assemble, malformedOf, pointerOf, readEach } from "./read.ts"

export interface Arguments {
  readonly payload: unknown
  /** Of a keyed agent. */
  readonly key?: unknown
  readonly asked: callOptions.Asked | undefined
}

const isUnder = (pointer: string, outer: string) => pointer === outer || pointer.startsWith(`${outer}/`)

/** Moves a fault from its place in the payload to its place in the request. */
const locate = ({ all, bodyField, bodyFields }: Parameters, { detail, pointer }: Fault): Fault => {
  for (const { in: location, keys, name } of all) {
    const own = keys.map(pointerOf).join("")
    if (isUnder(pointer, own)) return { in: location, pointer: pointerOf(name) + pointer.slice(own.length), detail }
  }
  if (bodyField !== undefined && isUnder(pointer, pointerOf(bodyField.name))) {
    return { in: "body", pointer: pointer.slice(pointerOf(bodyField.name).length), detail }
  }
  if (bodyFields.some((name) => isUnder(pointer, pointerOf(name)))) return { in: "body", pointer, detail }
  // A check of a whole struct has no one place, so it goes to the part that holds the struct's last field.
  const inside = all.findLast(({ keys }) => isUnder(keys.map(pointerOf).join(""), pointer))
  return { in: pointer === "" && bodyFields.length > 0 ? "body" : (inside?.in ?? "query"), pointer: "", detail }
}

const faultsOf = (parameters: Parameters, error: Schema.SchemaError) =>
  problem.faultsOf("body", error).map((fault) => locate(parameters, fault))

const decodeParameters = (
  parameters: Parameters,
  request: HttpServerRequest,
  captures: Captures,
  limits: BodyLimits
): Effect.Effect<unknown, ReadonlyArray<Fault>> => {
  const values = readEach(parameters, request, captures, limits.jsonDepth)
  const malformed = malformedOf(parameters, values)
  const isNew = (fault: Fault) =>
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
  const readBody = (request: HttpServerRequest) => (body === undefined ? Effect.undefined : body.read(request, limits))

  /** Every part is decoded, whatever is wrong with the others, so that one answer lists all the faults. */
  const decodeAll = Effect.fnUntraced(function* (request: HttpServerRequest, captures: Captures, asks: boolean) {
    const content = yield* Effect.result(readBody(request))
    if (Result.isFailure(content) && content.failure.errors === undefined) return yield* Effect.fail(content.failure)
    const fields = yield* Effect.result(
      parameters === undefined ? Effect.undefined : decodeParameters(parameters, request, captures, limits)
    )
    const options = yield* Effect.result(asks ? callOptions.fromHeaders(request.headers) : Effect.undefined)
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
    const asks = callHeaders && callOptions.hasOptions(request.headers)
    if (parameters !== undefined || asks) return decodeAll(request, captures, asks)
    return Effect.map(readBody(request), (payload) => ({ payload, asked: undefined }))
  }
}
