/** The changes of one instance that go into one commit: those of every call that succeeded while the last was in flight. */
import type { Reason } from "../definition/errors.ts"
import type { Commit } from "../kernel/index.ts"
import type { Cell } from "./cell.ts"
import type { Address, Message, Part, Receipt } from "./storage.ts"

export interface Send {
  readonly message: Message
  /** Tells the process that runs its receiver. */
  readonly nudge: (() => void) | undefined
}

interface Written {
  readonly cell: Cell
  value: unknown
  /** Absent for a value that has gone back to its initial one. */
  json: string | undefined
}

const none: ReadonlyArray<never> = []

export class Batch implements Commit {
  /** The instance's revision once this is durable. */
  readonly revision: number
  /** When its first change came, in the store's monotonic time. */
  readonly since: number
  isDestroyed = false
  /** One for each cell. An instance has few, so they are searched in turn. */
  readonly values: Array<Written> = []
  /** One that is `undefined` is cancelled. */
  reminders: Map<string, Message | undefined> | undefined = undefined
  sends: Array<Send> | undefined = undefined
  done: Array<string> | undefined = undefined
  ticks: Array<Part["ticks"][number]> | undefined = undefined
  receipts: Map<string, Receipt> | undefined = undefined
  /** About how many characters it writes, without its values. */
  size = 0

  isOver = false
  failure: Reason | undefined = undefined
  private waiters: Array<(failure: Reason | undefined) => void> = []

  constructor(revision: number, since: number) {
    this.revision = revision
    this.since = since
  }

  /** One that has failed already. */
  static failed(failure: Reason): Batch {
    const batch = new Batch(Infinity, 0)
    batch.end(failure)
    return batch
  }

  get isDurable(): boolean {
    return this.isOver && this.failure === undefined
  }

  whenOver(go: (failure: Reason | undefined) => void): void {
    if (this.isOver) go(this.failure)
    else this.waiters.push(go)
  }

  end(failure: Reason | undefined): void {
    this.isOver = true
    this.failure = failure
    const waiters = this.waiters
    this.waiters = []
    for (const go of waiters) go(failure)
  }

  write(cell: Cell, value: unknown, json: string | undefined): void {
    for (const written of this.values) {
      if (written.cell !== cell) continue
      written.value = value
      written.json = json
      return
    }
    this.values.push({ cell, value, json })
  }

  toPart({ agent, key }: Address): Part {
    const values = []
    for (const { cell, json } of this.values) {
      const { definition } = cell
      if (json !== undefined) values.push({ name: definition.name, version: definition.version, json })
    }
    const reminders: ReadonlyArray<Message> = this.reminders
      ? [...this.reminders.values()].filter((each) => each !== undefined)
      : none
    return {
      agent,
      key,
      revision: this.revision - 1,
      isDestroyed: this.isDestroyed,
      values,
      done: this.done ?? none,
      ticks: this.ticks ?? none,
      cancelled: this.reminders ? [...this.reminders.keys()] : none,
      messages: this.sends ? reminders.concat(this.sends.map(({ message }) => message)) : reminders,
      receipts: this.receipts ? [...this.receipts.values()] : none
    }
  }
}

/** The one that ends last, leaving out any that is durable. */
export const laterOf = (a: Batch | undefined, b: Batch | undefined): Batch | undefined => {
  const later = a === undefined || (b !== undefined && b.revision > a.revision) ? b : a
  return later?.isDurable ? undefined : later
}
