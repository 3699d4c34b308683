/** A call's `Cause` on the wire. Encoding one never fails: what can't cross is replaced by an error that says so. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { AgentError, isAgentError, passedOn } from "../../definition/errors.ts"
import { type Blame, type Codec, makeCodec } from "./codec.ts"
import type { Failure } from "./messages.ts"

type Reason = Failure["reasons"][number]

export interface FailureCodec {
  readonly encode: (cause: Cause.Cause<unknown>) => Effect.Effect<Failure>
  readonly decode: (failure: Failure) => Effect.Effect<Cause.Cause<unknown>>
}

const Defect = Schema.Defect({ includeStack: true })

/** `declared` is the codec of the method's own errors. */
export const makeFailureCodec = (declared: Codec, blame: Blame): FailureCodec => {
  const agentErrors = makeCodec(AgentError, Schema.toCodecJson, "the AgentError", blame)
  const defects = makeCodec(Defect, Schema.toCodecJson, "the defect", blame)

  const encodeAgentError = (error: AgentError): Effect.Effect<Reason, AgentError> =>
    Effect.map(agentErrors.encode(error), (encoded) => ({
      _tag: "AgentError",
      error: encoded,
      passedOn: passedOn.has(error)
    }))

  const encodeReason = (reason: Cause.Reason<unknown>): Effect.Effect<Reason, AgentError> => {
    if (reason._tag === "Interrupt") return Effect.succeed({ _tag: "Interrupt" })
    if (reason._tag === "Die")
      return Effect.map(defects.encode(reason.defect), (defect) => ({ _tag: "Defect", defect }))
    if (isAgentError(reason.error)) return encodeAgentError(reason.error)
    return Effect.map(declared.encode(reason.error), (error) => ({ _tag: "Declared", error }))
  }

  const decodeReason = (reason: Reason): Effect.Effect<Cause.Reason<unknown>, AgentError> => {
    switch (reason._tag) {
      case "Declared":
        return Effect.map(declared.decode(reason.error), Cause.makeFailReason)
      case "AgentError":
        return Effect.map(agentErrors.decode(reason.error), (error) => {
          if (reason.passedOn) passedOn.add(error as AgentError)
          return Cause.makeFailReason(error)
        })
      case "Defect":
        return Effect.map(defects.decode(reason.defect), Cause.makeDieReason)
      case "Interrupt":
        return Effect.succeed(Cause.makeInterruptReason())
    }
  }

  return {
    encode: (cause) =>
      Effect.forEach(cause.reasons, (reason) =>
        Effect.catch(encodeReason(reason), (error) => Effect.orDie(encodeAgentError(error)))
      ).pipe(Effect.map((reasons) => ({ _tag: "CallFailure", reasons }))),
    decode: (failure) =>
      Effect.forEach(failure.reasons, (reason) =>
        Effect.catch(decodeReason(reason), (error) => Effect.succeed(Cause.makeFailReason(error)))
      ).pipe(Effect.map(Cause.fromReasons))
  }
}
