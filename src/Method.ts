/**
 * The definition of one method of an agent.
 *
 * @module
 */
import type * as Schema from "effect/Schema"
import * as internal from "./internal/definition/method.ts"
import type { Method, Options } from "./internal/definition/method.ts"

export type { Barrier, Method, Options } from "./internal/definition/method.ts"

/** The type of a method's payload. */
export type Payload<M extends Method> = M["payload"]["Type"]

/** The type of a method's reply, or of each element of its stream. */
export type Success<M extends Method> = M["success"]["Type"]

/** The type of a method's declared errors. */
export type Error<M extends Method> = M["error"]["Type"]

/**
 * Defines a method by its schemas and settings, and throws if a setting is wrong.
 *
 * ```ts
 * import { Schema } from "effect"
 * import { Method } from "effect-agents"
 *
 * const audit = Method.make({ payload: { year: Schema.Int }, success: Schema.String, barrier: "isolated" })
 *
 * console.log(audit.barrier) // => isolated
 * ```
 */
export const make = <
  Payload extends Schema.Top | Schema.Struct.Fields = Schema.Void,
  Success extends Schema.Top = Schema.Void,
  Error extends Schema.Top = Schema.Never,
  const Stream extends boolean = false
>(
  options?: Options<Payload, Success, Error, Stream>
): NoInfer<
  Method<
    Payload extends Schema.Top ? Payload : Payload extends Schema.Struct.Fields ? Schema.Struct<Payload> : never,
    Success,
    Error,
    Stream
  >
> => internal.make(options) as never
