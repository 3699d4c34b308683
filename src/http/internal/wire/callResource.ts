/** A call on the wire. */
import type * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { Completion, State } from "../../../internal/definition/callTypes.ts"

/** The name of each state's time, in the order of the states. */
export const timeNames = ["created", "pending", "accepted", "started", "finished"] as const

const time = Schema.optionalKey(Schema.String)

export const Representation = Schema.Struct({
  id: Schema.String,
  agent: Schema.String,
  method: Schema.String,
  state: State,
  times: Schema.Struct({ created: Schema.String, pending: time, accepted: time, started: time, finished: time }),
  completion: Schema.optionalKey(Completion),
  status: Schema.optionalKey(Schema.Int),
  result: Schema.optionalKey(Schema.Unknown),
  error: Schema.optionalKey(Schema.Unknown),
  problem: Schema.optionalKey(Schema.Unknown),
  headers: Schema.optionalKey(Schema.Unknown),
  filename: Schema.optionalKey(Schema.String),
  cancelled: Schema.optionalKey(Schema.Boolean)
})

/** A call as JSON, with its outcome still encoded. */
export type Representation = typeof Representation.Type

export const parse: (text: string) => Effect.Effect<Representation, Schema.SchemaError> = Schema.decodeUnknownEffect(
  Schema.fromJsonString(Representation)
)
