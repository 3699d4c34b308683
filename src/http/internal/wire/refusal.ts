/** How the readers and writers of bodies give up: they throw, and whoever runs them catches. */
import * as Effect from "effect/Effect"
import type { Codec } from "../schema/codec.ts"
import * as problem from "./problem.ts"

export class Refusal {
  readonly problem: problem.Problem

  constructor(refusal: problem.Problem) {
    this.problem = refusal
  }
}

export const malformed = (detail: string): problem.Problem => problem.invalid([{ in: "body", pointer: "", detail }])

export const tooLarge = (what: string, limit: number): problem.Problem =>
  problem.make(413, `${what} may have ${limit} bytes at most`)

export const refuse = (refusal: problem.Problem): never => {
  throw new Refusal(refusal)
}

export const refuseText = (detail: string): never => refuse(malformed(detail))

/** Runs a parser. What it throws, other than a refusal, is a defect. */
export const attempt = <A, R>(
  parse: () => Effect.Effect<A, problem.Problem, R>
): Effect.Effect<A, problem.Problem, R> => {
  try {
    return parse()
  } catch (error) {
    return error instanceof Refusal ? Effect.fail(error.problem) : Effect.die(error)
  }
}

/** Runs a writer, and fails with what it throws. */
export const attemptWrite = <A>(write: () => A): Effect.Effect<A, string> =>
  Effect.try({ try: write, catch: (error) => (error instanceof Refusal ? error.problem.detail! : messageOf(error)) })

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error))

export const encodeOrExplain = (codec: Codec, value: unknown): Effect.Effect<unknown, string> =>
  Effect.mapError(codec.encode(value), ({ message }) => message)
