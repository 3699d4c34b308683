/** The one error of this entry. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"

/** Why an index could not be made, merged or loaded. */
export class IndexError extends Schema.TaggedError<IndexError>("effect-agents/IndexError")("IndexError", {
  reason: Schema.Literals(["InvalidDefinition", "Conflict", "Foreign", "Newer", "Damaged", "TooLarge"]),
  message: Schema.String
}) {}

export const fail = (reason: IndexError["reason"], message: string): never => {
  throw new IndexError({ reason, message })
}

export const attempt = <A>(run: () => A): Effect.Effect<A, IndexError> =>
  Effect.suspend(() => {
    try {
      return Effect.succeed(run())
    } catch (error) {
      return error instanceof IndexError ? Effect.fail(error) : Effect.die(error)
    }
  })
