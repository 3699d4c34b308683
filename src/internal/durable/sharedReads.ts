/** Reads of one kind, grouped as commits are: all that is asked for while one query is in flight goes in the next. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { StoreError } from "../definition/storeTypes.ts"
import type { Engine } from "./engine.ts"
import { patiently } from "./patience.ts"

interface Request<Q, A> {
  readonly questions: ReadonlyArray<Q>
  readonly since: number
  readonly resume: (exit: Exit.Exit<ReadonlyArray<A>, StoreError>) => void
}

const mostQuestions = 512

export class SharedReads<Q, A> {
  private readonly engine: Engine
  private readonly read: (questions: ReadonlyArray<Q>) => Effect.Effect<ReadonlyArray<A>, StoreError>
  private waiting: Array<Request<Q, A>> = []
  private isReading = false

  constructor(engine: Engine, read: SharedReads<Q, A>["read"]) {
    this.engine = engine
    this.read = read
  }

  one(question: Q): Effect.Effect<A, StoreError> {
    return Effect.map(this.all([question]), ([answer]) => answer!)
  }

  /** The query begins after this does. */
  all(questions: ReadonlyArray<Q>): Effect.Effect<ReadonlyArray<A>, StoreError> {
    return Effect.callback((resume) => {
      this.waiting.push({ questions, since: this.engine.elapsed(), resume })
      if (this.isReading) return
      this.isReading = true
      this.engine.fork(Effect.gen(() => this.serve()))
    }, this.engine.asBlocker)
  }

  private *serve(): Effect.gen.Return<void> {
    while (this.waiting.length > 0) {
      yield* Effect.yieldNow
      let count = 0
      const beyond = this.waiting.findIndex(
        ({ questions }) => (count += questions.length) - questions.length >= mostQuestions
      )
      const requests = this.waiting.splice(0, beyond === -1 ? Infinity : beyond)
      const questions = requests.flatMap((request) => request.questions)
      // A long queue in front of a database that answers is no outage.
      const since = this.engine.isAway ? requests[0]!.since : this.engine.elapsed()
      const exit = yield* Effect.exit(patiently(this.engine, since, () => this.read(questions)))
      let at = 0
      for (const { questions, resume } of requests) {
        resume(Exit.map(exit, (answers) => answers.slice(at, (at += questions.length))))
      }
    }
    this.isReading = false
  }
}
