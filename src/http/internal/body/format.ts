/** One media type of one body. */
import * as Effect from "effect/Effect"
import type * as HttpClientRequest from "effect/http/HttpClientRequest"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type { Describer } from "../document/describer.ts"
import * as problem from "../response/problem.ts"
import type { Codec } from "../schema/codec.ts"
import type { Wire } from "../schema/wire.ts"
import type { BodyLimits } from "./limits.ts"
import type { Encoding } from "./options.ts"
import { malformed } from "./refusal.ts"

type Request = HttpClientRequest.HttpClientRequest

export interface Format {
  /** The decoded value, or `undefined` for an optional body that is absent. A 400 lists its faults in `errors`. */
  readonly read: (
    request: HttpServerRequest,
    limits: BodyLimits
  ) => Effect.Effect<unknown, problem.Problem, Scope.Scope>
  /** Fails with what is wrong with the value. Whoever runs it provides the schema's services. */
  readonly write: (request: Request, value: unknown) => Effect.Effect<Request, string>
  /** The Media Type Object, without examples. */
  readonly describe: (describer: Describer) => object
  /** How the document shows an example, given its JSON form. Absent where it shows none. */
  readonly show?: (json: unknown) => unknown
  /** Which attributes of `encoding` it heeds, if any. */
  readonly fields?: "form" | "multipart"
}

/** What a format is made from. */
export interface Source {
  /** `Agent.method`, which errors name. */
  readonly label: string
  readonly mediaType: string
  readonly schema: Schema.Top
  readonly codec: Codec
  readonly wire: Wire
  readonly isOptional: boolean
  readonly encoding: Readonly<Record<string, Encoding>>
}

export class CannotCarry extends TypeError {}

export const cannotCarry = ({ label, mediaType }: Source, what: string): never => {
  throw new CannotCarry(`${label}: a body of ${mediaType} cannot carry ${what}`)
}

export const decode = (codec: Codec, json: unknown): Effect.Effect<unknown, problem.Problem> =>
  Effect.mapErrorEager(codec.decode(json), (error) => problem.invalid(problem.faultsOf("body", error)))

export const encode = (codec: Codec, value: unknown): Effect.Effect<unknown, string> =>
  Effect.mapError(codec.encode(value), ({ message }) => message)

/** The outcome of a body with no bytes, where that is no value. */
export const whenEmpty = (isOptional: boolean, name: string): Effect.Effect<undefined, problem.Problem> =>
  isOptional ? Effect.undefined : Effect.fail(malformed(`Expected a ${name} body`))
