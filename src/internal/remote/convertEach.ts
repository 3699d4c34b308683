/** Encodes or decodes the elements of a stream. */
import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"

/** Keeps the chunks, since each is one message or one write. The elements before one that fails are still given. */
export const convertEach = <A, R>(
  stream: Stream.Stream<unknown, unknown, R>,
  convert: (element: unknown) => Effect.Effect<A, unknown>
): Stream.Stream<A, unknown, R> =>
  Stream.transformPull(stream, (pull) =>
    Effect.sync(() => {
      let failure: Cause.Cause<unknown> | undefined = undefined
      const next = Effect.flatMap(pull, (chunk) => {
        const done: Array<A> = []
        const converted = Effect.forEach(chunk, (element) => Effect.map(convert(element), (each) => done.push(each)))
        return Effect.catchCause(Effect.as(converted, done), (cause) => {
          failure = cause
          return done.length === 0 ? Effect.failCause(cause) : Effect.succeed(done)
        }) as Effect.Effect<[A, ...Array<A>], unknown>
      })
      return Effect.suspend(() => (failure === undefined ? next : Effect.failCause(failure)))
    })
  )
