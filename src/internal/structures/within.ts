/** A wait with a time limit. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"

/** False if `millis` pass first. */
export const within = <E>(wait: Effect.Effect<unknown, E>, millis: number): Effect.Effect<boolean, E> =>
  Effect.map(Effect.timeoutOption(wait, Duration.millis(millis)), Option.isSome)
