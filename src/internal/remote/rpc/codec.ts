/** Encodes and decodes by a schema, so that whatever goes wrong is an `AgentError` of the one call. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { type AgentError, messageOf } from "../../definition/errors.ts"

/** Gives the schema whose encoded side a transport can carry, as `Schema.toCodecJson` does. */
export type CodecFor = (schema: Schema.Top) => Schema.Top

export type Convert = (value: unknown) => Effect.Effect<unknown, AgentError>

export interface Codec {
  readonly encode: Convert
  readonly decode: Convert
}

/** Makes the error of a value that could not be converted. */
export type Blame = (detail: string) => AgentError

/** `what` names the value in a message. Nothing is compiled before its first use. */
export const makeCodec = (schema: Schema.Top, codecFor: CodecFor, what: string, blame: Blame): Codec => {
  const direction = (verb: string, compile: typeof Schema.decodeUnknownEffect): Convert => {
    let convert: ((value: unknown) => Effect.Effect<unknown, unknown>) | undefined
    const refuse = (error: unknown) => Effect.fail(blame(`${what} cannot be ${verb}: ${messageOf(error)}`))
    const recover = (cause: Cause.Cause<unknown>): Effect.Effect<never, AgentError> =>
      Cause.hasInterruptsOnly(cause) ? Effect.failCause(cause as Cause.Cause<never>) : refuse(Cause.squash(cause))
    return (value) => {
      try {
        convert ??= compile(codecFor(schema) as Schema.Codec<unknown>)
        const converted = convert(value)
        // Most schemas answer at once, with an `Exit`.
        const isDone = (converted as { readonly _tag?: string })._tag === "Success"
        return isDone ? (converted as Effect.Effect<unknown>) : Effect.catchCause(converted, recover)
      } catch (defect) {
        return refuse(defect)
      }
    }
  }
  return {
    encode: direction("encoded", Schema.encodeUnknownEffect as typeof Schema.decodeUnknownEffect),
    decode: direction("decoded", Schema.decodeUnknownEffect)
  }
}
