/** Less than an agent: what a call costs in Effect's own runtime, before any of the kernel's work. */
import { Clock, Context, Effect, Exit, Scope } from "effect"
import type { Payload } from "./workloads.ts"

export type Handler = (payload: Payload) => Effect.Effect<number, unknown>

/** No mailbox at all, only a fiber for each call: the most that anything which can abandon a call could reach. */
export const bareFiber =
  (handler: Handler): Handler =>
  (payload) =>
    Effect.callback((resume) => void Effect.runFork(handler(payload)).addObserver(resume))

interface Letter {
  readonly payload: Payload
  readonly resume: (exit: Exit.Exit<number, unknown>) => void
  readonly created: number
  started: number | undefined
  next: Letter | undefined
}

const CurrentLetter = Context.Service<Letter>("bench/CurrentLetter")

/**
 * One call at a time, each with what the call model can't do without: a fiber, a scope, a context that names the call,
 * its times, and a hook for the caller's interruption. It validates nothing, has no limits and never yields.
 */
export const leastMailbox = (handler: Handler): Handler => {
  const clock = Context.get(Context.empty(), Clock.Clock)
  let last: Letter | undefined = undefined
  const start = (letter: Letter, now: number): void => {
    letter.started = now
    const scope = Scope.makeUnsafe()
    const scoped = Context.addUnsafe(Context.empty(), Scope.Scope.key, scope)
    Effect.runForkWith(Context.addUnsafe(scoped, CurrentLetter.key, letter))(handler(letter.payload)).addObserver(
      (exit) => {
        Scope.closeUnsafe(scope, exit)
        const { next } = letter
        letter.next = undefined
        if (next === undefined) last = undefined
        else start(next, clock.currentTimeMillisUnsafe())
        letter.resume(exit)
      }
    )
  }
  return (payload) =>
    Effect.callback((resume) => {
      const earlier = last
      last = { payload, resume, created: clock.currentTimeMillisUnsafe(), started: undefined, next: undefined }
      if (earlier === undefined) start(last, last.created)
      else earlier.next = last
      return Exit.void
    })
}
