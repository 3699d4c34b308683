/** One value of one instance. It is what users hold as a `State`. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Pipeable from "effect/Pipeable"
import * as Stream from "effect/Stream"
import { type AgentError, Closed, makeError } from "../definition/errors.ts"
import type { Batch } from "./batch.ts"
import type { Journal } from "./journal.ts"
import { labelOf } from "./json.ts"
import type { AnyDefinition } from "./stateDefinition.ts"

export const TypeId = "~effect-agents/State"

export class Cell extends Pipeable.Class {
  readonly journal: Journal
  readonly definition: AnyDefinition
  /** As the last call to succeed has left it. */
  latest: unknown
  /** Grows whenever `latest` is set. */
  writes = 0
  /** What will make `latest` durable, if it is not. */
  batch: Batch | undefined
  durable: unknown
  private editions = 0
  private readers: Set<() => void> | undefined = undefined

  constructor(journal: Journal, definition: AnyDefinition, value: unknown, batch: Batch | undefined) {
    super()
    this.journal = journal
    this.definition = definition
    this.latest = this.durable = value
    this.batch = batch
  }

  get [TypeId](): typeof TypeId {
    return TypeId
  }

  get label(): string {
    return `the state ${this.definition.name} of ${labelOf(this.journal.address)}`
  }

  write(value: unknown, batch: Batch): void {
    this.latest = value
    this.writes++
    this.batch = batch
  }

  makeDurable(value: unknown, batch: Batch): void {
    this.durable = value
    this.editions++
    if (this.batch === batch) this.batch = undefined
  }

  /** Runs the user's code. */
  wakeReaders(): void {
    const readers = this.readers
    if (readers === undefined) return
    this.readers = undefined
    for (const wake of readers) wake()
  }

  /** The durable value now, and then the newest whenever there is a newer one. */
  get changes(): Stream.Stream<unknown, AgentError> {
    return Stream.fromPull(
      Effect.sync(() => {
        let seen = -1
        const next = (): Exit.Exit<readonly [unknown], AgentError> => {
          if (this.journal.loss) return Exit.fail(makeError(this.journal.address.agent, "", new Closed()))
          seen = this.editions
          return Exit.succeed([this.durable])
        }
        return Effect.callback<readonly [unknown], AgentError>(
          (resume) => {
            const wake = (): void => {
              if (seen !== this.editions || this.journal.loss) resume(next())
              else (this.readers ??= new Set()).add(wake)
            }
            wake()
            return Effect.sync(() => this.readers?.delete(wake))
          },
          { blockedOn: this }
        )
      })
    )
  }

  toJSON(): unknown {
    return { _id: "State", name: this.definition.name }
  }
}
