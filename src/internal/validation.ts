/** Checks of values against the type side of a method's schemas. Nothing is decoded or copied. */
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"

export const makeGuard = (schema: Schema.Top): ((value: unknown) => boolean) => Schema.is(schema)

/** Says all that is wrong with a value, or nothing if it fits. */
export const faultsOf = (schema: Schema.Top, value: unknown): string | undefined => {
  const result = Schema.decodeUnknownResult(Schema.toType(schema))(value, { errors: "all" })
  return Result.isFailure(result) ? result.failure.message : undefined
}
