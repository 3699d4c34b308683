/** The body of a request: how it is read, written and described. */
import * as Effect from "effect/Effect"
import * as HttpClientRequest from "effect/http/HttpClientRequest"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type { Declaration } from "../declaration.ts"
import type { Describer } from "../document/describer.ts"
import * as media from "../media.ts"
import * as problem from "../response/problem.ts"
import * as json from "./json.ts"
import type { BodyLimits } from "./limits.ts"

/** What a route says about its body. */
export interface BodyOptions {}

/** What an API or an agent says about all its bodies. */
export interface SharedBodyOptions {}

export interface BodyModel {
  /** The decoded value, or `undefined` for an optional body that is absent. A 400 lists its faults in `errors`. */
  readonly read: (
    request: HttpServerRequest,
    limits: BodyLimits
  ) => Effect.Effect<unknown, problem.Problem, Scope.Scope>
  /** Fails with what is wrong with the value. Whoever runs it provides the schema's services. */
  readonly write: (
    request: HttpClientRequest.HttpClientRequest,
    value: unknown
  ) => Effect.Effect<HttpClientRequest.HttpClientRequest, string>
  /** The Request Body Object, or a reference to it. */
  readonly describe: (describer: Describer) => object
}

/** `schema` is that of the body alone: the payload, one field of it, or a struct of the fields that are left. */
export const compileBody = ({ wire }: Declaration, schema: Schema.Top, isOptional: boolean): BodyModel => {
  const codec = wire.codec(schema, "request")
  return {
    read: (request, limits) =>
      Effect.flatMap(json.read(request, limits), (value) =>
        Effect.mapError(codec.decode(value), (error) => problem.invalid(problem.faultsOf("body", error)))
      ),
    write: (request, value) =>
      codec.encode(value).pipe(
        Effect.flatMap((json) => Effect.try({ try: () => JSON.stringify(json ?? null), catch: (e) => e as Error })),
        Effect.mapError(({ message }) => message),
        Effect.map((text) => HttpClientRequest.bodyText(request, text, media.json))
      ),
    describe: ({ schemaOf }) => ({ required: !isOptional, content: { [media.json]: { schema: schemaOf(codec) } } })
  }
}
