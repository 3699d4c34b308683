/**
 * What crosses between a caller and an agent that is elsewhere, and the Effect RPC that carries it.
 *
 * The user's values are encoded before RPC sees them, and are opaque to it. So RPC has nothing that it could fail to
 * encode, and since a defect crosses as a `Failure`, none that would end a connection or restart an entity.
 */
import * as LogLevel from "effect/LogLevel"
import * as Rpc from "effect/rpc/Rpc"
import type * as RpcSchema from "effect/rpc/RpcSchema"
import * as Schema from "effect/Schema"
import type { Member } from "../../definition/blueprint.ts"

/** A value that its own codec has encoded. Every codec of RPC's leaves `Any` as it is. */
const Encoded: Schema.Codec<unknown> = Schema.Any

const Level = Schema.Literals(LogLevel.values)

/** Milliseconds that are left, never a time of day. `null` is no limit. */
const TimeLeft = Schema.NullOr(Schema.Finite)

export const requestFields = {
  payload: Encoded,
  /** Call values, by name. */
  values: Schema.optionalKey(Schema.Array(Schema.Tuple([Schema.String, Encoded]))),
  span: Schema.optionalKey(Schema.Struct({ traceId: Schema.String, spanId: Schema.String, sampled: Schema.Boolean })),
  logAnnotations: Schema.optionalKey(Schema.Record(Schema.String, Encoded)),
  logLevel: Schema.optionalKey(Level),
  minimumLogLevel: Schema.optionalKey(Level),
  expiration: Schema.optionalKey(TimeLeft),
  runTimeout: Schema.optionalKey(TimeLeft),
  priority: Schema.optionalKey(Schema.Finite)
}

/** One call. */
export type Request = Schema.Struct.Type<typeof requestFields>

/** Why a call failed: each reason of its `Cause`. */
export const Failure = Schema.TaggedStruct("CallFailure", {
  reasons: Schema.Array(
    Schema.Union([
      Schema.TaggedStruct("Declared", { error: Encoded }),
      Schema.TaggedStruct("AgentError", { error: Encoded, passedOn: Schema.Boolean }),
      Schema.TaggedStruct("Defect", { defect: Encoded }),
      Schema.TaggedStruct("Interrupt", {})
    ])
  )
})

export type Failure = typeof Failure.Type

export const isFailure = (error: unknown): error is Failure => (error as Failure | undefined)?._tag === "CallFailure"

type Payload<Fields> = Schema.Struct<typeof requestFields & Fields>

export type MethodRpc<Fields = {}> =
  | Rpc.Rpc<string, Payload<Fields>, typeof Encoded, typeof Failure>
  | Rpc.Rpc<string, Payload<Fields>, RpcSchema.Stream<typeof Encoded, typeof Failure>>

interface RpcOptions<Fields> {
  /** Default: the method's name. */
  readonly tag?: string
  /** What a transport adds to each request. */
  readonly fields?: Fields
  readonly primaryKey?: (request: Payload<Fields>["Type"]) => string
}

export const toRpc = <Fields extends Schema.Struct.Fields = {}>(
  { method, name }: Member,
  { fields, primaryKey, tag = name }: RpcOptions<Fields> = {}
): MethodRpc<Fields> =>
  Rpc.make(tag, {
    payload: { ...requestFields, ...fields },
    success: Encoded,
    error: Failure,
    stream: method.stream,
    primaryKey: primaryKey as never
  }) as never
