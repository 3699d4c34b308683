/** RPC encodes by the methods' own schemas, so fields that `Field` marks are taken out of the values instead. */
import * as Effect from "effect/Effect"
import { identity } from "effect/Function"
import type * as Schema from "effect/Schema"
import { maker } from "../../http/internal/schema/codec.ts"
import { type Direction, leavesOut } from "../../http/internal/schema/marksAndDefaults.ts"

export type Strip = (value: unknown) => Effect.Effect<unknown, Schema.SchemaError>

/** Drops the read-only fields of a request, or the write-only fields of a response, as HTTP does. */
export const stripper = ({ ast }: Schema.Top, direction: Direction): Strip => {
  if (!leavesOut(ast, direction)) return Effect.succeed
  const codec = maker(identity, direction)(ast)
  return (value) => Effect.flatMap(codec.encode(value), codec.decode)
}
